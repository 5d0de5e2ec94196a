// RFC 5280, section 5.

import type { X509Certificate } from "node:crypto";
import { refuse } from "../protocol/errors.js";
import { DerElement, ifWellFormed, MalformedDer, present, TAG } from "../security/der.js";
import {
  allows,
  EXTENSION,
  type Extension,
  extensionsIn,
  fieldsOf,
  isSha2,
  KEY_USAGE,
  signatureSchemeOf,
} from "../security/x509-fields.js";
import { namesOf } from "./certificate-file.js";
import { asciiOf, isBinary, pemBlocks, withoutBase64 } from "./pem.js";
import { isSignedBy } from "./signature.js";

export interface RevocationList {
  /** The authority's subject, as `X509Certificate` writes it. */
  issuer: string;
  /** Milliseconds since 1970. */
  thisUpdate: number;
  nextUpdate?: number;
  /** How many serial numbers it lists. */
  size: number;
  revokes(certificate: X509Certificate): boolean;
}

const REASON = "2.5.29.21";
const DELTA_INDICATOR = "2.5.29.27";
const DISTRIBUTION_POINT = "2.5.29.28";
const CERTIFICATE_ISSUER = "2.5.29.29";
const REMOVE_FROM_LIST = "08";
const INDIRECT_FLAG = 0x84;

/** Each list in a file, verified against `authorities`. Whether one is stale is for the caller to judge. */
export function readRevocationLists(bytes: Uint8Array, authorities: readonly X509Certificate[]): RevocationList[] {
  const file = withoutBase64(bytes);
  const lists = ifWellFormed(() =>
    (isBinary(file) ? derLists(file) : pemLists(file)).map((list) => readList(list, authorities)),
  );
  return lists ?? refuse("This is not a revocation list, or it is damaged or cut short. Fetch it again.");
}

function derLists(file: Buffer): DerElement[] {
  const lists: DerElement[] = [];
  let rest = file;
  while (rest[0] === TAG.sequence) {
    const list = new DerElement(rest);
    lists.push(list);
    rest = rest.subarray(list.bytes.length);
  }
  if (asciiOf(rest).trim() !== "") throw new MalformedDer();
  return lists;
}

function pemLists(file: Buffer): DerElement[] {
  const blocks = pemBlocks(file);
  const lists = blocks.filter(({ label }) => /^(X509 )?CRL$/.test(label));
  if (lists.length > 0) return lists.map(({ der }) => new DerElement(der));
  if (blocks[0]) refuse(`This file holds a ${blocks[0].label} block and no revocation list.`);
  refuse(
    asciiOf(file).trim() === ""
      ? "This file is empty. Give a revocation list."
      : "This is not a revocation list in PEM or DER.",
  );
}

function readList(list: DerElement, authorities: readonly X509Certificate[]): RevocationList {
  const fields = list.at(0).children();
  const [, issuer, issued, ...optional] = fields[0]?.tag === TAG.integer ? fields.slice(1) : fields;
  const thisUpdate = timeOf(present(issued));
  const next = optional.find(({ tag }) => tag === TAG.utcTime || tag === TAG.generalizedTime);
  // Before the signature, since an indirect list's signer is seldom among the authorities.
  extensionsIn(optional.find(({ tag }) => tag === TAG.context)?.at(0)).forEach(checkExtension);
  const name = textOfName(present(issuer));
  const authority = signerOf(list, name, authorities);
  const serials = new Set<string>();
  for (const entry of optional.find(({ tag }) => tag === TAG.sequence)?.children() ?? []) {
    const [serial, , extensions] = entry.children();
    extensionsIn(extensions).forEach(checkExtension);
    serials.add(serialOf(present(serial)));
  }
  return {
    issuer: authority.subject,
    thisUpdate,
    ...(next && { nextUpdate: timeOf(next) }),
    size: serials.size,
    revokes(certificate: X509Certificate): boolean {
      const { serialNumber, issuer } = fieldsOf(certificate);
      // Two authorities may share a name, and each counts its serial numbers from 1.
      return (
        serials.has(serialOf(serialNumber)) &&
        isSameName(textOfName(issuer), name) &&
        certificate.verify(authority.publicKey)
      );
    },
  };
}

function signerOf(list: DerElement, name: string, authorities: readonly X509Certificate[]): X509Certificate {
  const what = `The revocation list of ${JSON.stringify(name)}`;
  const named = authorities.filter((each) => isSameName(textOfName(fieldsOf(each).subject), name));
  if (named.length === 0)
    refuse(`${what} is not from a trusted authority. Add that authority's certificate, or remove the list.`);
  const scheme = signatureSchemeOf(list.at(1));
  if (!isSha2(scheme)) refuse(`${what} is signed with ${scheme.hash}. Ask for one that is signed with SHA-2.`);
  const signers = named.filter(({ publicKey }) => isSignedBy(list, publicKey));
  if (signers.length === 0) {
    refuse(`${what} has a signature that does not verify. It was altered, or is from another authority of that name.`);
  }
  const signer = signers.find((each) => allows(fieldsOf(each), EXTENSION.keyUsage, KEY_USAGE.cRLSign));
  return (
    signer ?? refuse(`The authority ${namesOf(signers)} may not sign revocation lists: its key usage lacks cRLSign.`)
  );
}

/** A list must not be used if a part of its meaning is not understood. */
function checkExtension({ id, isCritical, value }: Extension): void {
  if (id === DELTA_INDICATOR || (id === REASON && value.unwrap().hex === REMOVE_FROM_LIST)) {
    refuse("This is a delta revocation list, which holds only changes. Give the authority's full list.");
  }
  const indirectFlag = id === DISTRIBUTION_POINT ? value.unwrap().find(INDIRECT_FLAG) : undefined;
  if (id === CERTIFICATE_ISSUER || (indirectFlag && indirectFlag.hex !== "00")) {
    refuse("This is an indirect revocation list, which speaks for other authorities. Give each authority's own list.");
  }
  if (isCritical && id !== DISTRIBUTION_POINT && id !== REASON) {
    refuse(`This revocation list has the critical extension ${id}, which cannot be checked here.`);
  }
}

/** Without leading zeros, but for the one that keeps a number positive. */
function serialOf({ hex }: DerElement): string {
  return hex.replace(/^(00)+(?=[0-7]|00[89a-f])/, "");
}

function timeOf({ tag, content }: DerElement): number {
  const text = content.toString("latin1");
  const century = tag === TAG.utcTime ? (text < "50" ? "20" : "19") : "";
  const parts = /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d(?:\.\d+)?)Z$/.exec(century + text);
  const time = parts ? Date.parse(`${parts.slice(1, 4).join("-")}T${parts.slice(4).join(":")}Z`) : Number.NaN;
  if (Number.isNaN(time)) throw new MalformedDer();
  return time;
}

/** An authority may write its name in one string type in a list, and in another in its certificates. */
function textOfName(name: DerElement): string {
  const attributes = name.children().flatMap((set) => set.children());
  return attributes
    .map((attribute) => {
      const { tag, content } = attribute.at(1);
      if (tag === TAG.bmpString) return new TextDecoder("utf-16be").decode(content);
      return content.toString(tag === TAG.utf8String ? "utf8" : "latin1");
    })
    .join(", ");
}

/** RFC 5280, 7.1: case and spacing do not count. */
function isSameName(one: string, other: string): boolean {
  const folded = (name: string): string => name.toLowerCase().replace(/\s+/g, "");
  return folded(one) === folded(other);
}
