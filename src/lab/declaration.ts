// What a device says that it supports. docs/lab.md describes each key.
import { z } from "zod";
import { marketContextInput, parseInput, textReadBy } from "../protocol/input.js";
import { CURRENCIES } from "../protocol/schema/currencies.js";
import { parseBaseUrl } from "../transport/http/paths.js";
import { isXmlText } from "../xml/write.js";
import type { Role } from "./results.js";

const text = z.string().trim().min(1).refine(isXmlText, "Expected text with no control characters");
const yes = z.boolean().default(true);
const no = z.boolean().default(false);

const common = {
  name: text.optional(),
  venID: text.optional(),
  signatures: no,
  resources: z.array(text).default([]),
  currency: z
    .string()
    .trim()
    .toUpperCase()
    .refine((code) => CURRENCIES.has(code), "Expected a code such as USD")
    .default("USD"),
};

const ven = z.strictObject({
  ...common,
  vtnID: text.optional(),
  profile: z.enum(["2.0a", "2.0b"]).default("2.0b"),
  reportOnly: no,
  outOfBand: no,
  pushUrl: textReadBy((url) => parseBaseUrl(url).href).optional(),
  marketContext: marketContextInput.optional(),
  signals: z.union([z.literal("any"), z.array(text.toUpperCase())], 'Expected "any", or a list of names').optional(),
  deviceClass: text.optional(),
  schedules: no,
  cancelsRegistration: no,
  pingSeconds: z.number().positive().max(86_400).optional(),
  pollSeconds: z.number().positive().max(86_400).optional(),
});

const vtn = z.strictObject({
  ...common,
  services: z.strictObject({ EiEvent: text, EiReport: text, EiOpt: text, EiRegisterParty: text }).optional(),
  startafter: yes,
  rampUp: yes,
  priorities: yes,
  requestsTelemetry: yes,
  requestsHistory: no,
  baselines: no,
});

type Ven = z.output<typeof ven>;
type Vtn = z.output<typeof vtn>;

export const DECLARATIONS = { VEN: ven, VTN: vtn };

export type Declaration = Pick<Ven, keyof typeof common | "profile"> & Partial<Ven> & Partial<Vtn>;

/** `source` names the file, for messages. */
export function declarationOf(role: Role, given: unknown, source?: string): Declaration {
  if (role === "VTN") return { ...parseInput(vtn, given, source), profile: "2.0b" };
  const checked = ven.refine(({ profile, outOfBand, venID }) => venID ?? !(outOfBand || profile === "2.0a"), {
    path: ["venID"],
    error: "A VEN that does not register needs the venID with which it is set up",
  });
  const declared = parseInput(checked, given, source);
  // 2.0a has no registration.
  return { ...declared, outOfBand: declared.outOfBand || declared.profile === "2.0a" };
}
