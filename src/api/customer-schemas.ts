import { z } from "zod";
import { flag, maybe, text, texts, time } from "./schema-parts.js";

export const siteRequest = z.strictObject({
  venID: text,
  resourceID: maybe.describe("Absent where all of the VEN is the customer's"),
  from: text.describe("When it became theirs: now, an offset such as -30d, or a time with its zone"),
  takeHistory: flag.optional().describe("`from` may be before the site's last release"),
  label: maybe.describe("What the customer and third parties see it as"),
});

const site = z.object({
  id: text,
  venID: text,
  resourceID: maybe,
  label: text,
  from: time,
  enrolled: flag.describe("False once its VEN has been removed"),
});

const consent = z.object({
  id: text,
  thirdParty: text,
  status: z.enum(["waiting", "active", "withdrawn", "expired", "void"]),
  sites: texts,
  data: texts,
  format: text,
  from: time.optional(),
  grantedAt: time,
  expiresAt: time,
  withdrawnAt: time.optional(),
  withdrawnBy: z.enum(["customer", "operator", "third party"]).optional(),
});

export const customer = z.object({ name: text, sites: z.array(site), consents: z.array(consent) });

export type SiteRequest = z.output<typeof siteRequest>;
export type CustomerView = z.output<typeof customer>;
