// What a home and a bundle both have on disk: identities, roots and secrets.

import type { X509Certificate } from "node:crypto";
import { stat } from "node:fs/promises";
import { chainOf, leafOf } from "../pki/certificate-file.js";
import { certificatesIn, type Identity, readAuthorities } from "../pki/credential-files.js";
import { shellLine } from "../protocol/shell-words.js";
import { certificatesInPem, nameOf } from "../security/trust.js";
import { type IdentityFiles, readIdentities } from "../server/material.js";
import { type Chain, judgeExpiry } from "./certificates.js";
import { about, atMostWarning, attempt, type Finding, fault, ok, type Verdict, warning } from "./finding.js";

const OPEN_TO_OTHERS = 0o066;

export interface ExaminedIdentity {
  key: Verdict;
  /** Absent unless the key is the certificate's. */
  identity?: Identity;
  /** Present with a wrong key too, so that it hides nothing else. */
  chain?: Chain;
}

export function chainIn([leaf, ...issuers]: readonly X509Certificate[]): Chain | undefined {
  return leaf && [leaf, ...issuers];
}

export async function examineIdentity(files: IdentityFiles, replacement: string): Promise<ExaminedIdentity> {
  const read = await attempt(() => readIdentities([files]));
  if (!(read instanceof Error)) {
    const [identity] = read;
    const chain = chainIn(certificatesInPem(identity?.cert ?? ""));
    return { key: ok("The key is the certificate's."), identity, chain };
  }
  const certificates = await certificatesIn(files.cert).catch(() => []);
  const leaf = await attempt(() => leafOf(certificates));
  const cure = `Restore the certificate and the key that belong together. Failing that: ${replacement}`;
  return {
    key: fault(read.message, cure),
    chain: chainIn(leaf instanceof Error ? certificates : chainOf(leaf, certificates)),
  };
}

export interface ExaminedRoots {
  findings: Finding[];
  roots?: X509Certificate[];
}

export async function examineRoots(subject: string, paths: readonly string[], cure: string): Promise<ExaminedRoots> {
  const pem = await attempt(() => readAuthorities(paths));
  if (pem instanceof Error) return { findings: about(subject, { roots: fault(pem.message, cure) }) };
  const roots = certificatesInPem(pem);
  // One that has ended is a fault only of a chain that needs it.
  const endings = roots
    .map((root) => atMostWarning(judgeExpiry([root], "Add its successor, and replace the certificates under it.")))
    .filter(({ status }) => status !== "ok");
  const findings = [
    ...about(subject, { roots: ok(`It trusts ${roots.map(nameOf).join(", ")}.`) }),
    ...endings.flatMap((expiry) => about(subject, { expiry })),
  ];
  return { findings, roots };
}

/** A path that leads nowhere is never shown: it may be a key or a passphrase, given by mistake. */
export async function judgeModes(secrets: readonly string[]): Promise<Verdict | undefined> {
  const modes = await Promise.all(secrets.map((path) => stat(path).catch(() => undefined)));
  if (!modes.some(Boolean)) return undefined;
  const open = secrets.filter((_, index) => (modes[index]?.mode ?? 0) & OPEN_TO_OTHERS);
  if (open.length === 0) return ok("Each is open to its owner alone.");
  const cure = `Run \`${shellLine("chmod", "600", ...open)}\`.`;
  return warning(`Others than the owner may read or change ${open.join(", ")}.`, cure);
}
