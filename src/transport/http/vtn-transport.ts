import { randomInt } from "node:crypto";
import { createServer as createPlainServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import { createServer, type Server as TlsServer } from "node:https";
import type { Socket } from "node:net";
import type { SecureContextOptions, TLSSocket } from "node:tls";
import { OadrError } from "../../protocol/errors.js";
import type { Log } from "../../protocol/log.js";
import { SECOND } from "../../protocol/time.js";
import { fingerprintOf, parseFingerprint } from "../../security/fingerprint.js";
import type { ProxyOptions, PusherOptions } from "../options.js";
import {
  type Peer,
  type Recipient,
  type RefusedLogin,
  type Service,
  TransportError,
  type VtnListener,
  type VtnTransport,
} from "../transport.js";
import { Callers } from "./callers.js";
import { checkedTimeout, StatusError } from "./client.js";
import { Endpoint, listen, MUTUAL_TLS, refuse, SERVER_LIMITS } from "./endpoint.js";
import { ForwardedCertificates } from "./forwarded.js";
import { addressOf, limitHandshakes, watchRefusals } from "./handshakes.js";
import { normalPath, pathOf, VEN_SERVICES } from "./paths.js";
import { isWithin } from "./push-rule.js";
import { Pusher } from "./pusher.js";

const POLLS_MISSED = 3;
const MOST_HANDSHAKES = 4096;
/** A device that tries again and again is in the log once in this time. */
const QUIET_AFTER_WARNING = 60 * SECOND;
const MOST_WARNINGS = 100;

export interface HttpVtnOptions extends PusherOptions {
  /** The addresses to listen on. "*" is all of them. */
  interfaces: readonly string[];
  port: number;
  /** What stands before /OpenADR2 in each path. */
  prefix?: string;
  /** How often a VEN that pulls is asked to poll. The default is 10. */
  pollSeconds?: number;
  /** How long a push may take. The default is 15. */
  timeoutSeconds?: number;
  /** For each certificate. The default is 100. */
  requestsPerSecond?: number;
  proxy?: ProxyOptions;
  /** Refuse a chunked body, and any Content-Type but the standard's. */
  strict?: boolean;
  log?: Log;
}

/** Who is at the other end of a connection: a VEN, or with no `peer` the proxy. */
interface Connection {
  peer: Peer | undefined;
  expiresAt: number;
  /** The last request's, until it is written: one that is kept longer burdens the collector. */
  response: ServerResponse | undefined;
}

/** Simple HTTP (7.2) for a VTN: VENs pull from its server, or are pushed to at their own. */
export class HttpVtnTransport implements VtnTransport {
  readonly name = "simpleHttp";
  readonly pollPeriod: number;
  readonly timeout: number;
  private readonly endpoint: Endpoint;
  private pusher: Pusher;
  private forwarded: ForwardedCertificates | undefined;
  private readonly proxies: readonly string[];
  private readonly connections = new WeakMap<Socket, Connection>();
  private readonly servers: TlsServer[] = [];
  private readonly stops: (() => Promise<void>)[] = [];
  private readonly warnings = new Set<string>();
  private running: { listener: VtnListener; callers: Callers } | undefined;
  /** Another replica's connections must not pass for these. */
  private serial = randomInt(2 ** 47);

  constructor(private options: HttpVtnOptions) {
    const { pollSeconds = 10, timeoutSeconds = 15, strict = false, proxy, ca } = options;
    const prefix = normalPath(`/${options.prefix ?? ""}`) ?? "";
    const paths = [...VEN_SERVICES, "OadrPoll" as const].map((service) => pathOf(prefix, service));
    this.endpoint = new Endpoint([...paths, pathOf(prefix, "EiEvent", "2.0a")], strict);
    this.pollPeriod = pollSeconds * SECOND;
    this.timeout = checkedTimeout(timeoutSeconds);
    this.pusher = this.newPusher();
    this.forwarded = proxy && new ForwardedCertificates(proxy.header, ca);
    this.proxies = proxy?.fingerprints?.map(parseFingerprint) ?? [];
  }

  get ready(): boolean {
    return this.running !== undefined;
  }

  async start(listener: VtnListener): Promise<void> {
    const { interfaces, port, proxy, requestsPerSecond = 100 } = this.options;
    const callers = new Callers(POLLS_MISSED * this.pollPeriod, requestsPerSecond, listener.presence);
    this.running = { listener, callers };
    const cure = "Change the port under `http` in oadr.json, or stop what is using it.";
    try {
      for (const each of interfaces) {
        this.stops.push(await listen(this.tlsServer(), { host: each === "*" ? undefined : each, port }, cure));
      }
      if (!proxy?.plain) return;
      const { host = "127.0.0.1", port: plainPort, addresses } = proxy.plain;
      this.stops.push(await listen(this.plainServer(addresses), { host, port: plainPort }, cure));
    } catch (error) {
      await this.stop();
      throw error;
    }
  }

  async stop(): Promise<void> {
    const { running } = this;
    this.running = undefined;
    this.pusher.stop();
    this.servers.length = 0;
    for (const stop of this.stops.splice(0)) await stop();
    running?.callers.stop();
  }

  /** For connections from now on. Those that are open stay. */
  useCertificates({ credentials, ca }: Pick<HttpVtnOptions, "credentials" | "ca">): void {
    const { proxy } = this.options;
    this.options = { ...this.options, credentials, ca };
    for (const server of this.servers) server.setSecureContext(this.secureOptions());
    this.pusher.retire();
    this.pusher = this.newPusher();
    this.forwarded = proxy && new ForwardedCertificates(proxy.header, ca);
  }

  /** The VTN's objection is what refuses the next connection. */
  bar(fingerprints: ReadonlySet<string>): void {
    this.running?.callers.close(fingerprints);
  }

  /** Whose address it is shows only at each push, by the certificate there. */
  pushAddress(_peer: Peer, claimed: string | undefined): string {
    if (claimed === undefined) throw new OadrError("invalid", "A VEN that is pushed to has to give one (rule 402).");
    return this.pusher.checkedAddress(claimed);
  }

  async push(to: Recipient, service: Service, bytes: Uint8Array, signal: AbortSignal): Promise<Uint8Array | undefined> {
    if (!this.running) throw new TransportError("unreachable", "The VTN is not serving HTTP.");
    const peer = { address: "https", fingerprint: to.fingerprint };
    try {
      const answer = await this.pusher.push(to, service, bytes, signal);
      this.running?.callers.pushed(peer, true);
      return answer;
    } catch (error) {
      this.running?.callers.pushed(peer, error instanceof StatusError);
      throw error;
    }
  }

  private newPusher(): Pusher {
    return new Pusher(this.options, (peer, socket) => this.admit(peer, socket));
  }

  private admit(peer: Peer, socket: Socket): string | undefined {
    const objection = this.running?.listener.objection?.(peer);
    if (!objection) this.running?.callers.connected(peer, socket);
    return objection;
  }

  private secureOptions(): SecureContextOptions {
    const { credentials, ca } = this.options;
    return { ...MUTUAL_TLS, cert: credentials.map(({ cert }) => cert), key: credentials.map(({ key }) => key), ca };
  }

  private tlsServer(): Server {
    const server = createServer({ ...this.secureOptions(), ...SERVER_LIMITS }, this.serve);
    server.prependListener("secureConnection", (socket: TLSSocket) => this.welcome(socket));
    limitHandshakes(server, MOST_HANDSHAKES);
    watchRefusals(server, (login) => this.refused(login));
    this.servers.push(server);
    return server;
  }

  private plainServer(addresses: readonly string[]): Server {
    return createPlainServer(SERVER_LIMITS, this.serve).prependListener("connection", (socket: Socket) => {
      const { remoteAddress = "" } = socket;
      const proxy = { peer: undefined, expiresAt: Number.POSITIVE_INFINITY, response: undefined };
      if (isWithin(remoteAddress, addresses)) this.connections.set(socket, proxy);
      else this.warn(`${remoteAddress} came to the proxy's port, and is not among http.proxy.plain.addresses.`);
    });
  }

  private welcome(socket: TLSSocket): void {
    const { raw, valid_to } = socket.getPeerCertificate();
    const peer = peerOf(new Uint8Array(raw), socket);
    const isProxy = this.proxies.some((each) => peer.fingerprint?.endsWith(each));
    socket.disableRenegotiation();
    peer.connection = ++this.serial;
    this.connections.set(socket, {
      peer: isProxy ? undefined : peer,
      expiresAt: Date.parse(valid_to),
      response: undefined,
    });
    if (!isProxy && this.admit(peer, socket)) socket.destroy();
  }

  private readonly serve = async (request: IncomingMessage, response: ServerResponse): Promise<void> => {
    const { running } = this;
    const { socket } = request;
    const peer = running && this.senderOf(request, response);
    if (!running || !peer) return void socket.destroy();
    if (typeof peer === "string") {
      this.refused({ address: addressOf(socket), reason: peer });
      return refuse(response, 403, peer); // rule 517
    }
    const { callers, listener } = running;
    const wait = callers.heard(peer, request.url?.endsWith("OadrPoll") ?? false);
    if (wait > 0) return refuse(response.setHeader("Retry-After", wait), 503, "This certificate is over its rate.");
    await this.endpoint.serve(request, response, (bytes, reply, deviations) => {
      callers.charge(peer, bytes.length);
      const charged: typeof reply = (outcome) => {
        if ("bytes" in outcome && outcome.bytes) callers.charge(peer, outcome.bytes.length);
        return reply(outcome);
      };
      return listener.receive(peer, bytes, charged, deviations);
    });
    const connection = this.connections.get(socket);
    if (connection?.response === response) connection.response = undefined;
  };

  /** A string is why the proxy's word is refused. With undefined, the connection has no right to an answer. */
  private senderOf(request: IncomingMessage, response: ServerResponse): Peer | string | undefined {
    const connection = this.connections.get(request.socket);
    // Rule 516.
    if (!connection || Date.now() > connection.expiresAt) return undefined;
    const isPipelined = connection.response?.writableEnded === false;
    connection.response = response;
    if (connection.peer && isPipelined) connection.peer = { ...connection.peer, connection: undefined };
    if (connection.peer) return connection.peer;
    const forwarded = this.forwarded?.of(request);
    return typeof forwarded === "object" ? peerOf(forwarded.der, request.socket) : forwarded;
  }

  private refused(login: RefusedLogin): void {
    this.warn(`Refused a login over HTTP from ${login.address}. ${login.reason}`);
    this.running?.listener.refused?.(login);
  }

  private warn(message: string): void {
    if (this.warnings.has(message) || this.warnings.size >= MOST_WARNINGS) return;
    this.warnings.add(message);
    setTimeout(() => this.warnings.delete(message), QUIET_AFTER_WARNING).unref();
    this.options.log?.warn({}, message);
  }
}

function peerOf(certificate: Uint8Array, socket: Socket): Peer {
  return { address: addressOf(socket), fingerprint: fingerprintOf(certificate), certificate };
}
