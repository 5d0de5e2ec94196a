import type { Socket } from "node:net";
import type { TLSSocket } from "node:tls";
import { client } from "@xmpp/client";
import type { BackOff } from "../../protocol/clock.js";
import { Dialler, timeOfDay } from "../dialler.js";
import type { DialectOptions, DialOptions, ServerOptions } from "../options.js";
import { Reconnector } from "../reconnector.js";
import { SilenceWatch } from "../silence-watch.js";
import { withoutBrackets } from "../sockets.js";
import { type Outcome, type Service, TransportError, type VenListener, type VenTransport } from "../transport.js";
import { configuredServices, isFromVtn, resourceFor } from "./dialects/ven-options.js";
import { answerInNewSet, Chat } from "./dialects/ven-side.js";
import { answerQuery, discoverServices, type ServiceJids } from "./discovery.js";
import type { Link } from "./link.js";
import { payloadOf } from "./payload.js";
import { direct } from "./relay.js";
import { Rounds } from "./rounds.js";
import type { Server } from "./servers.js";
import { SizeLimit } from "./size-limit.js";
import { answerTo, attribute, element, isRequest, type Stanza, stanzaError } from "./stanza.js";
import { credentialsFor, type Entity, type Negotiation, negotiate } from "./xmpp-js.js";

export interface XmppVenOptions extends DialOptions, DialectOptions, ServerOptions {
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
  /** Most servers do, and none says whether it does. */
  readonly rewrites = true;
  private readonly dialler: Dialler;
  private readonly rounds: Rounds;
  private readonly sizeLimit = new SizeLimit();
  private readonly configured: ServiceJids | undefined;
  private readonly chat: Chat | undefined;
  private reconnector: Reconnector<Link> | undefined;
  private services: ServiceJids = {};
  private serverExpiresAt = 0;

  constructor(private readonly options: XmppVenOptions) {
    this.configured = configuredServices(options, options.domain);
    this.chat = this.configured && options.dialect === "avob" ? new Chat(this.configured, this.sizeLimit) : undefined;
    this.rounds = new Rounds(options);
    this.dialler = new Dialler(options);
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
      after: (ending) => this.rounds.after(ending),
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

  private async open(attempt: AbortSignal, limited: Negotiation["limited"]): Promise<Link> {
    const { server, patience } = await this.rounds.next(attempt);
    const silence = new SilenceWatch(attempt, patience);
    try {
      const socket = await this.dialler.connect(server.host, server.port, silence.signal);
      silence.listenTo(socket);
      return await this.logIn(socket, server.tls, silence.signal, limited);
    } finally {
      silence.stop();
    }
  }

  private async logIn(
    socket: Socket,
    tls: Server["tls"],
    signal: AbortSignal,
    limited: Negotiation["limited"],
  ): Promise<Link> {
    const { domain, resource = "client" } = this.options;
    // RFC 6120, 13.7.2.1: DNS proves nothing, so the certificate must name the domain, whichever host was dialled.
    const name = withoutBrackets(domain);
    const secure = async (plain: Socket): Promise<TLSSocket> => {
      const socket = await this.dialler.secure(plain, name, signal);
      this.serverExpiresAt = Date.parse(socket.getPeerCertificate().valid_to);
      return socket;
    };
    const credentials = credentialsFor(this.options.login ?? { method: "external" });
    const entity = client({ credentials, domain, resource: resourceFor(this.options, resource) }) as Entity;
    if (tls === "direct") return negotiate(entity, { socket: await secure(socket), limited, signal });
    return negotiate(entity, { socket, startTls: secure, limited, signal });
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
