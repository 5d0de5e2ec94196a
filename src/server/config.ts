import { isIP } from "node:net";
import { z } from "zod";
import { serverList, signatureSettings } from "../device/bundle.js";
import type { VtnAddress } from "../device/vtn-address.js";
import { cimFields } from "../gateways/cim/settings.js";
import { openAdeFields } from "../gateways/openade/settings.js";
import { openadr1Fields } from "../gateways/openadr-1/settings.js";
import { durationInput, marketContextInput, textReadBy } from "../protocol/input.js";
import { parseFingerprint } from "../security/fingerprint.js";
import { checkPostgresUrl } from "../store/sql/postgres/url.js";
import { parseBaseUrl } from "../transport/http/paths.js";
import { checkAllowance, checkRange } from "../transport/http/push-rule.js";
import type { ListedServer } from "../transport/options.js";
import { inBrackets } from "../transport/sockets.js";
import { DEFAULT_MARKET_CONTEXT } from "../vtn/services.js";

const LABEL = "[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?";
const DOMAIN = new RegExp(`^${LABEL}(\\.${LABEL})*$`);

const port = z.number().int().min(1).max(65535);
const domain = z
  .string()
  .toLowerCase()
  .refine((name) => DOMAIN.test(name) && !isIP(name), "Expected a domain name, such as dr.example.com");
const host = z
  .string()
  .toLowerCase()
  .refine((name) => DOMAIN.test(name) || isIP(name) > 0, "Expected a host name or an IP address");

export function isLoopback(name: string): boolean {
  return (
    name === "localhost" ||
    name.endsWith(".localhost") ||
    name === "::1" ||
    (isIP(name) === 4 && name.startsWith("127."))
  );
}

const interfaces = z.array(z.string().regex(/^(\*|[\da-f.:]+)$/i, 'Expected an IP address or "*"')).min(1);

const xmpp = z
  .strictObject({
    domain,
    component: domain,
    /** Where VENs connect, as written into their bundles. */
    host,
    interfaces,
    port,
    directTlsPort: port,
    /** What bundles say instead, for a cluster, or where a NAT or a load balancer stands before the server. */
    advertised: z
      .strictObject({
        port,
        directTlsPort: port,
        tls: z.enum(["starttls", "direct"]),
        servers: serverList,
        srv: z.boolean(),
      })
      .partial()
      .refine(({ servers, srv }) => !(servers && srv), "Expected `servers` or `srv`, and not both")
      .optional(),
    componentHost: host.default("127.0.0.1"),
    componentPort: port,
    /** Of the same ejabberd cluster, for when that one fails. */
    otherNodes: z.array(z.strictObject({ componentHost: host.default("127.0.0.1"), componentPort: port })).optional(),
    allowPlainTextComponent: z.boolean().default(false),
    server: z.enum(["managed", "external"]).default("managed"),
    identity: z.enum(["certificate", "jid"]).default("certificate"),
    /** In bytes. With identity by JID, the server does not say its limit for a component's stanza. */
    stanzaLimit: z.number().int().min(10_000).optional(),
    pingSeconds: z.number().positive().max(86_400).default(60),
  })
  .refine((given) => given.component !== given.domain, { path: ["component"], error: "Expected a domain of its own" })
  .refine(
    (given) =>
      [given, ...(given.otherNodes ?? [])].every(({ componentHost }) => isLoopback(componentHost)) ||
      given.allowPlainTextComponent,
    {
      path: ["componentHost"],
      error:
        "The component link is plain text and carries every VEN's identity. Reach a remote server through a tunnel " +
        "on loopback, or set xmpp.allowPlainTextComponent",
    },
  );

const proxy = z
  .strictObject({
    header: z.string().regex(/^[\w-]+$/, "Expected a header's name, such as X-Client-Certificate"),
    fingerprints: z.array(textReadBy(parseFingerprint)).min(1).optional(),
    plain: z
      .strictObject({ host: host.optional(), port, addresses: z.array(textReadBy(checkRange)).min(1) })
      .optional(),
  })
  .refine(({ fingerprints, plain }) => fingerprints ?? plain, "Name the proxy, by `fingerprints` or by `plain`");

