import { z } from "zod";
import { durationInput, marketContextInput, textReadBy } from "../../protocol/input.js";
import { CURRENCIES } from "../../protocol/schema/currencies.js";
import { durationMs } from "../../protocol/time.js";
import { parseFingerprint } from "../../security/fingerprint.js";
import { subscriberFields } from "../outbox/subscriber.js";

export const PUBLISHED = ["EndDeviceEvents", "MeterReadings"] as const;
export type Published = (typeof PUBLISHED)[number];

const level = z.number().int().min(0).max(3);
const levels = z.record(z.string().regex(/^(0|-?[1-9]\d*)$/, 'Expected a drProgramLevel, such as "2"'), level);
const positive = durationInput.refine((text) => durationMs(text) > 0, "Expected a positive duration, such as 5m");

const subscriber = subscriberFields.extend({
  soap: z.enum(["1.1", "1.2"]).optional(),
  revision: z.enum(["2013", "epri"]).default("2013"),
  nouns: z
    .array(z.enum(PUBLISHED))
    .min(1)
    .default([...PUBLISHED]),
});

const client = z.strictObject({
  name: z.string().trim().min(1).max(64),
  fingerprint: textReadBy(parseFingerprint),
  access: z.enum(["read", "write"]),
});

/** `gateways.cim` in oadr.json, but for where it listens. docs/cim.md describes each key. */
export const cimFields = {
  clients: z.array(client).default([]),
  subscribers: z.array(subscriber).default([]),
  marketContext: marketContextInput.optional(),
  currency: z
    .string()
    .refine((code) => CURRENCIES.has(code), "Expected a currency, such as USD")
    .optional(),
  randomisation: positive.default("PT5M"),
  /** In CIM 0 is an emergency, and in OpenADR it is normal operation. */
  levels: levels.default({ 0: 3, 1: 1, 2: 2, 3: 3 }),
  programLevels: z.record(z.string(), levels).default({}),
  defaultLevel: level.default(1),
  keep: positive.default("P90D"),
  readTimeoutSeconds: z.number().min(1).max(120).default(15),
};

export type CimSettings = z.output<z.ZodObject<typeof cimFields>>;
