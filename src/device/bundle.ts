import { existsSync } from "node:fs";
import { access, constants, mkdir } from "node:fs/promises";
import { isIP } from "node:net";
import { join } from "node:path";
import { z } from "zod";
import { SIGNATURE_POLICIES } from "../exchange/signing.js";
import { certificatesIn } from "../pki/credential-files.js";
import { messageOf, OadrError } from "../protocol/errors.js";
import { parseInput, textReadBy } from "../protocol/input.js";
import { parseFingerprint } from "../security/fingerprint.js";
import { replaceFile } from "../store/files/atomic-file.js";
import { readJsonFile } from "../store/files/json-file.js";
import { parseBaseUrl } from "../transport/http/paths.js";
import { withoutBrackets } from "../transport/sockets.js";
import { parseProxy } from "../transport/tunnel.js";
import { isResolverAddress } from "../transport/xmpp/servers.js";
import { readCredentials } from "./credentials.js";
import { dialectSettings } from "./dialect-settings.js";

const port = z.number().int().min(1).max(65535);

/** As DNS compares names. */
const hostName = z
  .string()
  .trim()
  .overwrite((name) => name.normalize("NFKC").toLowerCase().replace(/\.$/, ""))
  .min(1);

const listedHost = hostName.refine(
  (name) => isIP(withoutBrackets(name)) > 0 || !/[\s:/,;@]/.test(name),
  "Expected one host name or IP address, with its port in `port`",
);

export const serverList = z
  .array(z.strictObject({ host: listedHost, port: port.optional(), directTlsPort: port.optional() }))
  .min(1);

const resolver = z.string().trim().refine(isResolverAddress, "Expected an IP address, with or without a port");

const fingerprint = textReadBy(parseFingerprint);

const proxy = textReadBy((text) => {
  parseProxy(text);
  return text.trim();
});

export const pingSeconds = z.number().positive().max(86_400);

export const TRANSPORTS = ["xmpp", "http-pull", "http-push"] as const;
export type TransportChoice = (typeof TRANSPORTS)[number];

const baseUrl = textReadBy((text) => parseBaseUrl(text).href);

const http = z.strictObject({
  url: baseUrl,
  proxy: proxy.optional(),
  timeoutSeconds: z.number().min(5).max(3600).optional(),
  pollMilliseconds: z.number().min(1).optional(),
  pollJitter: z.number().min(0).max(1).optional(),
  push: z.strictObject({ host: hostName, port, url: baseUrl }).partial().optional(),
});

export const signatureSettings = z.strictObject({
  policy: z.enum(SIGNATURE_POLICIES).default("optional"),
  allowSha1: z.boolean().optional(),
  maxSkewSeconds: z.number().min(1).max(86_400).optional(),
});

export const settings = z
  .strictObject({
    format: z.literal(1, "Expected the number 1, the only format that this version reads").default(1),
    venID: z.string().trim().min(1).optional(),
    vtnID: z.string().trim().min(1).optional(),
    vtnFingerprints: z.array(fingerprint).min(1).optional(),
    outOfBand: z.boolean().optional(),
    reportOnly: z.boolean().optional(),
    /** The default is XMPP, or HTTP pull for a bundle that has only that address. */
    transport: z.enum(TRANSPORTS).optional(),
    signatures: signatureSettings.extend({ vtnFingerprints: z.array(fingerprint).min(1).optional() }).optional(),
    http: http.optional(),
    xmpp: z
      .strictObject({
        domain: hostName,
        host: hostName.optional(),
        servers: serverList.optional(),
        srvResolvers: z.array(resolver).min(1).optional(),
        silentSeconds: z.number().positive().max(30).optional(),
        port: port.default(5222),
        directTlsPort: port.default(5223),
        tls: z.enum(["starttls", "direct"]).default("starttls"),
        proxy: proxy.optional(),
        resource: z.string().min(1).default("client"),
        pingSeconds: pingSeconds.default(60),
        ...dialectSettings,
      })
      .refine(({ host, servers }) => !(host && servers), "Expected `host` or `servers`, and not both")
      .optional(),
  })
  .refine((given) => given.xmpp ?? given.http, "Expected `xmpp` or `http`, to say where the VTN is");

/** The content of ven.json. */
export type BundleSettings = z.output<typeof settings>;

/** In ven.json each kind of TLS has its port, and a transport takes the one that it uses. */
export function portFor(tls: "starttls" | "direct", ports: { port: number; directTlsPort: number }): number {
  return tls === "direct" ? ports.directTlsPort : ports.port;
}

/** All that a VEN needs to reach its VTN. All but the settings is PEM text. */
export interface Bundle {
  settings: BundleSettings;
  cert: string;
  key: string;
  ca: string;
  /** The certificates with which the VTN signs payloads. */
  signer?: string;
}

/** One that is made for a signing request has no key, which never left the device. */
export type IssuedBundle = Omit<Bundle, "key"> & { key?: string };

export const FILES = { cert: "cert.pem", key: "key.pem", ca: "ca.pem", signer: "vtn-signer.pem", settings: "ven.json" };

export function bundleSettings(given: z.input<typeof settings>): BundleSettings {
  return parseInput(settings, given);
}

export async function readBundle(directory: string): Promise<Bundle> {
  const path = (name: string): string => join(directory, name);
  const json = await readJsonFile(path(FILES.settings));
  if (json === undefined) {
    throw new OadrError(
      "invalid",
      `${directory} is not a bundle: it has no ven.json. \`oadr ven add NAME --out DIR\` or \`oadr client init\` makes one.`,
    );
  }
  const { cert, key, ca } = await readCredentials({
    cert: [path(FILES.cert)],
    key: path(FILES.key),
    ca: [path(FILES.ca)],
  });
  const signer = existsSync(path(FILES.signer)) ? (await certificatesIn([path(FILES.signer)])).join("") : undefined;
  return { settings: parseInput(settings, json, path(FILES.settings)), cert, key, ca, signer };
}

/** Makes sure that a bundle can be written here without replacing a key, and gives the topmost directory that it made. */
export async function prepareBundleDirectory(directory: string): Promise<string | undefined> {
  const existing = Object.values(FILES).find((name) => existsSync(join(directory, name)));
  if (existing) throw new OadrError("conflict", `${directory} already has a ${existing}. Choose another directory.`);
  try {
    const made = await mkdir(directory, { recursive: true, mode: 0o700 });
    await access(directory, constants.W_OK);
    return made;
  } catch (cause) {
    throw new OadrError("invalid", `Cannot write to ${directory}: ${messageOf(cause)}`, { cause });
  }
}

export async function writeBundle(directory: string, bundle: IssuedBundle): Promise<void> {
  await prepareBundleDirectory(directory);
  for (const part of ["key", "cert", "ca", "signer"] as const) {
    const pem = bundle[part];
    if (pem !== undefined) await replaceFile(join(directory, FILES[part]), pem);
  }
  await replaceFile(join(directory, FILES.settings), `${JSON.stringify(bundle.settings, null, 2)}\n`);
}
