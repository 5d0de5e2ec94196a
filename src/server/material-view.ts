import { isIP } from "node:net";
import type { CertificateUse } from "../api/backend.js";
import { DAY, isoTime } from "../protocol/time.js";
import { commonNameOf } from "../security/common-name.js";
import { displayFingerprint, fingerprintOf } from "../security/fingerprint.js";
import { CLIENT_AUTHENTICATION, certificatesInPem } from "../security/trust.js";
import { withoutBrackets } from "../transport/sockets.js";
import { baseUrlOf, type Config } from "./config.js";
import type { Material } from "./material.js";

export const WARN_BEFORE = 30 * DAY;

export const CURES = {
  server: "`oadr certificates renew` makes new ones, or replace the files.",
  signer: "Replace it, and give VENs the new one first.",
  API: "Replace the files that api.remote.tls names.",
  gateways: "Replace the files that certificates.gateways names.",
  authority: "Certificates under it then stop working.",
  "revocation list": "It still counts, and no VEN is shut out for its age. Put a fresh one in its place.",
};

export function usesIn({ ca, servers, signers, api, gateways, lists }: Material): CertificateUse[] {
  const describe = (use: CertificateUse["use"], pem: string): CertificateUse[] =>
    certificatesInPem(pem).map((certificate) => ({
      use,
      name: commonNameOf(certificate) ?? certificate.subject,
      fingerprint: displayFingerprint(fingerprintOf(certificate.raw)),
      expiresAt: isoTime(Date.parse(certificate.validTo)),
    }));
  return [
    ...Object.values(servers).flatMap(({ cert }) => describe("server", cert)),
    ...signers.flatMap(({ cert }) => describe("signer", cert).slice(0, 1)),
    ...describe("API", api?.cert ?? "").slice(0, 1),
    ...describe("gateways", gateways?.cert ?? "").slice(0, 1),
    ...describe("authority", ca),
    ...lists.map(({ file, nextUpdate }): CertificateUse => {
      return {
        use: "revocation list",
        name: file,
        expiresAt: nextUpdate === undefined ? undefined : isoTime(nextUpdate),
      };
    }),
  ];
}

/** Behind a proxy that ends TLS, pulls work with any certificate, and only pushes show these faults. */
export function httpWarningsOn({ servers }: Material, config: Config, pushes: () => boolean): string[] {
  const url = baseUrlOf(config);
  if (url === undefined) return [];
  const host = withoutBrackets(new URL(url).hostname);
  const own = Object.values(servers).flatMap(({ cert }) => certificatesInPem(cert).slice(0, 1));
  const isNamed = own.every((each) => (isIP(host) ? each.checkIP(host) : each.checkHost(host)));
  const mayPush = own.every(({ keyUsage }) => keyUsage?.includes(CLIENT_AUTHENTICATION) ?? true);
  const warnings: string[] = [];
  if (!isNamed && (!config.http?.proxy || pushes()))
    warnings.push(`A server certificate does not name ${host}, so VENs on HTTP refuse it. ${CURES.server}`);
  if (!mayPush && pushes())
    warnings.push(`A server certificate lacks the usage clientAuth, so VENs refuse its HTTP pushes. ${CURES.server}`);
  return warnings;
}

/** 8.5. */
export function warningsOn(material: Material, now: number): string[] {
  const ending = usesIn(material).flatMap(({ use, name, fingerprint, expiresAt }) => {
    const left = Date.parse(expiresAt ?? "") - now;
    if (use === "revocation list")
      return left < 0 ? [`The revocation list ${name} is stale since ${expiresAt}. ${CURES[use]}`] : [];
    const which = `The ${use} certificate ${JSON.stringify(name)} (${fingerprint})`;
    return left < WARN_BEFORE ? [`${which} ${left < 0 ? "expired" : "expires"} at ${expiresAt}. ${CURES[use]}`] : [];
  });
  const revoked = certificatesInPem(material.ca).filter((each) => material.lists.some((list) => list.revokes(each)));
  const cure = "VENs under it are trusted until it is taken out of the roots.";
  return [
    ...ending,
    ...revoked.map(({ subject }) => `The authority ${JSON.stringify(subject)} has been revoked. ${cure}`),
  ];
}
