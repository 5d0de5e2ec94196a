import { X509Certificate } from "node:crypto";
import { connect as connectTcp, isIP, type Socket } from "node:net";
import {
  type ConnectionOptions,
  checkServerIdentity,
  connect as connectTls,
  createSecureContext,
  type PeerCertificate,
  type SecureContext,
  type TLSSocket,
} from "node:tls";
import { client } from "@xmpp/client";
import type { BackOff } from "../../protocol/clock.js";
import { isoTime } from "../../protocol/time.js";
import { unsetClock } from "../../protocol/unset-clock.js";
import { displayFingerprint, fingerprintOf, parseFingerprint } from "../../security/fingerprint.js";
import { TLS_PROFILE } from "../../security/tls-profile.js";
import { Reconnector } from "../reconnector.js";
import { type Outcome, type Service, TransportError, type VenListener, type VenTransport } from "../transport.js";
import { type HttpProxy, parseProxy, tunnel } from "../tunnel.js";
import { configuredServices, type DialectOptions, isFromVtn, resourceFor } from "./dialects/ven-options.js";
import { answerInNewSet, Chat } from "./dialects/ven-side.js";
import { answerQuery, discoverServices, type ServiceJids } from "./discovery.js";
import type { Link } from "./link.js";
import { payloadOf } from "./payload.js";
import { direct } from "./relay.js";
import { SizeLimit } from "./size-limit.js";
import { answerTo, attribute, element, isRequest, type Stanza, stanzaError } from "./stanza.js";
import { connected, credentialsFor, type Entity, type Negotiation, negotiate } from "./xmpp-js.js";

export interface XmppVenOptions extends DialectOptions {
  /** The XMPP domain, which the server's certificate must name. */
  domain: string;
  /** Where to connect. The default is the domain, on 5222, or 5223 for direct TLS. */
  host?: string;
  port?: number;
  tls?: "starttls" | "direct";
  /** An HTTP proxy to tunnel through: http://host:port, or http://user:password@host:port. */
  proxy?: string;
  /** PEM text. `ca` holds the only roots that are trusted. */
  cert: string;
  key: string;
  ca: string;
  /** Where any are given, the server's certificate must also have one of these SHA-256s, of either length. */
  vtnFingerprints?: readonly string[];
  resource?: string;
  /** The silence after which the server is pinged. Keep it below the firewall's idle time-out. */
  pingSeconds?: number;
  backOff?: BackOff;
}

/** A stanza's tags and attributes, but for its address. */
const IQ_BYTES = 100;

/** A VEN's one outbound connection (7.4). */
export class XmppVenTransport implements VenTransport {
  readonly name = "xmpp";
  private readonly secureContext: SecureContext;
  private readonly fingerprints: string[];
  private readonly proxy: HttpProxy | undefined;
  private readonly validFrom: number;
  private readonly sizeLimit = new SizeLimit();
  private readonly configured: ServiceJids | undefined;
  private readonly chat: Chat | undefined;
  private reconnector: Reconnector<Link> | undefined;
  private services: ServiceJids = {};
  private serverExpiresAt = 0;

  constructor(private readonly options: XmppVenOptions) {
    const { cert, key, ca, vtnFingerprints = [] } = options;
    this.configured = configuredServices(options, options.domain);
    this.chat = this.configured && options.dialect === "avob" ? new Chat(this.configured, this.sizeLimit) : undefined;
    this.fingerprints = vtnFingerprints.map(parseFingerprint);
    this.secureContext = createSecureContext({ ...TLS_PROFILE, cert, key, ca });
    this.proxy = options.proxy === undefined ? undefined : parseProxy(options.proxy);
    this.validFrom = Date.parse(new X509Certificate(cert).validFrom);
  }

  get largestPayload(): number {
    return (this.chat ?? this.sizeLimit).largestPayload;
  }

  get address(): string | undefined {
    return this.reconnector?.link?.jid;
  }

  async start(listener: VenListener): Promise<void> {
    const { domain, pingSeconds = 60, backOff = { first: 500, longest: 60_000 } } = this.options;
    let maxBytes: number | undefined;
    const limited = (announced: number | undefined): void => {
      maxBytes = announced;
    };
    this.reconnector = new Reconnector({
      backOff,
      open: (signal) => this.open(signal, limited),
      prepare: async (link, signal) => {
        this.services = {};
        link.onStanza = (stanza) => this.receive(link, stanza, listener);
        this.services = this.configured ?? (await discoverServices(link, domain, signal));
        const addresses = Object.values(this.services).map((to) => Buffer.byteLength(element("iq", { to })));
        this.sizeLimit.linkOpened(maxBytes, IQ_BYTES + Math.max(...addresses));
        link.stanzaLimit = Math.min(link.stanzaLimit, maxBytes ?? link.stanzaLimit);
        await link.write(element("presence"));
      },
      up: (link) => {
        link.watch({ to: domain }, pingSeconds * 1000);
        link.socket.prependListener("data", () => this.endIfExpired(link));
        listener.connected();
      },
      down: (reason) => listener.disconnected(reason),
    });
  }

