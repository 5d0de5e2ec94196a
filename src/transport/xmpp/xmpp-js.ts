// Every use of xmpp.js's private methods is in this file. The library negotiates the stream: the component's
// handshake, SASL and resource binding. Sockets, TLS, parsing and routing are ours, because its own take no TLS
// options, corrupt split characters, and match an answer by its id alone.

import type { EventEmitter } from "node:events";
import type { Socket } from "node:net";
import type { Element } from "ltx";
import type { Login } from "../options.js";
import { Link } from "./link.js";
import { describeError, element, type Stanza } from "./stanza.js";
import { StreamParser } from "./stream-parser.js";

const STREAMS = "http://etherx.jabber.org/streams";
const STARTTLS = "urn:ietf:params:xml:ns:xmpp-tls";
const SASL = "urn:ietf:params:xml:ns:xmpp-sasl";
const STREAM_LIMITS = "urn:xmpp:stream-limits:0";

/** RFC 6120, 4.9. */
export class StreamError extends Error {
  readonly condition: string | undefined;

  constructor(error: Element) {
    super(`The server ended the stream: ${describeError(error)}`);
    this.condition = error
      .getChildElements()
      .find((child) => !child.is("text"))
      ?.getName();
  }
}

export interface Entity extends EventEmitter {
  options: { domain: string };
  timeout: number;
  reconnect: { stop(): void };
  iqCaller: { handlers: Map<string, { reject(error: unknown): void }> };
  Parser: unknown;
  Transport?: unknown;
  saslFactory?: { use(name: string, mechanism: unknown): void };
  open(options: { domain: string }): Promise<unknown>;
  restart(): Promise<unknown>;
  write(text: string): Promise<void>;
  _findTransport?(service: string): unknown;
  _attachSocket(socket: Socket): void;
  _detachSocket(): void;
  _onElement(element: Stanza): void;
  _onData(data: string): void;
  parser: StreamParser | null;
}

export interface Negotiation {
  socket: Socket;
  /** Where given, the server must offer STARTTLS, and this makes the TLS socket. */
  startTls?: (plain: Socket) => Promise<Socket>;
  /** XEP-0478. Called for each set of stream features that TLS protects, so the last call is for after the login. */
  limited?: (maxBytes: number | undefined) => void;
  /** Ends the negotiation. */
  signal: AbortSignal;
}

/** RFC 4422, appendix A. With no name given, the server takes the certificate's CN. */
class External {
  get name(): string {
    return "EXTERNAL";
  }
  readonly clientFirst = true;
  response(): string {
    return "";
  }
  challenge(): void {}
}

type Authenticate = (credentials: object, mechanism: string) => Promise<void>;

/**
 * The `credentials` for `client()` that log in this way and never in another. `negotiate` shows the library no
 * mechanism before TLS.
 */
export function credentialsFor(login: Login): (authenticate: Authenticate, offered: string[]) => Promise<void> {
  return async (authenticate, offered) => {
    if (login.method === "external") return authenticate({}, "EXTERNAL");
    if (login.method === "anonymous" && offered.includes("ANONYMOUS")) return authenticate({}, "ANONYMOUS");
    if (login.method === "password") {
      const { user, password } = login;
      // The library writes a name as Latin-1 and hashes it as UTF-8, so its SCRAM takes only ASCII.
      if (offered.includes("SCRAM-SHA-1") && /^[ -~]*$/.test(user)) {
        return authenticate({ username: user, password: password.normalize("NFKC") }, "SCRAM-SHA-1");
      }
      if (offered.includes("PLAIN"))
        return authenticate({ username: asLatin1(user), password: asLatin1(password) }, "PLAIN");
    }
    throw new Error(
      `The server offers no ${login.method} login that this VEN can use. It offers ${offered.join(", ")}.`,
    );
  };
}

/** The library encodes text as Latin-1, where the server expects UTF-8. */
export function asLatin1(text: string): string {
  return Buffer.from(text).toString("latin1");
}

