// Which certificate is which VEN, from its enrolment to its revocation, and the VTN's own certificates.
import type { FastifyInstance } from "fastify";
import { z } from "zod";
import { type IssuedBundle, TRANSPORTS, type TransportChoice } from "../device/bundle.js";
import { SIGNATURE_POLICIES } from "../exchange/signing.js";
import { readCertificate } from "../pki/certificate-file.js";
import { OadrError } from "../protocol/errors.js";
import { parseInput } from "../protocol/input.js";
import type { CertificateRequest } from "../vtn/enrolment.js";
import { checkLoginName } from "../vtn/names.js";
import type { VenView } from "../vtn/ven-view.js";
import type { Backend } from "./backend.js";

const policy = z.enum(SIGNATURE_POLICIES);
const details = {
  outOfBand: z
    .strictObject({ reportOnly: z.boolean(), profile: z.enum(["2.0a", "2.0b"]), pushUrl: z.string() })
    .partial()
    .optional(),
  signatures: policy.optional(),
};
const ownCertificate = {
  fingerprint: z.string(),
  commonName: z.string().optional(),
  expiresAt: z.iso.datetime({ offset: true }).optional(),
};
const toIssue = {
  key: z.enum(["ecc", "rsa"]).optional(),
  /** PEM, or any file in base64. */
  csr: z.string().optional(),
  transport: z.enum(TRANSPORTS).optional(),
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

type ForVen = { Params: { venID: string } };

export function certificateRoutes(app: FastifyInstance, { vtn, issueBundle, certificates, warnings }: Backend): void {
  /** `enrol` gives the certificate to the VTN. */
  const issued = async (
    venID: string,
    { key, csr, transport }: z.output<z.ZodObject<typeof toIssue>>,
    enrol: (certificate: CertificateRequest) => Promise<VenView>,
  ): Promise<{ ven: VenView; bundle: IssuedBundle }> => {
    if (key && csr !== undefined)
      throw new OadrError("invalid", "A signing request brings its own key. Give only one of the two.");
    checkLoginName(venID);
    const request =
      csr === undefined ? undefined : { csr: Buffer.from(csr, csr.includes("-----") ? "utf8" : "base64") };
    const bundle = await issueBundle(venID, request ?? key ?? "ecc");
    if (transport && transport !== "xmpp" && !bundle.settings.http) {
      throw new OadrError("invalid", "This VTN does not serve HTTP. See `http` in oadr.json.");
    }
    const { keyType: _, ...facts } = readCertificate(bundle.cert);
    const ven = await enrol(facts);
    return { ven, bundle: { ...bundle, settings: settingsFor(ven, bundle, transport) } };
  };

  app.post("/vens", async ({ body }, reply) => reply.code(201).send(await vtn.addVen(parseInput(enrolment, body))));
  app.post("/bundles", async ({ body }, reply) => {
    const { venID, outOfBand, signatures, ...wanted } = parseInput(issue, body);
    return reply
      .code(201)
      .send(await issued(venID, wanted, (facts) => vtn.addVen({ venID, outOfBand, signatures, ...facts })));
  });
  app.post("/approvals", async ({ body }, reply) => {
    const { which, venID, ...rest } = parseInput(approval, body);
    return reply.code(201).send(await vtn.approveVen(which, venID, rest));
  });
  app.post<ForVen>("/vens/:venID/renewal", ({ params, body }) => vtn.renewVen(params.venID, parseInput(renewal, body)));
  app.post<ForVen>("/vens/:venID/bundle", ({ params, body }) => {
    const { venID } = vtn.ven(params.venID);
    const { overlap, ...wanted } = parseInput(reissue, body);
    return issued(venID, wanted, (facts) => vtn.renewVen(venID, { ...facts, overlap }));
  });
  app.post("/revocations", async ({ body }) => {
    const { which, ...request } = parseInput(revocation, body);
    return { revoked: await vtn.revoke(which, request) };
  });
  app.put<ForVen>("/vens/:venID/signatures", ({ params, body }) =>
    vtn.setSignaturePolicy(params.venID, parseInput(z.strictObject({ policy: policy.optional() }), body).policy),
  );
  app.get<ForVen>("/vens/:venID/proofs", async ({ params }) => ({ proofs: await vtn.proofs(params.venID) }));

  const inUse = (): object => ({ certificates: certificates.list(), warnings: warnings() });
  app.get("/certificates", inUse);
  app.post("/certificates/reload", () => certificates.reload().then(inUse));
  app.post("/certificates/renewal", () => certificates.renewServer().then(inUse));
}

/** A bundle says what the VTN knows of its VEN. */
function settingsFor(
  { registration, signatures }: VenView,
  { settings }: IssuedBundle,
  chosen: TransportChoice | undefined,
): IssuedBundle["settings"] {
  const { http } = settings;
  const isOnHttp = http && registration?.transport === "simpleHttp";
  const transport = chosen ?? (isOnHttp ? (registration.pulls ? "http-pull" : "http-push") : undefined);
  const url = registration?.pushUrl;
  return {
    ...settings,
    transport,
    http: http && url !== undefined ? { ...http, push: { url } } : http,
    outOfBand: registration?.outOfBand || undefined,
    reportOnly: registration?.reportOnly || undefined,
    signatures: signatures === "required" ? { policy: signatures } : undefined,
  };
}
