// Which certificate is which VEN, from its enrolment to its revocation, and the VTN's own certificates.
import { createHash } from "node:crypto";
import { z } from "zod";
import type { IssuedBundle, TransportChoice } from "../../device/bundle.js";
import { readCertificate } from "../../pki/certificate-file.js";
import { inField, OadrError } from "../../protocol/errors.js";
import type { CertificateRequest } from "../../vtn/enrolment.js";
import { checkLoginName } from "../../vtn/names.js";
import type { VenView } from "../../vtn/ven-view.js";
import type { Parts } from "../backend.js";
import { settingsFor } from "../bundle-settings.js";
import { type Operation, operation } from "../operation.js";
import { page, pageOf, paging } from "../paging.js";
import * as schemas from "../schemas.js";

const details = {
  outOfBand: z
    .strictObject({ reportOnly: z.boolean(), profile: z.enum(["2.0a", "2.0b"]), pushUrl: z.string() })
    .partial()
    .optional(),
  signatures: schemas.policy.optional(),
};
const ownCertificate = {
  fingerprint: z.string(),
  commonName: z.string().optional(),
  expiresAt: z.iso.datetime({ offset: true }).optional(),
};
const toIssue = {
  key: z.enum(["ecc", "rsa"]).optional(),
  csr: z.string().optional().describe("A signing request: PEM, or any file in base64"),
  transport: schemas.way.optional(),
};
const overlap = z.string().optional();

const enrolment = z.strictObject({ venID: z.string(), ...ownCertificate, ...details });
const issue = z.strictObject({ venID: z.string(), ...toIssue, ...details });
const approval = z.strictObject({ which: z.string(), venID: z.string().optional(), ...details });
const renewal = z.strictObject({ ...ownCertificate, overlap });
const reissue = z.strictObject({ ...toIssue, overlap });
const revocation = z.strictObject({
  which: z.string(),
  formerOnly: z.boolean().optional(),
  reason: z.string().max(300).optional(),
});

export function certificateRoutes({ vtn, issueBundle, certificates, warnings }: Parts): Operation[] {
  /** `enrol` gives the certificate to the VTN. */
  const issued = async (
    venID: string,
    { key, csr, transport }: z.output<z.ZodObject<typeof toIssue>>,
    enrol: (certificate: CertificateRequest) => Promise<VenView>,
  ): Promise<{ ven: VenView; bundle: IssuedBundle }> => {
    if (key && csr !== undefined)
      throw new OadrError("invalid", "A signing request brings its own key. Give only one of the two.", {
        field: "key",
      });
    inField("venID", () => checkLoginName(venID));
    const request =
      csr === undefined ? undefined : { csr: Buffer.from(csr, csr.includes("-----") ? "utf8" : "base64") };
    const bundle = await issueBundle(venID, request ?? key ?? "ecc");
    if (transport && transport !== "xmpp" && !bundle.settings.http) {
      throw new OadrError("invalid", "This VTN does not serve HTTP. See `http` in oadr.json.", { field: "transport" });
    }
    const { keyType: _, ...facts } = readCertificate(bundle.cert);
    const ven = await enrol(facts);
    const way = transport ?? (bundle.settings.http && httpWayOf(ven));
    const settings = settingsFor(bundle.settings, { ...ven.registration, transport: way, signatures: ven.signatures });
    return { ven, bundle: { ...bundle, settings } };
  };

  const inUse = (): z.output<typeof schemas.certificatesInUse> => ({
    certificates: certificates.list(),
    warnings: warnings(),
  });

  return [
    operation({
      id: "addVen",
      method: "POST",
      path: "/vens",
      summary: "Enrol a VEN that has its own certificate",
      body: enrolment,
      status: 201,
      returns: schemas.ven,
      handle: ({ body }) => vtn.addVen(body),
    }),
    operation({
      id: "issueVen",
      method: "POST",
      path: "/bundles",
      summary: "Enrol a VEN, and issue its certificate and bundle",
      body: issue,
      status: 201,
      returns: schemas.issued,
      handle: ({ body: { venID, outOfBand, signatures, ...wanted } }) =>
        issued(venID, wanted, (facts) => vtn.addVen({ venID, outOfBand, signatures, ...facts })),
    }),
    operation({
      id: "approveVen",
      method: "POST",
      path: "/approvals",
      summary: "Enrol a pending certificate. `which` is its fingerprint or its CN.",
      body: approval,
      status: 201,
      returns: schemas.ven,
      handle: ({ body: { which, venID, ...rest } }) => vtn.approveVen(which, venID, rest),
    }),
    operation({
      id: "renewVen",
      method: "POST",
      path: "/vens/{venID}/renewal",
      summary: "Give a VEN another certificate, which was issued elsewhere",
      body: renewal,
      returns: schemas.ven,
      handle: ({ params, body }) => vtn.renewVen(params.venID, body),
    }),
    operation({
      id: "reissueVen",
      method: "POST",
      path: "/vens/{venID}/bundle",
      summary: "Issue a VEN another certificate and bundle",
      body: reissue,
      returns: schemas.issued,
      handle({ params, body: { overlap, ...wanted } }) {
        const { venID } = vtn.ven(params.venID);
        return issued(venID, wanted, (facts) => vtn.renewVen(venID, { ...facts, overlap }));
      },
    }),
    operation({
      id: "revokeCertificate",
      method: "POST",
      path: "/revocations",
      summary: "Shut certificates out for good. `which` is a venID or a fingerprint.",
      body: revocation,
      returns: z.object({ revoked: z.array(z.string()) }),
      handle: async ({ body: { which, ...request } }) => ({ revoked: await vtn.revoke(which, request) }),
    }),
    operation({
      id: "setSignaturePolicy",
      method: "PUT",
      path: "/vens/{venID}/signatures",
      summary: "Set a VEN's policy for XML signatures. With none, the VTN's holds.",
      body: z.strictObject({ policy: schemas.policy.optional() }),
      returns: schemas.ven,
      handle: ({ params, body }) => vtn.setSignaturePolicy(params.venID, body.policy),
    }),
    operation({
      id: "listProofs",
      method: "GET",
      path: "/vens/{venID}/proofs",
      summary: "A VEN's signed responses and opts, the oldest first",
      query: paging,
      returns: pageOf("proofs", schemas.proof),
      async handle({ params, query }) {
        const keyOf = ({ receivedAt, bytes }: z.output<typeof schemas.proof>): string =>
          `${new Date(receivedAt).toISOString()} ${createHash("sha256").update(bytes).digest("hex").slice(0, 16)}`;
        return page("proofs", await vtn.proofs(params.venID), keyOf, query);
      },
    }),
    operation({
      id: "listCertificates",
      method: "GET",
      path: "/certificates",
      summary: "The VTN's own certificates, roots and revocation lists",
      returns: schemas.certificatesInUse,
      handle: inUse,
    }),
    operation({
      id: "reloadCertificates",
      method: "POST",
      path: "/certificates/reload",
      summary: "Read their files again",
      returns: schemas.certificatesInUse,
      handle: () => certificates.reload().then(inUse),
    }),
    operation({
      id: "renewCertificates",
      method: "POST",
      path: "/certificates/renewal",
      summary: "Issue the server new certificates from the home's authority",
      returns: schemas.certificatesInUse,
      handle: () => certificates.renewServer().then(inUse),
    }),
  ];
}

function httpWayOf({ registration }: VenView): TransportChoice | undefined {
  if (registration?.transport !== "simpleHttp") return undefined;
  return registration.pulls ? "http-pull" : "http-push";
}
