// In Node 20, a call of toLegacyObject before node:tls has loaded leaves the whole process without createSecureContext.
import "node:tls";
import type { X509Certificate } from "node:crypto";

export function legacyObjectOf(certificate: X509Certificate): ReturnType<X509Certificate["toLegacyObject"]> {
  return certificate.toLegacyObject();
}
