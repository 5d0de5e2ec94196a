import type { Server } from "node:https";
import type { Socket } from "node:net";
import type { PeerCertificate, TLSSocket } from "node:tls";
import { fingerprintOf } from "../../security/fingerprint.js";
import type { RefusedLogin } from "../transport.js";

const REASONS: Record<string, string> = {
  CERT_HAS_EXPIRED: "The certificate has expired.",
  CERT_NOT_YET_VALID: "The certificate is not valid yet.",
  INVALID_PURPOSE: "The certificate is not for clients.",
  "peer did not return a certificate": "No client certificate was presented.",
  "no shared cipher": "The client offers neither of the mandated cipher suites (rule 67).",
  "unsupported protocol": "The client does not offer TLS 1.2 (rule 67).",
};

const endsOf = ({ remoteAddress, remotePort, localAddress }: Socket): string =>
  `${remoteAddress} ${remotePort} ${localAddress}`;

export const addressOf = ({ remoteAddress = "" }: Socket): string => remoteAddress.replace(/^::ffff:/, "");

/** Closes the oldest connection that has not finished its handshake once there are too many, so none keeps a peer out. */
export function limitHandshakes(server: Server, most: number): void {
  const waiting = new Map<string, Socket>();
  server.on("connection", (socket: Socket) => {
    const ends = endsOf(socket);
    waiting.set(
      ends,
      socket.on("close", () => waiting.get(ends) === socket && waiting.delete(ends)),
    );
    const [oldest] = waiting;
    if (waiting.size > most && oldest && waiting.delete(oldest[0])) oldest[1].destroy();
  });
  server.prependListener("secureConnection", (socket: TLSSocket) => waiting.delete(endsOf(socket)));
}

/** Tells why each handshake failed, and with which certificate. */
export function watchRefusals(server: Server, refused: (login: RefusedLogin) => void): void {
  const presented = new WeakMap<TLSSocket, Omit<RefusedLogin, "reason">>();
  // This is the only event that gives the socket before an untrusted one is destroyed. Its secrets are not looked at.
  server.on("keylog", (_, socket: TLSSocket) => {
    socket.prependOnceListener("secure", () => {
      const { raw, subject }: Partial<PeerCertificate> = socket.getPeerCertificate() ?? {};
      const commonName = typeof subject?.CN === "string" ? subject.CN : undefined;
      presented.set(socket, { address: addressOf(socket), fingerprint: raw && fingerprintOf(raw), commonName });
    });
  });
  server.prependListener("tlsClientError", (error: Error & { reason?: string }, socket: TLSSocket) => {
    const code = socket.authorizationError ? String(socket.authorizationError) : undefined;
    const cause = code ?? error.reason;
    if (cause === undefined) return;
    const reason =
      REASONS[cause] ?? (code ? `The certificate is not trusted: ${code}.` : `The TLS handshake failed: ${cause}.`);
    refused({ address: addressOf(socket), ...presented.get(socket), reason });
  });
}
