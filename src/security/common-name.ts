import type { X509Certificate } from "node:crypto";
import { legacyObjectOf } from "./legacy-object.js";

/** Undefined unless the subject has exactly one. */
export function commonNameOf(certificate: X509Certificate): string | undefined {
  // `subject` escapes its values. The legacy object does not, and gives an array for a repeated attribute.
  const commonName: unknown = legacyObjectOf(certificate).subject?.CN;
  return typeof commonName === "string" ? commonName : undefined;
}
