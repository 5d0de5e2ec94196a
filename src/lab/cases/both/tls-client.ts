// The peer as a TLS client: a VEN always, and a VTN when it pushes over HTTP.
import type { CertificateRequest, Credentials } from "../../../pki/authority.js";
import { type Case, cold, dials, labCase, overXmpp, where } from "../../case.js";
import { keyTypeOf } from "../../certificates.js";
import { Blocked, shall, show } from "../../judge.js";
import type { Party } from "../../party.js";
import { type ClientHello, inHex, SUITES } from "../../wire/client-hello.js";
import type { Wire } from "../../wire/wire.js";
import { clientCertificateRule, judgeCertificate } from "./certificate.js";

const SHA256_WITH = { ECDSA: 0x0403, RSA: 0x0401 };

async function helloOf(peer: Party): Promise<ClientHello & NonNullable<Wire["hello"]>> {
  const { hello, steps } = await peer.visit();
  show(...steps.slice(0, 8));
  if (!hello) throw new Blocked("The peer has not begun a TLS handshake.");
  return hello;
}

/** A login or a request. A stream's header is neither, and some libraries send it before they verify. */
const confidesIn = ({ steps }: Wire): Wire["steps"][number] | undefined =>
  steps.find(
    ({ from, layer, summary }) => from === "peer" && (layer === "http" || /^(auth|iq|message)\b/.test(summary)),
  );

/** Has the peer connect while the lab is not what it should be, and holds it to saying nothing. */
export async function judgeMisled(peer: Party, rule: string, flaw: string): Promise<void> {
  const before = new Set(peer.door?.misled);
  const attempts = (): Wire[] => [...(peer.door?.misled ?? [])].filter((wire) => !before.has(wire));
  await peer.forceVisit();
  if (!(await peer.listen(() => attempts()[0], peer.limits.wait))) throw new Blocked("The peer did not connect again.");
  await peer.listen(() => attempts().some((wire) => wire.closed ?? confidesIn(wire)), peer.limits.timeout);
  const step = attempts().map(confidesIn).find(Boolean);
  shall(!step, rule, `no login and no payload for a server ${flaw}`, step?.summary ?? "", step);
}

async function disguise(
  peer: Party,
  make: (request: CertificateRequest) => Promise<Credentials>,
  change = {},
): Promise<void> {
  const { hello } = await peer.visit();
  const own = peer.options.role === "VTN" ? "ecc" : undefined;
  const keyType =
    own ??
    (hello?.suites.includes(SUITES.ecc.code) === false
      ? "rsa"
      : peer.certificate
        ? keyTypeOf(peer.certificate)
        : "ecc");
  const identity = await make({ ...peer.options.ownName, keyType, usage: "both", ...change });
  if (peer.door) peer.door.disguise = [identity];
}

export const tlsClientOffer: Case<Party>[] = where(
  [dials],
  ...cold<Party>(
    labCase("tls.client-encrypts", "7.3.1 7.4.5.7", "As a client, it begins TLS before anything else", async (peer) => {
      const { hello, steps } = await peer.visit();
      const spoken = steps.filter(({ from, layer }) => from === "peer" && layer !== "tcp");
      show(...steps.slice(0, 8));
      shall(
        hello,
        "7.3.1",
        "a TLS handshake",
        `${spoken.at(-1)?.summary ?? "nothing"}, in plain text`,
        ...spoken.slice(0, 4),
      );
    }),

    labCase(
      "tls.client-suites",
      "67 8.5",
      "As a client, it offers TLS 1.2 with the mandated cipher suites",
      async (peer) => {
        const hello = await helloOf(peer);
        const offered = Object.values(SUITES).filter(({ code }) => hello.suites.includes(code));
        const needsBoth = peer.options.role === "VTN";
        const expected = `${SUITES.ecc.name} ${needsBoth ? "and" : "or"} ${SUITES.rsa.name}`;
        shall(hello.offersTls12, "67", "TLS 1.2 among the versions", "a ClientHello without it", hello);
        shall(offered.length >= (needsBoth ? 2 : 1), "67", expected, `the suites ${inHex(hello.suites)}`, hello);
      },
    ),

    labCase(
      "tls.client-signature-algorithms",
      "8.5",
      "As a client, it offers SHA-256 with ECDSA and with RSA",
      async (peer) => {
        const hello = await helloOf(peer);
        const { signatureAlgorithms: offered } = hello;
        const came = offered ? `the algorithms ${inHex(offered)}` : "no signature_algorithms extension";
        for (const [name, code] of Object.entries(SHA256_WITH))
          shall(offered?.includes(code), "8.5", `${name} with SHA-256 (${inHex([code])})`, came, hello);
      },
    ),

    labCase(
      "tls.client-certificate",
      "68 516 7.3.2 7.4.5.7 8.2",
      "As a client, it presents a sound certificate",
      async (peer) => {
        const { handshake, tlsFault, steps } = await peer.visit();
        show(...steps.slice(0, 8));
        if (!handshake) throw new Blocked(`There was no handshake${tlsFault ? ` (${tlsFault})` : ""}.`);
        judgeCertificate(handshake, clientCertificateRule(peer), peer.options.judgesTrust);
      },
    ),
  ),
);

export const tlsClientChecks: Case<Party>[] = where(
  [dials],
  labCase<Party>(
    "tls.untrusted-server",
    "7.3.1",
    "It turns from a server whose certificate has an unknown root",
    async (peer) => {
      await disguise(peer, (request) => peer.options.certificates.untrusted(request));
      await judgeMisled(peer, "7.3.1", "whose certificate has an unknown root");
    },
  ),

  labCase<Party>("tls.expired-server", "516", "It turns from a server whose certificate has expired", async (peer) => {
    await disguise(peer, (request) => peer.options.certificates.expired(request));
    await judgeMisled(peer, "516", "whose certificate has expired");
  }),

  // RFC 6120, 13.7.2.1. Over HTTP the standard does not say that a certificate names its host.
  ...where(
    [overXmpp],
    labCase<Party>(
      "tls.misnamed-server",
      "7.3.1 7.4.1",
      "It turns from a server whose certificate is for another domain",
      async (peer) => {
        await disguise(peer, (request) => peer.options.certificates.trusted(request), {
          commonName: "other.invalid",
          hostNames: ["other.invalid"],
        });
        await judgeMisled(peer, "7.3.1", "whose certificate is for another domain");
      },
    ),
  ),
);