const http = z.strictObject({
  /** The default is that of XMPP. */
  interfaces: interfaces.optional(),
  port,
  prefix: z
    .string()
    .regex(/^[\w.~/-]*$/, "Expected a path of letters, digits and . _ ~ - /")
    .optional(),
  /** What bundles say, where that is not the XMPP host with the port and the prefix. */
  url: textReadBy((text) => parseBaseUrl(text).href).optional(),
  pollSeconds: z.number().int().min(1).max(86_400).default(10),
  timeoutSeconds: z.number().min(5).max(3600).default(15),
  requestsPerSecond: z.number().min(1).optional(),
  allowPushTo: z.array(textReadBy(checkAllowance)).default([]),
  proxy: proxy.optional(),
});

const path = z.string().trim().min(1);
const paths = z.union(
  [path.transform((one) => [one]), z.array(path).min(1)],
  "Expected a file's path, or a list of them",
);
const identity = z.strictObject({ cert: paths, key: path.optional(), passphraseFile: path.optional() });
const identities = z.array(identity).min(1);

const remote = z
  .strictObject({
    interfaces: interfaces.default(["*"]),
    port,
    /** For links to the console. The default is that of XMPP. */
    host: host.optional(),
    tls: identity.optional(),
    allowPlainText: z.boolean().optional(),
  })
  .refine(({ tls, allowPlainText }) => tls ?? allowPlainText, {
    path: ["tls"],
    error:
      "Expected a certificate and its key, since tokens and VENs' keys cross this port. Behind a proxy that ends TLS, set api.remote.allowPlainText",
  });

/** Paths count from the home. What is absent is the development PKI's. */
const certificates = z
  .strictObject({
    roots: paths,
    servers: identities,
    serverRoots: paths,
    signers: identities,
    issuers: identities,
    gateways: identity,
    crls: paths,
  })
  .partial();

export const configSchema = z.strictObject({
  format: z.literal(1, "Expected the number 1, the only format that this version reads").default(1),
  vtnID: z.string().trim().min(1),
  marketContext: marketContextInput.default(DEFAULT_MARKET_CONTEXT),
  strict: z.boolean().default(false),
  keepReadings: durationInput.optional(),
  /** Without it, the store is the home's vtn.db. */
  database: textReadBy(checkPostgresUrl).optional(),
  replicas: z.boolean().optional(),
  xmpp,
  /** Without it, the VTN serves XMPP alone. */
  http: http.optional(),
  certificates: certificates.optional(),
  signatures: signatureSettings.prefault({ policy: "optional" }),
  /** Each is off unless it is here. */
  gateways: z
    .strictObject({
      cim: z.strictObject({ port, interfaces: interfaces.optional(), ...cimFields }).optional(),
      openade: z.strictObject({ port, interfaces: interfaces.optional(), ...openAdeFields }).optional(),
      openadr1: z.strictObject({ port, interfaces: interfaces.optional(), ...openadr1Fields }).optional(),
    })
    .optional(),
  api: z.strictObject({ port, remote: remote.optional() }),
});

/** The content of oadr.json. docs/operators.md describes each key. */
export type Config = z.output<typeof configSchema>;

/** How VENs reach the server, as written into their bundles. */
export function advertisedAddress({
  xmpp: { host, port, directTlsPort, advertised },
}: Config): Required<Omit<VtnAddress, "domain" | "host">> & { host?: string; servers?: ListedServer[] } {
  const servers = advertised?.servers;
  return {
    // A bundle with neither has its VEN look up SRV records.
    ...(servers ? { servers } : !advertised?.srv && { host }),
    port: advertised?.port ?? port,
    directTlsPort: advertised?.directTlsPort ?? directTlsPort,
    tls: advertised?.tls ?? "starttls",
  };
}

/** The VTN's base address for HTTP, as written into bundles. */
export function baseUrlOf({ xmpp, http }: Config): string | undefined {
  if (!http || http.url) return http?.url;
  return parseBaseUrl(`https://${inBrackets(xmpp.host)}:${http.port}/${http.prefix ?? ""}`).href;
}

/** A browser sends no server what follows the #, so the secret is in no log. */
export function consoleLink({ xmpp, api: { port, remote } }: Config, secret: string): string {
  const origin = remote?.tls
    ? `https://${inBrackets(remote.host ?? xmpp.host)}:${remote.port}`
    : `http://127.0.0.1:${port}`;
  return `${origin}/#token=${secret}`;
}
