// Verdicts on a certificate, whether it comes from a file or from a server.
import type { X509Certificate } from "node:crypto";
import { checkServerIdentity } from "node:tls";
import { DAY, isoTime } from "../protocol/time.js";
import { legacyObjectOf } from "../security/legacy-object.js";
import { dateFault, nameOf, trustFault } from "../security/trust.js";
import { WARN_BEFORE } from "../server/material-view.js";
import { fault, ok, skipped, type Verdict, warning } from "./finding.js";

/** Its own certificate first. */
export type Chain = readonly [X509Certificate, ...X509Certificate[]];

export const UNREADABLE = skipped("The certificate cannot be read.");

const endOf = (certificate: X509Certificate): number => Date.parse(certificate.validTo);

const dateFaultIn = (chain: Chain, now: number): string | undefined =>
  chain.map((each) => dateFault(each, now)).find(Boolean);

export function judgeExpiry(chain: Chain, cure: string): Verdict {
  const now = Date.now();
  const outOfDate = dateFaultIn(chain, now);
  if (outOfDate) return fault(outOfDate, `This clock reads ${isoTime(now)}. If that is wrong, set it. If not: ${cure}`);
  const first = chain.reduce((one, other) => (endOf(other) < endOf(one) ? other : one));
  const [end, left] = [isoTime(endOf(first)), endOf(first) - now];
  if (left >= WARN_BEFORE) return ok(`Valid until ${end}.`);
  return warning(`The certificate ${nameOf(first)} expires at ${end}, within ${Math.ceil(left / DAY)} d.`, cure);
}

/** `roots` is undefined where they cannot be read. */
export function judgeChain(chain: Chain, roots: readonly X509Certificate[] | undefined, cure: string): Verdict {
  if (!roots) return skipped("The roots cannot be read.");
  if (dateFault(chain[0], Date.now())) return skipped("The certificate is out of its time.");
  const problem = trustFault(chain, roots, Date.now());
  return problem ? fault(problem, cure) : ok("It leads to a trusted root.");
}

export function judgeName([leaf]: Chain, name: string, cure: string): Verdict {
  if (!checkServerIdentity(name, legacyObjectOf(leaf))) return ok(`It names ${name}.`);
  return fault(`The certificate does not name ${name}, only ${leaf.subjectAltName ?? nameOf(leaf)}.`, cure);
}
