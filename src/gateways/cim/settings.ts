import { z } from "zod";
import { marketContextInput } from "../../protocol/input.js";
import { CURRENCIES } from "../../protocol/schema/currencies.js";
import { clientFields, positiveDuration } from "../caller-settings.js";
import { subscriberFields } from "../outbox/subscriber.js";

export const PUBLISHED = ["EndDeviceEvents", "MeterReadings"] as const;
export type Published = (typeof PUBLISHED)[number];

const level = z.number().int().min(0).max(3);
const levels = z.record(z.string().regex(/^(0|-?[1-9]\d*)$/, 'Expected a drProgramLevel, such as "2"'), level);

const subscriber = subscriberFields.extend({
  soap: z.enum(["1.1", "1.2"]).optional(),
  revision: z.enum(["2013", "epri"]).default("2013"),
  nouns: z
    .array(z.enum(PUBLISHED))
    .min(1)
    .default([...PUBLISHED]),
});

/** `gateways.cim` in oadr.json, but for where it listens. docs/cim.md describes each key. */
export const cimFields = {
  clients: z.array(clientFields).default([]),
  subscribers: z.array(subscriber).default([]),
  marketContext: marketContextInput.optional(),
  currency: z
    .string()
    .refine((code) => CURRENCIES.has(code), "Expected a currency, such as USD")
    .optional(),
  randomisation: positiveDuration.default("PT5M"),
  /** In CIM 0 is an emergency, and in OpenADR it is normal operation. */
  levels: levels.default({ 0: 3, 1: 1, 2: 2, 3: 3 }),
  programLevels: z.record(z.string(), levels).default({}),
  defaultLevel: level.default(1),
  keep: positiveDuration.default("P90D"),
  readTimeoutSeconds: z.number().min(1).max(120).default(15),
};

export type CimSettings = z.output<z.ZodObject<typeof cimFields>>;
