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
