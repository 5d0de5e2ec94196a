import { legacyObjectOf } from "../../../security/legacy-object.js";
import { fieldsOf } from "../../../security/x509-fields.js";
import { shall } from "../../judge.js";
import type { Party } from "../../party.js";
import type { Handshake } from "../../wire/wire.js";

/** Rule 68 allows ECC from 224 bits, where 8.2 asks for 256. */
const SHORTEST_KEY: Record<string, number> = { rsa: 2048, ec: 224 };

/** The clause that asks a client for a certificate. 7.3.2 speaks only of HTTP. */
export const clientCertificateRule = ({ xmpp }: Party): string => (xmpp ? "7.4.5.7" : "7.3.2");

/** `rule` is the one that asks for a certificate here. */
export function judgeCertificate(handshake: Handshake, rule: string, judgesTrust: boolean): void {
  const { certificate, distrust } = handshake;
  shall(certificate, rule, "a certificate", "a handshake without one", handshake);
  const { asymmetricKeyType: type = "" } = certificate.publicKey;
  const { bits = 0 } = legacyObjectOf(certificate);
  shall(!fieldsOf(certificate).isVersion1, "68", "an X.509v3 certificate", "one of version 1", handshake);
  shall(
    bits >= (SHORTEST_KEY[type] ?? Number.POSITIVE_INFINITY),
    "68",
    "RSA from 2048 bits, or ECC from 224",
    `${type} with ${bits} bits`,
    handshake,
  );
  shall(
    Date.parse(certificate.validTo) > Date.now(),
    "516",
    "a certificate that has not expired",
    `one that ended on ${certificate.validTo}`,
    handshake,
  );
  shall(
    !judgesTrust || !distrust,
    rule,
    "a certificate that is valid under the given roots",
    `one that is not: ${distrust}`,
    handshake,
  );
}
