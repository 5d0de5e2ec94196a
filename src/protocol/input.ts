// Checks what people and programs hand in, and says which field is wrong.
import { z } from "zod";
import { anyUri, parseDateTime } from "../xml/simple-types.js";
import { messageOf, OadrError } from "./errors.js";
import { DAY, durationMs, HOUR, isDuration, isoDuration, isoTime, MINUTE, SECOND } from "./time.js";

export function parseInput<Schema extends z.ZodType>(schema: Schema, input: unknown, source = ""): z.output<Schema> {
  const result = schema.safeParse(input);
  if (result.success) return result.data;
  const faults = result.error.issues.map(({ path, message }) => {
    return path.length > 0 ? `${z.core.toDotPath(path)}: ${message}` : message;
  });
  const fields = result.error.issues.flatMap((issue) => {
    const paths = issue.code === "unrecognized_keys" ? issue.keys.map((key) => [...issue.path, key]) : [issue.path];
    return paths.flatMap((path) => (path.length > 0 ? { field: z.core.toDotPath(path), message: issue.message } : []));
  });
  throw new OadrError("invalid", (source ? `${source}: ` : "") + faults.join("; "), { fields });
}

const UNIT_LENGTHS = new Map([
  ["w", 7 * DAY],
  ["d", DAY],
  ["h", HOUR],
  ["m", MINUTE],
  ["min", MINUTE],
  ["s", SECOND],
]);
const TERM = /(\d+(?:\.\d+)?) *(min|[wdhms]) */g;

const isLength = (duration: string): boolean => isDuration(duration) && !Number.isNaN(durationMs(duration));

/** Reads "90s", "1h30m", "1.5h" or ISO 8601, and gives the schema's form. Rule 1 allows no fraction of a second. */
export function readDuration(given: string): string | undefined {
  const text = given.trim();
  if (/^[+-]?0$/.test(text)) return "PT0S";
  if (/^[+-]?P/.test(text) && isDuration(text) && /\d/.test(text)) {
    if (!isLength(text)) return undefined;
    return /^[^T]*[YM]/.test(text) ? text : isoDuration(durationMs(text));
  }
  const [, sign, terms = ""] = /^([+-]?)(?:p(?=\d+w$))?(.+)$/.exec(text.toLowerCase()) ?? [];
  if (terms === "" || terms.replace(TERM, "") !== "") return undefined;
  let total = 0;
  for (const [, count, unit = ""] of terms.matchAll(TERM)) total += Number(count) * (UNIT_LENGTHS.get(unit) ?? 0);
  const whole = Math.round(total) % SECOND === 0 && isLength(isoDuration(total));
  return whole ? isoDuration(sign === "-" ? -total : total) : undefined;
}

export const durationInput = z.string().transform((text, context) => {
  const duration = readDuration(text);
  if (duration === undefined) {
    context.addIssue(`${JSON.stringify(text)} is not a duration in whole seconds, such as 90s, 1h30m or PT1H`);
  }
  return duration ?? z.NEVER;
});

/** "now", an offset from now such as "+10m", or a date and time with its zone. Gives UTC. */
export function readTime(field: string, given: string, now: number, label = field): string {
  const text = given.trim();
  const offset = /^now$/i.test(text) ? "PT0S" : /^[+-]/.test(text) ? readDuration(text) : undefined;
  if (offset !== undefined) return isoTime(now - (now % SECOND) + durationMs(offset, now));
  const [, date, time, seconds = ":00", zone = ""] =
    /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d)(:\d\d(?:\.\d+)?)? ?(Z|[+-]\d\d:?\d\d)?$/.exec(text.toUpperCase()) ?? [];
  const parsed = parseDateTime(`${date}T${time}${seconds}${zone}`);
  if (parsed && parsed.zone !== "none") return isoTime(parsed.instant);
  const fault = parsed
    ? "has no time zone. Add Z for UTC, or an offset such as -07:00."
    : "is not a time. Use now, +10m, or a date and time such as 2030-07-01T16:00-07:00.";
  throw new OadrError("invalid", `${label}: ${JSON.stringify(given)} ${fault}`, { field });
}

export const marketContextInput = z
  .string()
  .trim()
  .refine((uri) => uri !== "" && anyUri.format(uri) !== undefined, "Expected a URI, such as http://example.com/peak");

/** Text that `read` checks and may rewrite. What it throws becomes the field's fault. */
export const textReadBy = (read: (text: string) => string): z.ZodType<string, string> =>
  z.string().transform((text, context) => {
    try {
      return read(text);
    } catch (error) {
      context.addIssue(messageOf(error));
      return z.NEVER;
    }
  });
