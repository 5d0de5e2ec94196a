import { X509Certificate } from "node:crypto";
import type { LookupAddress } from "node:dns";
import { lookup } from "node:dns/promises";
import { connect as connectTcp, isIP, type LookupFunction } from "node:net";
import { connect as connectTls, createSecureContext, type SecureContext, type TLSSocket } from "node:tls";
import { OadrError } from "../../protocol/errors.js";
import { SECOND } from "../../protocol/time.js";
import { displayFingerprint, fingerprintOf } from "../../security/fingerprint.js";
import { TLS_PROFILE } from "../../security/tls-profile.js";
import { certificatesInPem, trustFault } from "../../security/trust.js";
import type { PusherOptions } from "../options.js";
import { connected, withoutBrackets } from "../sockets.js";
import { type Peer, type Recipient, type Service, TransportError } from "../transport.js";
import { type Dialled, HttpClient } from "./client.js";
import { parseBaseUrl, pathOf } from "./paths.js";
import { checkAllowance, pushFault } from "./push-rule.js";

/** Long enough for what follows a registration, and short enough that a fan-out leaves no fleet of open files. */
const IDLE = 15 * SECOND;

/** The VTN as a client. No byte of HTTP goes to a server that has not presented the VEN's enrolled certificate. */
export class Pusher {
  private readonly client = new HttpClient(IDLE);
  private readonly allowed: readonly string[];
  private readonly trusted: X509Certificate[];
  private readonly identities: { keyType: string | undefined; context: SecureContext }[];
  /** The VENs that take the second of the VTN's certificates. */
  private readonly takeSecond = new Set<string>();

  constructor(
    { credentials, ca, allowPushTo = [] }: PusherOptions,
    /** Is shown each server that has proved itself the VEN, and may still object to it. */
    private readonly met: (peer: Peer, socket: TLSSocket) => string | undefined = () => undefined,
  ) {
    this.allowed = allowPushTo.map(checkAllowance);
    this.trusted = certificatesInPem(ca);
    this.identities = credentials.map(({ cert, key }) => ({
      keyType: certificatesInPem(cert)[0]?.publicKey.asymmetricKeyType,
      context: createSecureContext({ ...TLS_PROFILE, cert, key, ca }),
    }));
  }

  /** A name is judged later, by the addresses that it has at each connection. */
  checkedAddress(claimed: string): string {
    const url = parseBaseUrl(claimed);
    const host = withoutBrackets(url.hostname);
    const ip = isIP(host) ? host : /(^|\.)localhost\.?$/.test(host) ? "127.0.0.1" : undefined;
    const fault = ip && pushFault(ip, this.allowed);
    if (fault) throw new OadrError("invalid", fault);
    return url.href;
  }

  async push(to: Recipient, service: Service, bytes: Uint8Array, signal: AbortSignal): Promise<Uint8Array | undefined> {
    const { address, fingerprint, profile } = to;
    if (!fingerprint || !URL.canParse(address)) throw new TransportError("unreachable", "The VEN has no push address.");
    const url = new URL(address);
    url.pathname = pathOf(url.pathname, service, profile);
    const dial = (dialSignal: AbortSignal): Promise<Dialled> => this.dial(url, fingerprint, dialSignal);
    return this.client.post({ url, bytes, pool: `${fingerprint} ${url.host}`, dial, signal });
  }

  /** Lets the pushes that are under way end. */
  retire(): void {
    this.client.maxFreeSockets = 0;
    this.client.closeIdle();
  }

  stop(): void {
    this.client.destroy();
  }

  /** A client has one certificate in a handshake, and a VEN may know only its own kind of key (rule 68). */
  private async dial(url: URL, fingerprint: string, signal: AbortSignal): Promise<Dialled> {
    const [first, second] = this.takeSecond.has(fingerprint) ? this.identities.toReversed() : this.identities;
    const attempt = await this.handshake(url, first?.context, signal);
    if (!(attempt instanceof Error)) {
      const keyType = this.checkServer(attempt.socket, fingerprint).publicKey.asymmetricKeyType;
      if (keyType !== second?.keyType) return attempt;
      attempt.socket.destroy();
    }
    const other = second ? await this.handshake(url, second.context, signal) : attempt;
    if (other instanceof Error && attempt instanceof Error) throw attempt;
    // A hybrid certificate's VEN may trust only the other kind of authority.
    const chosen = other instanceof Error ? await this.handshake(url, first?.context, signal) : other;
    if (chosen instanceof Error) throw chosen;
    this.checkServer(chosen.socket, fingerprint);
    if (chosen === other && !this.takeSecond.delete(fingerprint)) this.takeSecond.add(fingerprint);
    return chosen;
  }

  /** Gives a failure of TLS, and throws any other. */
  private async handshake(
    url: URL,
    secureContext: SecureContext | undefined,
    signal: AbortSignal,
  ): Promise<Dialled | Error> {
    const host = withoutBrackets(url.hostname);
    const fault = isIP(host) ? pushFault(host, this.allowed) : undefined;
    if (fault) throw new Error(fault);
    const where = { host, port: Number(url.port || 443), lookup: this.lookUp, autoSelectFamily: true };
    const plain = await connected(connectTcp(where), "connect", signal);
    // A VEN's certificate names no host, and may be for clients only, so `checkServer` judges it.
    const options = {
      socket: plain,
      secureContext,
      servername: isIP(host) ? undefined : host,
      rejectUnauthorized: false,
    };
    return connected(connectTls(options), "secureConnect", signal).then(
      (socket) => ({ socket, plain }),
      (cause: Error & { reason?: string }) =>
        new Error(`The TLS handshake failed: ${cause.reason ?? cause.message}`, { cause }),
    );
  }

  /** The connection goes to the very addresses that were judged, so a name that changes gains nothing. */
  private readonly lookUp: LookupFunction = (host, _options, found) => {
    const permitted = (all: LookupAddress[]): LookupAddress[] => {
      const some = all.filter(({ address }) => !pushFault(address, this.allowed));
      if (some.length > 0) return some;
      throw new Error(pushFault(all[0]?.address ?? "", this.allowed));
    };
    lookup(host, { all: true })
      .then(permitted)
      .then(
        (addresses) => found(null, addresses),
        (error: NodeJS.ErrnoException) => found(error, []),
      );
  };

  private checkServer(socket: TLSSocket, fingerprint: string): X509Certificate {
    const chain = chainOf(socket);
    const [own] = chain;
    const found = own && fingerprintOf(own.raw);
    const fault = found?.endsWith(fingerprint)
      ? trustFault(chain, this.trusted, Date.now())
      : `The server there has the certificate ${found && displayFingerprint(found)}, which is not this VEN's.`;
    const objection =
      fault ?? (own && this.met({ address: "https", fingerprint: found, certificate: own.raw }, socket));
    if (own && !objection) return own;
    socket.destroy();
    throw new Error(objection);
  }
}

function chainOf(socket: TLSSocket): X509Certificate[] {
  const chain: Buffer[] = [];
  for (
    let link = socket.getPeerCertificate(true);
    link?.raw && !chain.includes(link.raw);
    link = link.issuerCertificate
  ) {
    chain.push(link.raw);
  }
  return chain.map((der) => new X509Certificate(der));
}
