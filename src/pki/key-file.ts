// A private key, from a file as people save it.

import { createPrivateKey, type KeyObject, type PrivateKeyInput } from "node:crypto";
import { refuse } from "../protocol/errors.js";
import { derPrivateKey, readCertificates } from "./certificate-file.js";
import { passphraseFault, spellingsOf } from "./passphrase.js";
import { asciiOf, isBinary, type PemBlock, pemBlocks, pemOf, withoutBase64 } from "./pem.js";
import { isPkcs12, readPkcs12 } from "./pkcs12.js";

export function readPrivateKey(bytes: Uint8Array, passphrase?: string): KeyObject {
  return findPrivateKey(bytes, passphrase) ?? refuse(describeKeyless(withoutBase64(bytes), passphrase));
}

/** The key in a file that need not hold one. */
export function findPrivateKey(bytes: Uint8Array, passphrase?: string): KeyObject | undefined {
  const [key, ...others] = keysIn(withoutBase64(bytes), passphrase);
  if (key && others.some((other) => !other.equals(key))) {
    refuse("This file holds several private keys. Give only the certificate's.");
  }
  return key;
}

function keysIn(file: Buffer, passphrase: string | undefined): KeyObject[] {
  if (isPkcs12(file)) return readPkcs12(file, passphrase).keys.map((der) => derKey(der, passphrase) ?? damaged());
  const blocks = isBinary(file) ? [] : pemBlocks(file).filter(({ label }) => label.endsWith("PRIVATE KEY"));
  if (blocks.length > 0) return blocks.map((block) => pemKey(block, passphrase));
  const key = derKey(file, passphrase);
  return key ? [key] : [];
}

function pemKey({ label, der, encryption, isWhole }: PemBlock, passphrase: string | undefined): KeyObject {
  if (label.startsWith("OPENSSH")) refuse("This is an SSH key. Give the key of the certificate.");
  if (!encryption) return derKey(der, passphrase) ?? damaged();
  return isWhole ? decrypt({ key: pemOf(label, der, encryption) }, passphrase) : damaged();
}

function derKey(der: Buffer, passphrase: string | undefined): KeyObject | undefined {
  const key = derPrivateKey(der);
  return key === "encrypted" ? decrypt({ key: der, format: "der", type: "pkcs8" }, passphrase) : key;
}

function decrypt(input: PrivateKeyInput, passphrase: string | undefined): KeyObject {
  for (const spelling of spellingsOf(passphrase)) {
    try {
      return createPrivateKey({ ...input, passphrase: spelling });
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "ERR_OSSL_EVP_UNSUPPORTED") continue;
      refuse(
        "This key is encrypted with an obsolete cipher. " +
          "`openssl pkey -provider legacy -provider default -in FILE -aes256 -out new.key` converts it.",
      );
    }
  }
  throw passphraseFault("key", passphrase, " Or take it off with `openssl pkey -in FILE -out plain.pem`.");
}

function describeKeyless(file: Buffer, passphrase: string | undefined): string {
  if (asciiOf(file).trim() === "") return "This file is empty. Give a private key in PEM or DER.";
  try {
    readCertificates(file, passphrase);
    return "This is a certificate, not a private key. Give the key that goes with it.";
  } catch {
    const [block] = pemBlocks(file);
    if (block) return `This file holds a ${block.label} block and no private key.`;
    return "This is not a private key in PEM, DER or PKCS#12.";
  }
}

function damaged(): never {
  refuse("The key in this file is damaged or cut short. Copy it again.");
}
