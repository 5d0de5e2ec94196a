import { randomUUID } from "node:crypto";
import { connect } from "node:net";
import { component } from "@xmpp/component";
import { messageOf } from "../../protocol/errors.js";
import type { Log } from "../../protocol/log.js";
import { Reconnector } from "../reconnector.js";
import { connected } from "../sockets.js";
import {
  type Lease,
  type Outcome,
  type Peer,
  type Recipient,
  type Routing,
  type Service,
  TransportError,
  type VtnListener,
  type VtnTransport,
} from "../transport.js";
import { type Receive, VtnDialects } from "./dialects/vtn-side.js";
import { answerQuery, type ServiceJids, serviceItems, serviceJidsOn } from "./discovery.js";
import { parseJid, sameJid, sameName } from "./jid.js";
import type { Link } from "./link.js";
import {
  addressAskedFor,
  type Carried,
  direct,
  Fenced,
  handingBack,
  loginOf,
  type Packing,
  refusedLoginIn,
  relayed,
} from "./relay.js";
import { Roster } from "./roster.js";
import { answerTo, attribute, type Condition, element, isRequest, RELAY, type Stanza, stanzaError } from "./stanza.js";
import { asLatin1, type Entity, negotiate } from "./xmpp-js.js";

/** Its default for components. */
const PROSODY_STANZA_LIMIT = 512 * 1024;
/** Room for a stanza's own tags and JIDs. */
const ENVELOPE = 2048;
const BAR_DELAY = 100;

export interface XmppVtnOptions {
  /** The server's XEP-0114 port. The link is plain text, so keep it on loopback. */
  host: string;
  port: number;
  /** Other nodes of the same cluster. Each failed attempt is followed by one at the next node. */
  otherNodes?: readonly { host: string; port: number }[];
  /** Attach beside other VTNs, on a server that routes by their leases. It goes with the VTN's role "replica". */
  replica?: boolean;
  secret: string;
  /** The domain on which VENs log in. */
  domain: string;
  /** The component's own domain. */
  component: string;
  /** "jid" also serves on a server without our module, and then believes whatever name that server lets in. */
  identity?: "certificate" | "jid";
  /** In bytes, the server's limit for a component's stanza. Our module tells its own, so only "jid" needs this. */
  stanzaLimit?: number;
  pingSeconds?: number;
  /** Chat messages come from this name on the component, since avob's VEN takes no others. */
  vtnID?: string;
  /** Serve no VEN in another vendor's dialect. */
  strict?: boolean;
  log?: Log;
}

/** The VTN as an XEP-0114 component (7.4). */
export class XmppVtnTransport implements VtnTransport {
  readonly name = "xmpp";
  /** Why the component is not attached, while it is not. */
  problem: string | undefined;
  /** As the server last said. */
  largestPayload: number | undefined;
  /** @internal */
  readonly hold: ((leases: readonly Lease[]) => void) | undefined;
  /** By this the server ends our earlier link, whose late pushes would have the present epochs. */
  private readonly process = randomUUID();
  private leases = "";
  /** The link that has been told of those. */
  private toldOfLeases: Link | undefined;
  private readonly services: ServiceJids;
  private readonly ownJids: readonly string[];
  private readonly dialects: VtnDialects;
  private readonly roster = new Roster((peer, online) => this.listener?.presence(peer, online));
  private listener: VtnListener | undefined;
  private reconnector: Reconnector<Link> | undefined;
  /** Unset until the server has said whether our module guards it. */
  private packing: Packing | undefined;
  private barred: ReadonlySet<string> = new Set();
  private barring: NodeJS.Timeout | undefined;

  constructor(private readonly options: XmppVtnOptions) {
    this.services = serviceJidsOn(options.component);
    this.dialects = new VtnDialects(options);
    this.hold = options.replica ? (leases) => this.useLeases(leases) : undefined;
    this.ownJids = [...Object.values(this.services), options.component].concat(this.dialects.chatJid ?? []);
  }

  get ready(): boolean {
    return this.reconnector?.link !== undefined;
  }

  get rewrites(): boolean {
    return this.packing === direct;
  }

  /** A list that revokes a whole fleet brings a call for each login, so calls that come together are sent as one. */
  bar(fingerprints: ReadonlySet<string>): void {
    this.barred = fingerprints;
    this.barring ??= setTimeout(() => {
      this.barring = undefined;
      const link = this.reconnector?.link;
      if (link) this.sendBars(link);
    }, BAR_DELAY).unref();
  }

