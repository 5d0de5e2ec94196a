import { X509Certificate } from "node:crypto";
import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { isIP } from "node:net";
import { join } from "node:path";
import {
  type CertificateRequest,
  type Credentials,
  createAuthority,
  issueCertificate,
  type KeyType,
} from "../pki/authority.js";
import { createDevelopmentPki, type PkiFiles, pkiFiles, readAuthority } from "../pki/development-pki.js";
import { DAY } from "../protocol/time.js";
import { replaceFile } from "../store/files/atomic-file.js";
import { NotRun } from "./judge.js";

export interface CertificateOptions {
  directory: string;
  /** An authority that the peer trusts. */
  issuer?: Credentials;
  /** The lab shows certificates from elsewhere, so the peer cannot be taken to trust the lab's own roots. */
  hasOutsideIdentity: boolean;
}

export const keyTypeOf = ({ publicKey }: X509Certificate): KeyType =>
  publicKey.asymmetricKeyType === "rsa" ? "rsa" : "ecc";

/** The lab's own authority, and the good and bad certificates that cases need. */
export class Certificates {
  private constructor(
    private readonly options: CertificateOptions,
    readonly files: PkiFiles,
    readonly ownRoots: string,
    private readonly own: Record<KeyType, Credentials>,
  ) {}

  static async open(options: CertificateOptions): Promise<Certificates> {
    const directory = join(options.directory, "pki");
    const files = pkiFiles(directory);
    if (!existsSync(files.roots)) await createDevelopmentPki(directory, ["localhost"]);
    const own = { ecc: await readAuthority(directory, "ecc"), rsa: await readAuthority(directory, "rsa") };
    return new Certificates(options, files, await readFile(files.roots, "utf8"), own);
  }

  /** From the lab's own root, whatever the peer trusts. */
  internal(request: CertificateRequest): Promise<Credentials> {
    return issueCertificate(this.own[request.keyType], request);
  }

  trusted(request: CertificateRequest): Promise<Credentials> {
    return issueCertificate(this.issuer(request.keyType), request);
  }

  expired(request: CertificateRequest): Promise<Credentials> {
    return this.trusted({ ...request, notAfter: new Date(Date.now() - DAY) });
  }

  async untrusted(request: CertificateRequest): Promise<Credentials> {
    return issueCertificate(await createAuthority("ecc", "A root that nobody trusts"), request);
  }

  /** As `trusted`, and the same in each run, since a peer knows it by its fingerprint. */
  async kept(name: string, request: CertificateRequest): Promise<Credentials & { file: string }> {
    const [file, keyFile] = ["pem", "key"].map((ending) =>
      join(this.options.directory, "pki", `lab-${name}.${ending}`),
    ) as [string, string];
    const issuer = this.issuer(request.keyType);
    if (existsSync(file) && existsSync(keyFile)) {
      const [cert, key] = [await readFile(file, "utf8"), await readFile(keyFile, "utf8")];
      if (stillServes(new X509Certificate(cert), new X509Certificate(issuer.cert), request)) return { cert, key, file };
    }
    const made = await issueCertificate(issuer, request);
    await replaceFile(keyFile, made.key);
    await replaceFile(file, made.cert);
    return { ...made, file };
  }

  private issuer(keyType: KeyType): Credentials {
    const { issuer, hasOutsideIdentity } = this.options;
    if (issuer || !hasOutsideIdentity) return issuer ?? this.own[keyType];
    throw new NotRun("It needs a certificate from an authority that the peer trusts. Give --issuer.");
  }
}

function stillServes(
  certificate: X509Certificate,
  issuer: X509Certificate,
  { hostNames = [], keyType }: CertificateRequest,
): boolean {
  const names = (name: string): unknown => (isIP(name) ? certificate.checkIP(name) : certificate.checkHost(name));
  const lasts = Date.parse(certificate.validTo) > Date.now() + DAY;
  return lasts && keyTypeOf(certificate) === keyType && certificate.verify(issuer.publicKey) && hostNames.every(names);
}
