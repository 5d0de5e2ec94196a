import { z } from "zod";
import { durationInput } from "../../protocol/input.js";
import { durationMs } from "../../protocol/time.js";
import { subscriberFields } from "../outbox/subscriber.js";

/** What a customer reads, so nothing in it may hide or reorder text. */
export const shownName = z
  .string()
  .trim()
  .min(1)
  .max(100)
  .regex(/^[^\p{C}\p{Zl}\p{Zp}]*$/u, "Expected no control or invisible characters");

const page = z
  .url({ protocol: /^https$/, error: "Expected an address that starts with https://", abort: true })
  .refine((text) => !/#|^https:\/\/[^/]*@/i.test(text), "Expected an address with no user, password or #")
  .transform((text) => new URL(text).href);

const thirdParty = subscriberFields.extend({
  title: shownName,
  callback: page,
  secretFile: z.string().trim().min(1),
  longest: durationInput
    .refine((text) => durationMs(text) > 0, "Expected a positive duration, such as 90d")
    .refine((text) => durationMs(text) <= durationMs("P100Y"), "Expected at most P100Y")
    .default("P1Y"),
});

/** `gateways.openade` in oadr.json, but for where it listens. docs/openade.md describes each key. */
export const openAdeFields = {
  supplier: shownName,
  url: page
    .refine((text) => text === `${new URL(text).origin}/`, "Expected a host and a port, with no path")
    .transform((text) => new URL(text).origin)
    .optional(),
  portal: page.optional(),
  thirdParties: z.array(thirdParty).default([]),
};

export type OpenAdeSettings = z.output<z.ZodObject<typeof openAdeFields>>;
export type ThirdParty = z.output<typeof thirdParty>;