  async start(listener: VtnListener): Promise<void> {
    const { otherNodes = [], secret, component: domain, log } = this.options;
    let { host, port } = this.options;
    const next = [...otherNodes];
    const warned = new Set<string>();
    this.listener = listener;
    this.reconnector = new Reconnector({
      backOff: { first: 200, longest: 5000 },
      open: async (signal) => {
        const socket = await connected(connect({ host, port }), "connect", signal);
        return negotiate(component({ domain, password: asLatin1(secret) }) as Entity, { socket, signal });
      },
      prepare: (link, signal) => this.greet(link, signal),
      up: (link) => {
        this.problem = undefined;
        warned.clear();
        this.sendBars(link);
        this.sendLeases(link);
        link.watch({ from: domain, to: this.options.domain }, (this.options.pingSeconds ?? 60) * 1000);
        log?.info({ component: domain, host, port }, "Attached to the XMPP server");
      },
      down: (reason) => {
        const problem = `Not attached to the XMPP server at ${host}:${port} as ${domain}. ${explain(reason)}`;
        if (!warned.has(problem)) log?.warn({}, problem);
        warned.add(problem);
        this.problem = problem;
        this.forgetServer();
        next.push({ host, port });
        ({ host, port } = next.shift() ?? this.options);
      },
    });
  }

  async stop(): Promise<void> {
    await this.reconnector?.stop();
    this.forgetServer();
  }

  /** 7.4.5.1: a VEN has one JID, so pushes go to the one that registered, and its claim has to agree. */
  pushAddress(peer: Peer, claimed: string | undefined): string | undefined {
    if (claimed === undefined) return peer.address;
    const own = parseJid(peer.address);
    const { local = "", domain, resource } = parseJid(addressAskedFor(claimed.trim(), peer.fingerprint));
    const sameUser = sameName(local, own.local ?? "") && domain === own.domain;
    return sameUser && (resource ?? own.resource) === own.resource ? peer.address : undefined;
  }

  async push(to: Recipient, service: Service, bytes: Uint8Array, signal: AbortSignal): Promise<Uint8Array | undefined> {
    const packing = this.packing && this.hold ? new Fenced(to.lease) : this.packing;
    const link = this.reconnector?.link;
    if (!link || !packing) throw new TransportError("unreachable", "The VTN is not attached to the XMPP server.");
    const answer = await this.dialects.push({ link, packing }, to, bytes, {
      from: this.services[service],
      to: this.roster.jidOf(to),
      signal,
      accepts(stanza) {
        const carried = packing.unpack(stanza);
        return carried ? packing === direct || carried.fingerprint === to.fingerprint : stanza.attrs.type === "error";
      },
    });
    return packing.unpack(answer)?.payload();
  }

  /** A relay is believed only after the VENs' host itself has answered that it writes one on every stanza. */
  private async greet(link: Link, signal: AbortSignal): Promise<void> {
    const { component: from, domain: to, identity, replica, stanzaLimit = PROSODY_STANZA_LIMIT, log } = this.options;
    link.onStanza = (stanza) => this.receive(link, stanza);
    const content = element(
      "hello",
      { xmlns: RELAY, ...(replica && { replica: "true", process: this.process }) },
      serviceItems(this.services),
    );
    let lacksModule = false;
    const answered = (answer: Stanza): void => {
      const hello = answer.attrs.type === "result" ? answer.getChild("hello", RELAY) : undefined;
      if (hello && (!replica || attribute(hello, "replicas") === "true")) this.packing = relayed;
      link.stanzaLimit = Math.min(link.stanzaLimit, Number(attribute(hello, "limit")) || stanzaLimit);
      // The relay's base64 takes four bytes for three.
      this.largestPayload = Math.floor((link.stanzaLimit - ENVELOPE) * (hello ? 3 / 4 : 1));
      lacksModule = answer.getChild("error")?.getChild("service-unavailable") !== undefined;
    };
    await link.request({ type: "set", from, to, content, signal, answered }).catch((error: unknown) => {
      if (!lacksModule) throw error;
    });
    if (this.packing) return;
    if (replica)
      throw new Error(
        `The host ${to} takes only one VTN. Replicas need ejabberd with our module. See docs/scaling.md.`,
      );
    if (identity !== "jid") {
      throw new Error(
        `The host ${to} does not run mod_oadr, so it cannot say which certificate sent a stanza. ` +
          'Load the module, or set xmpp.identity to "jid". See docs/xmpp.md.',
      );
    }
    this.packing = direct;
    log?.warn(
      {},
      "Identity is by JID: whoever the XMPP server lets in under a VEN's name is that VEN. Certificates, " +
        "presence and the isolation of VENs are left to that server, and it rewrites payloads.",
    );
  }

  private sendBars(link: Link): void {
    const { component: from, domain: to, log } = this.options;
    if (this.packing !== relayed) return;
    const content = element("bar", { xmlns: RELAY }, [...this.barred].join(" "));
    link.request({ type: "set", from, to, content }).catch((error: unknown) => {
      // The VTN itself still refuses them.
      if (!link.reason) log?.warn({}, `The XMPP server did not take the revoked certificates. ${messageOf(error)}`);
    });
  }

  private useLeases(leases: readonly Lease[]): void {
    const text = leases.map(({ number, epoch }) => `${number}:${epoch}`).join(" ");
    if (text !== this.leases) [this.leases, this.toldOfLeases] = [text, undefined];
    const link = this.reconnector?.link;
    if (link) this.sendLeases(link);
  }

