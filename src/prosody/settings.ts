import { createPrivateKey, X509Certificate } from "node:crypto";
import { readFile } from "node:fs/promises";
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import type { CredentialFiles, PkiFiles } from "../pki/development-pki.js";
import { OadrError } from "../protocol/errors.js";
import { fileFault } from "../store/files/named-file.js";

export interface ProsodySettings {
  /** Prosody's own folder, for its pid file and its data. */
  directory: string;
  domain: string;
  /** The component's domain. */
  component: string;
  secret: string;
  /** The addresses that VENs connect to. The component's port is always on 127.0.0.1. */
  interfaces: string[];
  port: number;
  directTlsPort: number;
  componentPort: number;
  pingSeconds: number;
  tls: PkiFiles;
}

export const CONFIG_FILE = fileURLToPath(new URL("../../xmpp-config/prosody/prosody.cfg.lua", import.meta.url));

/** The variables that `CONFIG_FILE` reads. */
export function environmentOf(settings: ProsodySettings): Record<string, string> {
  const { roots, ecc, rsa } = settings.tls;
  return {
    OADR_PROSODY_DIRECTORY: resolve(settings.directory),
    OADR_XMPP_DOMAIN: settings.domain,
    OADR_XMPP_INTERFACES: settings.interfaces.join(" "),
    OADR_XMPP_PORT: String(settings.port),
    OADR_XMPP_DIRECT_TLS_PORT: String(settings.directTlsPort),
    OADR_XMPP_PING_SECONDS: String(settings.pingSeconds),
    OADR_COMPONENT_DOMAIN: settings.component,
    OADR_COMPONENT_PORT: String(settings.componentPort),
    OADR_COMPONENT_SECRET: settings.secret,
    OADR_TLS_ROOTS: resolve(roots),
    OADR_TLS_ECC_CERT: resolve(ecc.cert),
    OADR_TLS_ECC_KEY: resolve(ecc.key),
    OADR_TLS_RSA_CERT: resolve(rsa.cert),
    OADR_TLS_RSA_KEY: resolve(rsa.key),
  };
}

/** With two certificates Prosody cannot say which file is at fault, and it serves one suite if both are of a kind. */
export async function checkTlsFiles({ roots, ecc, rsa }: PkiFiles): Promise<void> {
  await load(roots, "trusted roots", (pem) => new X509Certificate(pem));
  await checkPair(ecc, "ECC", "ec");
  await checkPair(rsa, "RSA", "rsa");
}

async function checkPair(files: CredentialFiles, kind: string, keyType: string): Promise<void> {
  const certificate = await load(files.cert, `${kind} server certificate`, (pem) => new X509Certificate(pem));
  const key = await load(files.key, `${kind} server key`, createPrivateKey);
  if (certificate.publicKey.asymmetricKeyType !== keyType) {
    throw new OadrError("invalid", `${files.cert} is not an ${kind} certificate. Rule 67 needs one ECC and one RSA.`);
  }
  if (!certificate.checkPrivateKey(key)) {
    throw new OadrError("invalid", `${files.key} is not the key of ${files.cert}.`);
  }
}

async function load<T>(file: string, what: string, parse: (pem: string) => T): Promise<T> {
  try {
    return parse(await readFile(file, "utf8"));
  } catch (cause) {
    throw new OadrError(
      "invalid",
      `Cannot read the ${what} as PEM from ${file}: ${fileFault(cause).replace(/\.?$/, ".")}`,
      { cause },
    );
  }
}
