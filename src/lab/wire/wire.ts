import type { X509Certificate } from "node:crypto";
import { connect, isIP, type Socket } from "node:net";
import { type ConnectionOptions, connect as connectTls, createServer, type TLSSocket } from "node:tls";
import type { Credentials } from "../../pki/authority.js";
import { messageOf } from "../../protocol/errors.js";
import { commonNameOf } from "../../security/common-name.js";
import { displayFingerprint, fingerprintOf } from "../../security/fingerprint.js";
import { connected } from "../../transport/sockets.js";
import { quote } from "../../xml/error.js";
import type { Journal } from "../journal.js";
import type { Step } from "../results.js";
import { type ClientHello, firstMessageIn, HANDSHAKE_RECORD, readClientHello, SUITES } from "./client-hello.js";

type Side = "lab" | "peer";

export interface Handshake {
  step: Step;
  protocol: string;
  /** In the standard's spelling. */
  suite: string;
  certificate?: X509Certificate;
  /** Why the lab's roots do not vouch for that certificate. */
  distrust?: string;
}

export interface Address {
  host: string;
  port: number;
  /** What the server's certificate has to name, if anything. */
  name?: string;
}

export interface TlsOffer extends Partial<Credentials>, Pick<ConnectionOptions, "ciphers" | "maxVersion"> {
  ca: string;
}

/** The mandated suites first. The rest let the other cases run against a peer that lacks them. */
const ANY_SUITE = `${SUITES.ecc.openssl}:${SUITES.rsa.openssl}:HIGH:!aNULL:!PSK:!SRP:@SECLEVEL=0`;
const LONGEST_HELLO = 64 * 1024;

/** One connection with the peer, and its part of the journal. */
export class Wire {
  readonly id: number;
  readonly address: string;
  readonly steps: Step[] = [];
  hello?: ClientHello & { step: Step };
  handshake?: Handshake;
  /** Why there is no handshake, where one was tried. */
  tlsFault?: string;
  closed?: { by: Side; step: Step };

  constructor(
    private readonly journal: Journal,
    public socket: Socket,
    openedBy: Side,
  ) {
    this.id = journal.nextConnection();
    this.address = `${socket.remoteAddress?.replace(/^::ffff:/, "")}:${socket.remotePort}`;
    this.record(openedBy, "tcp", `Connect ${openedBy === "lab" ? "to" : "from"} ${this.address}`);
    this.watch(socket.setNoDelay(true));
  }

  /** Gives the reason where there is no connection. */
  static async dial(journal: Journal, { host, port }: Address, limit: number): Promise<Wire | string> {
    try {
      return new Wire(journal, await connected(connect({ host, port }), "connect", AbortSignal.timeout(limit)), "lab");
    } catch (error) {
      const reason = `no connection to ${host}:${port} (${messageOf(error)})`;
      journal.record({ layer: "tcp", summary: `There is ${reason}` });
      return reason;
    }
  }

  record(from: Side | undefined, layer: Step["layer"], summary: string, bytes?: Uint8Array): Step {
    const step = this.journal.record({ from, layer, connection: this.id, summary }, bytes);
    if (this.journal.isFull) this.socket.destroy();
    // A connection's story is in its beginning.
    if (this.steps.length < 40) this.steps.push(step);
    return step;
  }

  write(layer: Step["layer"], summary: string, bytes: Uint8Array, recorded = bytes): Step | undefined {
    if (this.closed) return undefined;
    this.socket.write(bytes);
    return this.record("lab", layer, summary, recorded);
  }

  /** What was written still goes out. */
  close(): void {
    if (this.closed) return;
    this.ended("lab");
    this.socket.destroySoon();
    setTimeout(() => this.socket.destroy(), 1000).unref();
  }

  /** Waits for the peer's first bytes, and leaves them to be read. */
  async startsTls(): Promise<boolean> {
    const bytes = await this.peek((have) => have[0] !== HANDSHAKE_RECORD || firstMessageIn(have) !== undefined);
    if (bytes[0] !== HANDSHAKE_RECORD) return false;
    const message = firstMessageIn(bytes);
    const hello = message && readClientHello(message);
    const step = this.record(
      "peer",
      "tls",
      hello ? `ClientHello, with ${hello.suites.length} cipher suites` : "A broken ClientHello",
      bytes,
    );
    this.hello = hello && { ...hello, step };
    return true;
  }