  private sendLeases(link: Link): void {
    const { component: from, domain: to, replica } = this.options;
    if (!replica || this.toldOfLeases === link) return;
    this.toldOfLeases = link;
    const content = element("leases", { xmlns: RELAY }, this.leases);
    // Otherwise the server would go on taking these VENs' payloads to another replica. A new link tells it again.
    link.request({ type: "set", from, to, content }).catch((error: Error) => link.destroy(error));
  }

  private receive(link: Link, stanza: Stanza): void {
    const refusal = this.admit(link, stanza);
    if (refusal && isRequest(stanza)) link.post(answerTo(stanza, "error", refusal));
  }

  /** Returns an error for a stanza whose sender is not established. */
  private admit(link: Link, stanza: Stanza): string | undefined {
    const { packing } = this;
    const from = attribute(stanza, "from") ?? "";
    const sender = parseJid(from);
    if (!packing) return stanzaError("busy", "The VTN is starting.");
    const isVen = sender.local && sameJid(sender.domain, this.options.domain);
    const refused = !isVen && packing === relayed && sameJid(from, this.options.domain) && refusedLoginIn(stanza);
    if (refused) return void this.listener?.refused?.(refused);
    if (!isVen) return stanzaError("forbidden", "Only VENs are served.");

    const login = packing === relayed ? loginOf(stanza) : undefined;
    const carried = packing.unpack(stanza);
    const type = attribute(stanza, "type");
    const peer = login && this.roster.login(from, login.fingerprint, login.certificate);
    // An objection is followed by a bar, which closes the connection.
    if (peer) this.listener?.objection?.(peer);
    else if (!carried) return stanzaError("forbidden", "The server did not name the sender's certificate.");
    else if (!stanza.is("presence")) this.serve(link, this.hold ? new Fenced() : packing, stanza, carried);
    else if (!type || type === "unavailable") this.roster.presence(from, carried.fingerprint, !type);
    return undefined;
  }

  private serve(link: Link, packing: Packing, stanza: Stanza, carried: Carried): void {
    const { fingerprint } = carried;
    // 7.4.5.3: a payload in a message is handled alike, and not answered.
    const answer = async (type: "result" | "error", content: string): Promise<void> => {
      if (isRequest(stanza)) await link.write(answerTo(stanza, type, content));
    };
    const refuse = (condition: Condition, reason?: string): Promise<void> => {
      const content = packing.pack(fingerprint, "") + stanzaError(condition, reason);
      // Otherwise the sender of a message could not know that it has to send it again.
      return condition === "busy" ? link.write(answerTo(stanza, "error", content)) : answer("error", content);
    };
    const reply = async (outcome: Outcome): Promise<void> => {
      if ("refuse" in outcome) return refuse(outcome.refuse, outcome.reason);
      try {
        await answer("result", packing.pack(fingerprint, outcome.bytes ?? ""));
      } catch (error) {
        // If the link is still up then the answer was too large for it, and the VEN would wait in vain.
        await refuse("busy", messageOf(error));
        this.options.log?.warn({ to: attribute(stanza, "from") }, `An answer was not sent. ${messageOf(error)}`);
        throw error;
      }
    };

    const respond = async (): Promise<void> => {
      const to = attribute(stanza, "to") ?? "";
      if (!this.ownJids.includes(to) && !this.ownJids.some((jid) => sameJid(jid, to))) {
        return refuse("unknown", "No service has this JID. Discovery lists them.");
      }
      if (stanza.attrs.type === "get") {
        if (carried.query?.getName().startsWith("oadr")) return refuse("malformed", "A payload goes in an IQ set.");
        const found = answerQuery(carried.query, this.services);
        return typeof found === "string" ? refuse(found) : answer("result", packing.pack(fingerprint, found.result));
      }
      const bytes = stanza.attrs.type === "error" ? undefined : carried.payload();
      if (!bytes) return refuse("malformed", "The IQ has no payload.");
      const { listener } = this;
      const peer = this.roster.peerAt(attribute(stanza, "from") ?? "", fingerprint);
      if (!listener) return;
      const routing: Routing | undefined =
        packing instanceof Fenced
          ? {
              routedBy: carried.lease,
              answerUnder: (lease) => Object.assign(packing, { lease }),
              handBack: async (lease) => link.post(handingBack(stanza, this.options.component, carried, lease)),
            }
          : undefined;
      const receive: Receive = (from, payload, answer) => listener.receive(from, payload, answer, undefined, routing);
      return this.dialects.receive({ link, packing }, stanza, peer, bytes, receive) ?? receive(peer, bytes, reply);
    };
    // A write fails only when the link ends, and that is reported by itself.
    respond().catch(() => {});
  }

  private forgetServer(): void {
    this.packing = undefined;
    this.roster.clear();
  }
}

function explain({ message }: Error): string {
  if (message.includes("not-authorized")) return `${message}. The component secret differs from the server's.`;
  if (message.includes("host-unknown")) return `${message}. The server has no Component of that name.`;
  return message;
}
