// Values as a query string gives them.
import { z } from "zod";

/** Several of these words, between commas. */
export function someOf<const Words extends readonly string[]>(words: Words): z.ZodType<Words[number][], string> {
  return z
    .string()
    .describe(`Any of ${words.join(", ")}, between commas`)
    .transform((text) => text.split(","))
    .pipe(z.array(z.enum(words)));
}

const instant = z.string().optional().describe('"now", an offset such as -1d, or ISO 8601 with a zone');

export const timeRange = { from: instant, until: instant };
export const ofVen = { venID: z.string().optional() };
