// RFC 7292, with node-forge's ciphers. Its own reader cannot open an AES file whose passphrase is not ASCII,
// and it encodes each RSA certificate anew, which may change the fingerprint.
import { createHmac } from "node:crypto";
import { createRequire } from "node:module";
import type Forge from "node-forge";
import { OadrError } from "../protocol/errors.js";
import { DerElement, ifWellFormed, MalformedDer, present, TAG } from "../security/der.js";
import { HASHES } from "../security/x509-fields.js";
import { passphraseFault, spellingsOf } from "./passphrase.js";

/** In DER. The keys are PKCS#8. */
export interface Pkcs12Content {
  certificates: Buffer[];
  keys: Buffer[];
}

/** PKCS#12's own key derivation takes a passphrase as UTF-16, or takes none. PBES2 takes its bytes. */
interface Secret {
  characters: string | null;
  bytes: string;
}

/** What node-forge's types leave out. */
interface PasswordCiphers {
  getCipher(oid: string, parameters: Forge.asn1.Asn1, password: string | null): Forge.cipher.BlockCipher;
  generatePkcs12Key(
    password: string | null,
    salt: Forge.util.ByteStringBuffer,
    purpose: number,
    iterations: number,
    length: number,
    digest: Forge.md.MessageDigest,
  ): Forge.util.ByteStringBuffer;
}

const DATA = "1.2.840.113549.1.7.1";
const ENCRYPTED_DATA = "1.2.840.113549.1.7.6";
const PBES2 = "1.2.840.113549.1.5.13";
const KEY_BAG = "1.2.840.113549.1.12.10.1.1";
const ENCRYPTED_KEY_BAG = "1.2.840.113549.1.12.10.1.2";
const CERTIFICATE_BAG = "1.2.840.113549.1.12.10.1.3";
const MAC_KEY = 3;
/** A damaged count would otherwise hold the process for hours. */
const MOST_ITERATIONS = 2_000_000;

/** A SEQUENCE, version 3, and another SEQUENCE. */
const START = /^30(80|81..|82.{4}|83.{6}|84.{8})02010330/;

/** A VEN whose files are PEM never loads it. */
function loadForge(): typeof Forge & { pki: { pbe: PasswordCiphers } } {
  return createRequire(import.meta.url)("node-forge");
}

export function isPkcs12(file: Buffer): boolean {
  return START.test(file.toString("hex", 0, 10));
}

export function readPkcs12(file: Buffer, passphrase?: string): Pkcs12Content {
  const content = ifWellFormed(() => open(new DerElement(file), passphrase));
  if (content) return content;
  throw new OadrError("invalid", "This PKCS#12 file is damaged or cut short. Copy it again, as a binary file.");
}

function open(file: DerElement, passphrase: string | undefined): Pkcs12Content {
  if (file.at(1, 0).oid !== DATA) throw unsupported("is protected by a signature");
  const safes = file.at(1, 1, 0);
  const mac = file.children()[2];
  for (const secret of secretsOf(passphrase)) {
    if (mac && !macMatches(mac, safes.octets, secret)) continue;
    const content = ifWellFormed(() => contentOf(safes.unwrap(), secret));
    if (content) return content;
  }
  throw passphraseFault("PKCS#12 file", passphrase);
}

function secretsOf(passphrase: string | undefined): Secret[] {
  return spellingsOf(passphrase).flatMap((spelling) => {
    const bytes = Buffer.from(spelling).toString("latin1");
    // Some writers take an empty passphrase as none, and OpenSSL 1.0 took each byte as a character.
    return [...new Set([spelling, bytes || null])].map((characters) => ({ characters, bytes }));
  });
}

function macMatches(mac: DerElement, data: Buffer, { characters }: Secret): boolean {
  const { md, pki, util } = loadForge();
  const { oid } = mac.at(0, 0, 0);
  const hash = HASHES[oid] ?? oid;
  const digest = { "SHA-1": md.sha1, "SHA-256": md.sha256, "SHA-384": md.sha384, "SHA-512": md.sha512 }[hash];
  if (!digest) throw unsupported(`is sealed with the algorithm ${hash}`);
  const iterations = mac.children()[2]?.integer ?? 1;
  if (iterations < 1 || iterations > MOST_ITERATIONS) throw unsupported(`asks for ${iterations} iterations`);
  const expected = mac.at(0, 1).content;
  const salt = util.createBuffer(mac.at(1).content.toString("latin1"));
  const key = pki.pbe.generatePkcs12Key(
    characters,
    salt,
    MAC_KEY,
    iterations,
    digest.create().digestLength,
    digest.create(),
  );
  return createHmac(hash, Buffer.from(key.getBytes(), "latin1")).update(data).digest().equals(expected);
}

function contentOf(safes: DerElement, secret: Secret): Pkcs12Content {
  const content: Pkcs12Content = { certificates: [], keys: [] };
  for (const bag of safes.children().flatMap((safe) => bagsIn(safe, secret))) {
    const [type, value] = [bag.at(0).oid, bag.at(1, 0)];
    if (type === CERTIFICATE_BAG) content.certificates.push(value.at(1, 0).octets);
    if (type === KEY_BAG) content.keys.push(value.bytes);
    if (type === ENCRYPTED_KEY_BAG) content.keys.push(decrypt(value.at(0), value.at(1), secret).bytes);
  }
  return content;
}

function bagsIn(safe: DerElement, secret: Secret): DerElement[] {
  const { oid } = safe.at(0);
  if (oid === DATA) return safe.at(1, 0).unwrap().children();
  if (oid !== ENCRYPTED_DATA) throw unsupported("is encrypted to a public key");
  const [, algorithm, encrypted] = safe.at(1, 0, 1).children();
  return decrypt(present(algorithm), present(encrypted), secret).children();
}

function decrypt(algorithm: DerElement, encrypted: DerElement, secret: Secret): DerElement {
  const cipher = cipherOf(algorithm, secret);
  cipher.update(loadForge().util.createBuffer(encrypted.octets.toString("latin1")));
  if (!cipher.finish()) throw new MalformedDer();
  const plain = Buffer.from(cipher.output.getBytes(), "latin1");
  const element = new DerElement(plain);
  // Without a MAC, only the result's shape shows a wrong passphrase.
  if (element.bytes.length !== plain.length || element.tag !== TAG.sequence) throw new MalformedDer();
  return element;
}

function cipherOf(algorithm: DerElement, secret: Secret): Forge.cipher.BlockCipher {
  const { asn1, pki } = loadForge();
  const { oid } = algorithm.at(0);
  try {
    const parameters = asn1.fromDer(algorithm.at(1).bytes.toString("latin1"));
    return pki.pbe.getCipher(oid, parameters, oid === PBES2 ? secret.bytes : secret.characters);
  } catch {
    throw unsupported(`is encrypted with a rare algorithm (${oid})`);
  }
}

function unsupported(trait: string): OadrError {
  return new OadrError(
    "invalid",
    `This PKCS#12 file ${trait}, and cannot be read here. \`openssl pkcs12 -legacy -in FILE -out both.pem\` converts it.`,
  );
}