/** Takes a fresh entity through stream negotiation on a connected socket. On failure the socket is destroyed. */
export function negotiate(entity: Entity, { socket: first, startTls, limited, signal }: Negotiation): Promise<Link> {
  return new Promise((resolve, reject) => {
    let socket = first;
    let upgrade = startTls;
    let securing = false;
    let failed = false;
    let boundJid: string | undefined;
    let link: Link | undefined;
    const fail = (error: unknown): void => {
      if (link) link.destroy(error instanceof Error ? error : new Error(String(error)));
      else if (!failed) {
        failed = true;
        socket.destroy();
        endWaits(entity, error);
      }
      reject(error);
    };
    const abort = (): void => fail(signal.reason);
    const attach = (next: Socket): void => {
      socket = next.setEncoding("utf8").setNoDelay(true);
      socket.on("error", fail).on("close", () => fail(new Error("The server closed the connection.")));
      entity._attachSocket(socket);
    };
    const secure = async (makeSecure: (plain: Socket) => Promise<Socket>): Promise<void> => {
      securing = true;
      entity._detachSocket();
      attach(await makeSecure(socket));
      upgrade = undefined;
      await entity.restart();
    };

    const toLibrary = entity._onElement.bind(entity);
    const negotiateElement = (stanza: Stanza): void => {
      // The library escapes the JID a second time if it has a backslash.
      boundJid ??= stanza.is("iq") ? stanza.getChild("bind")?.getChildText("jid")?.trim() : undefined;
      if (stanza.is("features", STREAMS)) limited?.(maxBytesIn(stanza));
      toLibrary(withoutExtras(stanza));
    };
    entity._onElement = (stanza) => {
      if (stanza.is("error", STREAMS)) fail(new StreamError(stanza));
      else if (link) link.receive(stanza);
      else if (stanza.is("failure", SASL)) fail(new Error(`The server refused the login: ${describeError(stanza)}`));
      else if (!upgrade) negotiateElement(stanza);
      // RFC 6120, 5.4.3.3: nothing that came in plain text may count once TLS has begun.
      else if (securing) fail(new Error("The server sent plain text after it had agreed to STARTTLS."));
      else if (stanza.is("proceed", STARTTLS)) secure(upgrade).catch(fail);
      else if (stanza.getChild("starttls", STARTTLS)) socket.write(element("starttls", { xmlns: STARTTLS }));
      else fail(new Error("The server does not offer STARTTLS."));
    };
    prepare(entity);
    entity.on("error", fail).on("close", () => fail(new Error("The server ended the stream.")));
    entity.once("online", () => {
      signal.removeEventListener("abort", abort);
      link = new Link(socket, boundJid ?? entity.options.domain);
      resolve(link);
    });
    attach(first);
    signal.addEventListener("abort", abort);
    if (signal.aborted) abort();
    else entity.open(entity.options).catch(fail);
  });
}

function prepare(entity: Entity): void {
  entity.reconnect.stop();
  // Only a backstop: the caller's signal bounds the whole negotiation.
  entity.timeout = 60_000;
  entity.Parser = StreamParser;
  entity.Transport = entity._findTransport?.("xmpp://server");
  entity.saslFactory?.use("EXTERNAL", External);
  // The library's own would throw on data that follows the end of the stream.
  entity._onData = (data) => entity.parser?.write(data);
  // RFC 6120, 6.4.2: an empty initial response is "=".
  const write = entity.write.bind(entity);
  entity.write = (text) => write(text.replace(/^(<auth [^>]*?)(\/>|><\/auth>)$/, "$1>=</auth>"));
}

/** The library's waits have timers, which would keep a stopped program alive. */
function endWaits(entity: Entity, error: unknown): void {
  entity.emit("error", error);
  for (const request of entity.iqCaller.handlers.values()) request.reject(error);
}

function maxBytesIn(features: Stanza): number | undefined {
  const maxBytes = Number(features.getChild("limits", STREAM_LIMITS)?.getChildText("max-bytes"));
  return Number.isSafeInteger(maxBytes) && maxBytes > 0 ? maxBytes : undefined;
}

/** Hides the features that the library would take up but that our own routing does not keep. */
function withoutExtras(stanza: Stanza): Stanza {
  if (!stanza.is("features", STREAMS)) return stanza;
  const wanted = (feature: Element): boolean => feature.is("mechanisms", SASL) || feature.is("bind");
  stanza.children = stanza.getChildElements().filter(wanted);
  return stanza;
}