  async send(service: Service, bytes: Uint8Array, signal: AbortSignal): Promise<Uint8Array | undefined> {
    const link = this.reconnector?.link;
    if (!link) throw new TransportError("unreachable", "The VEN is not connected.");
    const to = this.services[service];
    if (!to) throw new TransportError("unsupported", `The VTN does not offer ${service} over XMPP.`);
    this.endIfExpired(link);
    if (this.chat) return this.chat.send(link, to, bytes, signal);
    const ask = (): Promise<Stanza> =>
      link.request({ type: "set", to, content: direct.pack(undefined, bytes), signal });
    return payloadOf(await this.sizeLimit.guard(bytes, ask, () => link.reason));
  }

  async stop(): Promise<void> {
    this.reconnector?.link?.post(element("presence", { type: "unavailable" })); // 7.4.5.5
    await this.reconnector?.stop();
  }

  private async open(signal: AbortSignal, limited: Negotiation["limited"]): Promise<Link> {
    const unset = unsetClock(Date.now(), this.validFrom);
    if (unset) throw new Error(`${unset} The VEN connects once the clock is set.`);
    const { domain } = this.options;
    // An IPv6 address is a domain only in brackets (RFC 7622), and a host only without them.
    const name = domain.replace(/^\[(.*)\]$/, "$1");
    const { host = name, tls, port = tls === "direct" ? 5223 : 5222, resource = "client" } = this.options;
    const secure = async (plain: Socket): Promise<TLSSocket> => {
      const options: ConnectionOptions = {
        socket: plain,
        servername: isIP(name) ? undefined : name, // RFC 6066, 3
        secureContext: this.secureContext,
        rejectUnauthorized: true,
        checkServerIdentity: (_, server) => checkServerIdentity(name, server) ?? this.fingerprintFault(server),
      };
      const socket = await connected(connectTls(options), "secureConnect", signal).catch(withTimeOfDay);
      this.serverExpiresAt = Date.parse(socket.getPeerCertificate().valid_to);
      return socket;
    };
    const credentials = credentialsFor(this.options.login ?? { method: "external" });
    const entity = client({ credentials, domain, resource: resourceFor(this.options, resource) }) as Entity;
    const socket = this.proxy
      ? await tunnel(this.proxy, host, port, signal)
      : await connected(connectTcp({ host, port }), "connect", signal);
    if (tls === "direct") return negotiate(entity, { socket: await secure(socket), limited, signal });
    return negotiate(entity, { socket, startTls: secure, limited, signal });
  }

  private fingerprintFault(server: PeerCertificate): Error | undefined {
    const found = fingerprintOf(server.raw);
    if (this.fingerprints.length === 0 || this.fingerprints.some((each) => found.endsWith(each))) return undefined;
    return new Error(
      `The server's certificate has the SHA-256 ${found}, whose fingerprint ${displayFingerprint(found)} is not one of the VTN's.`,
    );
  }

  /** Rule 516. */
  private endIfExpired(link: Link): void {
    if (Date.now() > this.serverExpiresAt)
      link.destroy(new Error(`The server's certificate has expired. ${timeOfDay()}`));
  }

  private receive(link: Link, stanza: Stanza, listener: VenListener): void {
    const type = attribute(stanza, "type");
    if (stanza.is("presence") || type === "error") return;
    // 7.4.5.3: a payload in a message is handled alike, and not answered.
    const answer = (kind: "result" | "error", content: string): Promise<void> =>
      isRequest(stanza) ? link.write(answerTo(stanza, kind, content)) : Promise.resolve();
    const reply = (outcome: Outcome): Promise<void> => {
      if ("refuse" in outcome) return answer("error", stanzaError(outcome.refuse, outcome.reason));
      const { bytes } = outcome;
      if (bytes && this.options.dialect === "epri" && isRequest(stanza)) return answerInNewSet(link, stanza, bytes);
      return answer("result", direct.pack(undefined, bytes ?? ""));
    };
    const replyIfItFits = (outcome: Outcome): Promise<void> => {
      const fault = "bytes" in outcome && outcome.bytes && this.sizeLimit.faultOf(outcome.bytes);
      return reply(fault ? { refuse: "busy", reason: `The answer cannot be sent. ${fault}` } : outcome);
    };

    const respond = (): Promise<void> => {
      if (type === "get") {
        const found = answerQuery(stanza.getChildElements()[0]);
        return typeof found === "string" ? answer("error", stanzaError(found)) : answer("result", found.result);
      }
      if (!this.services.EiRegisterParty) return reply({ refuse: "busy", reason: "The VEN is still connecting." });
      if (!isFromVtn(attribute(stanza, "from") ?? "", this.services, this.options)) {
        return answer("error", stanzaError("forbidden", "Payloads are taken only from the VTN's service JIDs."));
      }
      const bytes = payloadOf(stanza);
      if (!bytes) return reply({ refuse: "malformed", reason: "The IQ has no payload." });
      return this.chat?.receive(link, stanza, bytes, listener) ?? listener.receive(bytes, replyIfItFits);
    };
    // A write fails only when the link ends, and that is reported by itself.
    respond().catch(() => {});
  }
}

const timeOfDay = (): string => `This device's clock reads ${isoTime(Date.now())}.`;

/** A certificate that is out of its time is as likely to mean a wrong clock. */
function withTimeOfDay(cause: NodeJS.ErrnoException): never {
  if (cause.code !== "CERT_NOT_YET_VALID" && cause.code !== "CERT_HAS_EXPIRED") throw cause;
  throw new Error(`The server's ${cause.message}. ${timeOfDay()}`, { cause });
}
