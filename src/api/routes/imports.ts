// Many rows at once. Each bad row is in the refusal's `fields`, and then nothing is stored.
import { z } from "zod";
import { readCertificate } from "../../pki/certificate-file.js";
import { OadrError } from "../../protocol/errors.js";
import { resourceFields } from "../../vtn/resources.js";
import { outOfBandOf } from "../../vtn/ven-import.js";
import type { Parts } from "../backend.js";
import { settingsFor } from "../bundle-settings.js";
import { type Operation, operation } from "../operation.js";
import { regrouping } from "../program-schemas.js";
import * as schemas from "../schemas.js";

/** RSA keys are slow to make, and an answer should come within a minute or so. */
const MOST_BUNDLES = 200;

const venRow = z.strictObject({
  venID: z.string(),
  fingerprint: z.string().optional().describe("A new VEN needs one, except in a dry run"),
  commonName: z.string().optional(),
  expiresAt: z.iso.datetime({ offset: true }).optional(),
  groups: z.array(z.string()).optional(),
  signatures: schemas.policy.optional(),
  outOfBand: z.boolean().optional().describe("Implied by reportOnly, the profile 2.0a and pushUrl"),
  reportOnly: z.boolean().optional(),
  profile: z.enum(["2.0a", "2.0b"]).optional(),
  pushUrl: z.string().optional(),
  key: z.enum(["ecc", "rsa"]).optional().describe("For a certificate that is to be issued"),
  transport: schemas.way.optional().describe("For a bundle that is to be issued"),
});
export type VenRowInput = z.output<typeof venRow>;

const issued = z.object({
  venID: z.string(),
  certificate: z
    .object({ fingerprint: z.string(), commonName: z.string().optional(), expiresAt: z.string().optional() })
    .describe("To add to its row"),
  bundle: schemas.issued.shape.bundle,
});

const dryRun = z.boolean().optional().describe("Check every row, and store nothing");
const outcomes = <const Names extends readonly string[]>(...names: Names) => ({
  venID: z.string(),
  outcome: z.enum(names),
});

export function importRoutes({ vtn, issueBundles, bundleDefaults }: Parts): Operation[] {
  const checkNew = (row: VenRowInput): void => {
    const fault = bundleFault(row, bundleDefaults.hasHttp);
    if (fault) throw new OadrError("invalid", fault, { field: row.transport ? "transport" : "key" });
  };
  return [
    operation({
      id: "importVens",
      method: "POST",
      path: "/ven-imports",
      summary: "Enrol many VENs and put them in groups, all or none",
      body: z.strictObject({ vens: z.array(venRow), dryRun }),
      returns: z.object({
        dryRun: z.boolean(),
        vens: z.array(z.object(outcomes("added", "regrouped", "unchanged"))),
        newGroups: z.array(z.string()),
      }),
      handle: ({ body }) => vtn.importVens(body.vens, { dryRun: body.dryRun, checkNew }),
    }),
    operation({
      id: "issueImportBundles",
      method: "POST",
      path: "/ven-imports/bundles",
      summary: "Issue bundles for the new rows that have no fingerprint. It enrols none, so that keys are saved first.",
      body: z.strictObject({ vens: z.array(venRow).max(MOST_BUNDLES) }),
      returns: z.object({ bundles: z.array(issued) }),
      async handle({ body }) {
        const { vens } = await vtn.importVens(body.vens, { dryRun: true, checkNew });
        const rows = body.vens.filter(
          (row, index) => row.fingerprint === undefined && vens[index]?.outcome === "added",
        );
        const bundles = (await issueBundles(rows)).map(({ request: row, bundle }) => {
          const { keyType: _, ...certificate } = readCertificate(bundle.cert);
          const { signatures = bundleDefaults.signatures } = row;
          const settings = settingsFor(bundle.settings, { ...row, outOfBand: !!outOfBandOf(row), signatures });
          return { venID: row.venID, certificate, bundle: { ...bundle, settings } };
        });
        return { bundles };
      },
    }),
    operation({
      id: "importResources",
      method: "POST",
      path: "/resource-imports",
      summary: "Add or replace many resources, all or none",
      body: z.strictObject({
        // A bad URI is reported together with the other rows' faults.
        resources: z.array(resourceFields.extend({ marketContext: z.string().optional() })),
        dryRun,
      }),
      returns: z.object({
        dryRun: z.boolean(),
        resources: z.array(z.object({ resourceID: z.string(), ...outcomes("added", "replaced", "unchanged") })),
        regroupings: z.array(regrouping),
      }),
      handle: ({ body }) => vtn.importResources(body.resources, body),
    }),
  ];
}

function bundleFault(row: VenRowInput, hasHttp: boolean): string | undefined {
  const { fingerprint, key, transport, pushUrl } = row;
  if (fingerprint !== undefined && (key ?? transport)) {
    return "It is for a bundle that is issued, and this row has a fingerprint. Leave one of the two empty.";
  }
  if (transport === undefined) return undefined;
  if (pushUrl !== undefined && transport !== "http-push")
    return `A push URL is for http-push, and not for ${transport}.`;
  if (transport === "http-push" && pushUrl === undefined && outOfBandOf(row)) {
    return "A VEN that is registered out of band cannot tell its address. Give its push URL.";
  }
  return transport === "xmpp" || hasHttp ? undefined : "This VTN does not serve HTTP. See `http` in oadr.json.";
}
