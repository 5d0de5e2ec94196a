import type { IssuedBundle } from "../device/bundle.js";
import type { SignaturePolicy } from "../exchange/signing.js";
import type { KeyType } from "../pki/authority.js";
import type { Sharing } from "../vtn/sharing.js";
import type { Vtn } from "../vtn/vtn.js";
import type { Audit } from "./audit.js";
import type { Changes } from "./changes.js";
import type { CustomerView, SiteRequest } from "./customer-schemas.js";
import type { QueuedMessage, QueueView } from "./outbox-schemas.js";
import type { Streams } from "./streams.js";
import type { Tokens } from "./tokens.js";

/** A certificate or a revocation list that the VTN itself works with. */
export interface CertificateUse {
  use: "server" | "signer" | "API" | "gateways" | "authority" | "revocation list";
  name: string;
  fingerprint?: string;
  /** For a list, when the next one is due. */
  expiresAt?: string;
}

/** The gateways' queues, by their names. Any replica answers alike. */
export interface OutboxBackend {
  readonly hasSubscribers: boolean;
  queues(): Promise<QueueView[]>;
  queue(name: string): Promise<QueueView>;
  /** The oldest first. */
  messages(name: string, limit: number): Promise<QueuedMessage[]>;
  retry(name: string): Promise<void>;
  /** Refused unless `id` is the first. */
  skip(name: string, id: string): Promise<void>;
  /** Says how many messages there were. */
  drop(name: string): Promise<number>;
}

/** Whose data is whose, and what they have allowed. Each method throws for a name or an ID that is not there. */
export interface CustomersBackend {
  names(): string[];
  view(name: string): CustomerView;
  addSite(name: string, site: SiteRequest): Promise<void>;
  removeSite(name: string, id: string): Promise<void>;
  remove(name: string): Promise<void>;
  withdraw(name: string, id: string): Promise<void>;
  link(name: string, lasts?: string): Promise<{ url: string; expiresAt: string }>;
}

/** What the routes act on. */
export interface Backend {
  vtn: Vtn;
  outbox: OutboxBackend;
  /** Only with the OpenADE gateway. */
  customers?: CustomersBackend;
  /** Why VENs cannot be served, while they cannot. */
  problem(): string | undefined;
  /** What will fail unless somebody acts. */
  warnings(): string[];
  issueBundle(venID: string, key: KeyType | { csr: Uint8Array }): Promise<IssuedBundle>;
  issueBundles<Request extends { venID: string; key?: KeyType }>(
    requests: readonly Request[],
  ): Promise<{ request: Request; bundle: IssuedBundle }[]>;
  /** What holds for a VEN that is not enrolled yet. */
  bundleDefaults: { hasHttp: boolean; signatures: SignaturePolicy };
  certificates: {
    list(): CertificateUse[];
    reload(): Promise<void>;
    renewServer(): Promise<void>;
  };
}

/** The same, with the API's own parts. */
export interface Parts extends Backend {
  tokens: Tokens;
  audit: Audit;
  changes: Changes;
  streams: Streams;
  sharing: Sharing | undefined;
}