  /** The lab's side as a server. It takes any certificate, or none, and leaves the verdict to the cases. */
  accept(identities: readonly Credentials[], ca: string, limit: number): Promise<boolean> {
    const server = createServer({
      cert: identities.map(({ cert }) => cert),
      key: identities.map(({ key }) => key),
      ca,
      ciphers: ANY_SUITE,
      minVersion: "TLSv1",
      maxVersion: this.hello?.offersTls12 ? "TLSv1.2" : "TLSv1.3",
      honorCipherOrder: true,
      requestCert: true,
      rejectUnauthorized: false,
      handshakeTimeout: limit,
    });
    return this.secure(
      new Promise((resolve, reject) => {
        server.on("secureConnection", resolve).on("tlsClientError", reject).emit("connection", this.socket);
      }),
    );
  }

  /** The lab's side as a client. It goes on with any server. */
  offer(offer: TlsOffer, { name }: Address, limit: number): Promise<boolean> {
    this.record(
      "lab",
      "tls",
      `ClientHello${offer.ciphers ? `, offering ${offer.ciphers}` : ""}${offer.cert ? "" : ", with no certificate"}`,
    );
    const socket = connectTls({
      minVersion: "TLSv1",
      maxVersion: "TLSv1.2",
      ...offer,
      ciphers: offer.ciphers ?? ANY_SUITE,
      socket: this.socket,
      host: name,
      servername: name && !isIP(name) ? name : undefined,
      rejectUnauthorized: false,
      ...(name === undefined && { checkServerIdentity: () => undefined }),
    });
    return this.secure(connected(socket, "secureConnect", AbortSignal.timeout(limit)));
  }

  private async secure(handshake: Promise<TLSSocket>): Promise<boolean> {
    try {
      const socket = await handshake;
      const certificate = socket.getPeerX509Certificate();
      const [protocol, suite] = [socket.getProtocol() ?? "", socket.getCipher()?.standardName];
      const summary = `${protocol}, ${suite}, ${describeCertificate(certificate)}`;
      const step = this.record("peer", "tls", summary, certificate?.raw);
      const distrust = socket.authorized ? undefined : String(socket.authorizationError);
      this.handshake = { step, protocol, suite, certificate, distrust };
      this.watch(socket);
      this.socket = socket;
      return true;
    } catch (error) {
      this.tlsFault = (error as { reason?: string }).reason ?? messageOf(error);
      this.record(undefined, "tls", `The handshake ended: ${this.tlsFault}`);
      this.ended("peer");
      this.socket.destroy();
      return false;
    }
  }

  private peek(isEnough: (bytes: Buffer) => boolean): Promise<Buffer> {
    const { socket } = this;
    let bytes = Buffer.alloc(0);
    return new Promise((resolve) => {
      const finish = (): void => {
        socket.off("data", add).off("close", finish).pause();
        if (bytes.length > 0 && !socket.readableEnded) socket.unshift(bytes);
        resolve(bytes);
      };
      const add = (chunk: Buffer): void => {
        bytes = Buffer.concat([bytes, chunk]);
        if (bytes.length > LONGEST_HELLO || isEnough(bytes)) finish();
      };
      if (socket.destroyed) resolve(bytes);
      else socket.on("data", add).on("close", finish).resume();
    });
  }

  private watch(socket: Socket): void {
    socket.on("error", () => {}).on("close", () => this.ended("peer"));
  }

  private ended(by: Side): void {
    this.closed ??= { by, step: this.record(by, "tcp", "Close") };
  }
}

function describeCertificate(certificate: X509Certificate | undefined): string {
  if (!certificate) return "no certificate";
  return `certificate ${quote(commonNameOf(certificate) ?? "")} ${displayFingerprint(fingerprintOf(certificate.raw))}`;
}
