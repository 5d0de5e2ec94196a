// Options that the package exports. They stand apart from their code, so that its types need none of Node's.
import type { Service } from "./transport.js";

export interface DialOptions {
  /** An HTTP proxy to tunnel through: http://host:port, or http://user:password@host:port. */
  proxy?: string;
  /** PEM text. `ca` holds the only roots that are trusted. */
  cert: string;
  key: string;
  ca: string;
  /** Where any are given, the server's certificate must also have one of these SHA-256s, of either length. */
  vtnFingerprints?: readonly string[];
}

/** One of the servers of an XMPP domain. */
export interface ListedServer {
  host: string;
  /** For STARTTLS. */
  port?: number;
  directTlsPort?: number;
}

/** Where a VEN's XMPP servers are. With neither `host` nor `servers`, the domain's SRV records name them. */
export interface ServerOptions {
  /** The XMPP domain, which every server's certificate must name. */
  domain: string;
  host?: string;
  /** In place of `host`. They are tried in a random order. */
  servers?: readonly ListedServer[];
  /** The port for `tls`, where no entry or record gives one. The default is 5222, or 5223 for direct TLS. */
  port?: number;
  tls?: "starttls" | "direct";
  /** The DNS servers to ask for SRV records in place of the system's, such as "10.0.0.2" or "10.0.0.2:5353". */
  srvResolvers?: readonly string[];
  /** One of several servers is given up if it has sent nothing this long after it was dialled. The default is 5. */
  silentSeconds?: number;
}

export interface PushOptions {
  /** Where to listen. The default is every address. Port 0 takes any free one. */
  host?: string;
  port: number;
  /** The base address at which the VTN reaches that port. The default is this machine's address towards the VTN. */
  url?: string;
}

export interface PusherOptions {
  /** PEM text: a certificate with its chain, and its key, for ECC and for RSA. */
  credentials: readonly { cert: string; key: string }[];
  /** PEM text: the only roots from which VENs are trusted. */
  ca: string;
  /** What a push may reach besides public addresses: "loopback", "private", or ranges such as "10.2.0.0/16". */
  allowPushTo?: readonly string[];
}

export interface ProxyOptions {
  /** The header that holds the certificate. The proxy must drop any that a client sends. */
  header: string;
  /** A proxy that comes to the HTTPS port is named by the SHA-256 of its own client certificate. */
  fingerprints?: readonly string[];
  /** One that speaks plain HTTP gets a port of its own, on which only these addresses or ranges are heard. */
  plain?: { host?: string; port: number; addresses: readonly string[] };
}

export type Login = { method: "external" | "anonymous" } | { method: "password"; user: string; password: string };

export interface DialectOptions {
  dialect?: "epri" | "avob";
  /** In place of discovery. For "epri" and "avob" it is the VTN's user, and otherwise the JID of every service. */
  vtnJid?: string;
  /** In place of discovery, or of what `vtnJid` gives for those services. */
  services?: Partial<Record<Exclude<Service, "OadrPoll">, string>>;
  /** The default is SASL EXTERNAL. The certificate is presented in any case. */
  login?: Login;
  /** Refuses all of the above, which depart from 7.4. */
  strict?: boolean;
}
