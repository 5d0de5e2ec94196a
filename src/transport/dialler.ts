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
import { isoTime } from "../protocol/time.js";
import { unsetClock } from "../protocol/unset-clock.js";
import { displayFingerprint, fingerprintOf, parseFingerprint } from "../security/fingerprint.js";
import { TLS_PROFILE } from "../security/tls-profile.js";
import type { DialOptions } from "./options.js";
import { connected } from "./sockets.js";
import { type HttpProxy, parseProxy, tunnel } from "./tunnel.js";

/** A VEN's way out to its server, on any transport: the connection, and TLS with a server that proves its name. */
export class Dialler {
  readonly fingerprints: readonly string[];
  private readonly secureContext: SecureContext;
  private readonly proxy: HttpProxy | undefined;
  private readonly validFrom: number;

  constructor({ cert, key, ca, proxy, vtnFingerprints = [] }: DialOptions) {
    this.fingerprints = vtnFingerprints.map(parseFingerprint);
    this.secureContext = createSecureContext({ ...TLS_PROFILE, cert, key, ca });
    this.proxy = proxy === undefined ? undefined : parseProxy(proxy);
    this.validFrom = Date.parse(new X509Certificate(cert).validFrom);
  }

  async connect(host: string, port: number, signal: AbortSignal): Promise<Socket> {
    const unset = unsetClock(Date.now(), this.validFrom);
    if (unset) throw new Error(`${unset} The VEN connects once the clock is set.`);
    return this.proxy
      ? tunnel(this.proxy, host, port, signal)
      : connected(connectTcp({ host, port }), "connect", signal);
  }

  secure(plain: Socket, name: string, signal: AbortSignal): Promise<TLSSocket> {
    const options: ConnectionOptions = {
      socket: plain,
      servername: isIP(name) ? undefined : name, // RFC 6066, 3
      secureContext: this.secureContext,
      rejectUnauthorized: true,
      checkServerIdentity: (_, server) => checkServerIdentity(name, server) ?? this.fingerprintFault(server),
    };
    return connected(connectTls(options), "secureConnect", signal).catch(withTimeOfDay);
  }

  fingerprintFault(server: PeerCertificate): Error | undefined {
    const found = fingerprintOf(server.raw);
    if (this.fingerprints.length === 0 || this.fingerprints.some((each) => found.endsWith(each))) return undefined;
    return new Error(
      `The server's certificate has the SHA-256 ${found}, whose fingerprint ${displayFingerprint(found)} is not one of the VTN's.`,
    );
  }
}

export const timeOfDay = (): string => `This device's clock reads ${isoTime(Date.now())}.`;

/** A certificate that is out of its time is as likely to mean a wrong clock. */
function withTimeOfDay(cause: NodeJS.ErrnoException): never {
  if (cause.code !== "CERT_NOT_YET_VALID" && cause.code !== "CERT_HAS_EXPIRED") throw cause;
  throw new Error(`The server's ${cause.message}. ${timeOfDay()}`, { cause });
}
