// The peer as a TLS server: a VTN always, and a VEN that is pushed to over HTTP.
import { X509Certificate } from "node:crypto";
import type { CertificateRequest, Credentials } from "../../../pki/authority.js";
import { type Case, cold, labCase, listens, where } from "../../case.js";
import { keyTypeOf } from "../../certificates.js";
import { Blocked, shall } from "../../judge.js";
import type { Party } from "../../party.js";
import { describe } from "../../telling.js";
import { SUITES } from "../../wire/client-hello.js";
import type { TlsOffer } from "../../wire/wire.js";
import { clientCertificateRule, judgeCertificate } from "./certificate.js";

const NEWER_FIRST =
  "TLS_AES_256_GCM_SHA384:ECDHE-ECDSA-AES256-GCM-SHA384:ECDHE-RSA-AES256-GCM-SHA384:ECDHE-RSA-AES128-SHA256";

/** 7.3.2 ends the handshake, and rule 517 gives 403 or `forbidden`. Either will do, so long as no payload comes. */
async function judgeShutOut(peer: Party, offer: Partial<TlsOffer> | "plain", rule: string, who: string): Promise<void> {
  const knock = await peer.knock(offer === "plain" ? offer : { cert: undefined, key: undefined, ...offer });
  const answer = await knock.request(peer.probe().payload);
  const came = answer?.heard ? describe(answer.heard) : (answer?.told ?? "");
  shall(answer?.is !== "taken", rule, `a refusal of a client ${who}`, came, answer);
}

function lookAlike(peer: Party, make: (request: CertificateRequest) => Promise<Credentials>): Promise<Credentials> {
  return make({
    ...peer.options.ownName,
    keyType: keyTypeOf(new X509Certificate(peer.options.signer().cert)),
    usage: "both",
  });
}

export const tlsServer: Case<Party>[] = where(
  [listens],
  ...cold<Party>(
    labCase(
      "tls.server-choice",
      "67 8.5",
      "As a server, it picks a mandated suite though newer ones are offered first",
      async (peer) => {
        const ciphers = `${NEWER_FIRST}:${SUITES.ecc.openssl}:${SUITES.rsa.openssl}`;
        const { wire, told } = await peer.knock({ ciphers, maxVersion: "TLSv1.3" });
        const { handshake } = wire;
        if (!handshake) throw new Blocked(`There was no handshake. Came: ${told}.`);
        const isMandated = Object.values(SUITES).some(({ name }) => name === handshake.suite);
        shall(
          isMandated,
          "67",
          `TLS 1.2 with ${SUITES.ecc.name} or ${SUITES.rsa.name}`,
          `${handshake.protocol} with ${handshake.suite}`,
          handshake,
        );
      },
    ),

    labCase(
      "tls.server-certificate",
      "68 516 7.3.1 8.2",
      "As a server, it presents a sound certificate",
      async (peer) => {
        const { wire, told } = await peer.knock({});
        if (!wire.handshake) throw new Blocked(`There was no handshake. Came: ${told}.`);
        judgeCertificate(wire.handshake, "7.3.1", peer.options.judgesTrust);
      },
    ),
  ),

  labCase<Party>("tls.plain-client", "7.3.1 7.4.5.7", "It serves nobody without TLS", (peer) =>
    judgeShutOut(peer, "plain", "7.3.1", "that uses no TLS"),
  ),

  labCase<Party>("tls.bare-client", "517 7.3.2 7.4.5.7", "It refuses a client that has no certificate", (peer) =>
    judgeShutOut(peer, {}, clientCertificateRule(peer), "that has no certificate"),
  ),

  labCase<Party>(
    "tls.untrusted-client",
    "517 7.3.2 7.4.5.7",
    "It refuses a certificate with the right name and an unknown root",
    async (peer) => {
      const identity = await lookAlike(peer, (request) => peer.options.certificates.untrusted(request));
      await judgeShutOut(peer, identity, clientCertificateRule(peer), "whose certificate has an unknown root");
    },
  ),

  labCase<Party>("tls.expired-client", "516 517", "It refuses a certificate that has expired", async (peer) => {
    const identity = await lookAlike(peer, (request) => peer.options.certificates.expired(request));
    await judgeShutOut(peer, identity, "516", "whose certificate has expired");
  }),
);
