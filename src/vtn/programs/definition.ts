// A programme as its file says it. docs/programmes.md explains each field.
import { z } from "zod";
import { durationInput, marketContextInput, textReadBy } from "../../protocol/input.js";
import type { ItemBase } from "../../protocol/schema/item-base.js";
import { DAY, durationMs, HOUR, MINUTE } from "../../protocol/time.js";
import { itemBaseOf } from "../../protocol/units.js";
import { contentFields, signalFields } from "../event-request.js";
import { holidaysInput } from "./holidays.js";
import { readTimeOfDay, readZone } from "./local-time.js";

export const PROGRAM_KINDS = ["dispatch", "peak", "daily-price"] as const;
export type ProgramKind = (typeof PROGRAM_KINDS)[number];

const timeOfDay = textReadBy(readTimeOfDay);
const between = (least: number, most: number, words: string) =>
  durationInput.refine((text) => durationMs(text) >= least && durationMs(text) <= most, `Expected from ${words}`);
const name = z.string().regex(/^[!-~]{1,200}$/, "Expected a name with no spaces");
const idPattern = (longest: number) =>
  z
    .string()
    .max(longest)
    .regex(/^[!-z]*\{uid\}[!-z]*$/, "Expected a name with {uid} in it, and no spaces");
const reportName = name.regex(
  /^(x-.|TELEMETRY_(USAGE|STATUS)$)/,
  'Expected TELEMETRY_USAGE, TELEMETRY_STATUS or "x-…"',
);

const report = z
  .strictObject({
    reportName,
    gives: z.enum(["load", "status", "capability", "plan"]).default("load"),
    of: z.enum(["ven", "group", "resource"]).default("ven"),
    granularity: between(1000, DAY, "1s to 24h").default("PT15M"),
    reportBackDuration: durationInput.optional(),
    /** The local time of the request's dtstart. */
    startsAt: timeOfDay.optional(),
    reportRequestID: idPattern(100).optional(),
    // The rest says how a member offers it. The VTN asks for whatever is offered under the reportName.
    metadataName: name.regex(/^x-./, 'Expected a name that starts with "x-"').optional(),
    reportSpecifierID: name.optional(),
    reportType: z.enum(["usage", "deltaUsage"]).optional(),
    points: z
      .array(
        z.strictObject({ rID: name, window: durationInput.optional(), bound: z.enum(["most", "least"]).optional() }),
      )
      .min(1)
      .optional(),
  })
  .refine(
    ({ granularity, reportBackDuration = granularity }) => !(durationMs(reportBackDuration) < durationMs(granularity)),
    {
      message: "It is shorter than the granularity (rule 317)",
      path: ["reportBackDuration"],
      when: ({ issues }) => issues.length === 0,
    },
  );

/** A pattern that nothing has filled in would go on the wire as it is. */
export const plainMarketContext = marketContextInput.refine(
  (uri) => !/[{}]/.test(uri),
  "Expected no braces. Only {venID} is filled in, and only in the market context that VENs join with",
);

export const baselineFields = z.strictObject({
  days: z.number().int().min(1).max(30).optional(),
  fewestDays: z.number().int().min(1).max(30).optional(),
  adjusted: z.boolean().optional(),
  step: between(MINUTE, DAY, "1m to 24h").optional(),
  holidays: holidaysInput.optional(),
});

const programFields = z.strictObject({
  name: z
    .string()
    .regex(/^[a-z\d][a-z\d_-]{0,39}$/, "Expected up to 40 small letters, digits, hyphens and underscores"),
  description: z.string().max(1000).optional(),
  kind: z.enum(PROGRAM_KINDS),
  marketContext: plainMarketContext,
  timeZone: textReadBy(readZone),
  signals: z.array(signalFields).min(1, "A programme needs at least one signal"),
  powerAttributes: z.strictObject({ hertz: z.number().min(0), voltage: z.number().min(0), ac: z.boolean() }).optional(),
  /** The local time of day. */
  start: timeOfDay.optional(),
  notice: z.strictObject({ least: durationInput.optional(), most: durationInput.optional() }).optional(),
  issueAhead: between(0, 7 * DAY, "0 to 7d").optional(),
  ...contentFields.pick({
    duration: true,
    startafter: true,
    rampUp: true,
    recovery: true,
    priority: true,
    responseRequired: true,
    currentValue: true,
    eiTarget: true,
  }).shape,
  eventID: idPattern(32).optional(),
  /** Characters that no resourceID in the programme may hold. */
  notInResourceID: z.string().max(50).optional(),
  reports: z.array(report).max(50).optional(),
  baseline: baselineFields.optional(),
});

/** Otherwise it would show only when the first event is called. */
function faultIn(program: z.output<typeof programFields>): { field: string; message: string } | undefined {
  const { kind, start, duration, issueAhead, notice, reports = [] } = program;
  const length = durationMs(duration);
  if (notice?.most !== undefined && durationMs(notice.least) > durationMs(notice.most))
    return { field: "notice", message: "Its least is longer than its most" };
  // Readings are taken for forecasts by their reportName, and a forecast never counts as load.
  const measured = reports.filter((each) => !isForecast(each)).map((each) => each.reportName);
  const mixed = reports.find(
    (each) => isForecast(each) && (!each.reportName.startsWith("x-") || measured.includes(each.reportName)),
  );
  if (mixed) {
    const message = `${mixed.reportName} is measured, so it gives no ${mixed.gives}. A forecast needs its own "x-" name`;
    return { field: "reports", message };
  }
  if (program.eiTarget?.venID) return { field: "eiTarget", message: "A programme is for its members. Leave venID out" };
  if (kind === "daily-price") {
    const field = start !== undefined ? "start" : duration !== undefined ? "duration" : undefined;
    return field && { field, message: "A day's prices are from midnight to midnight. Leave it out" };
  }
  if (issueAhead !== undefined) return { field: "issueAhead", message: "Only a daily-price programme issues events" };
  if (kind === "dispatch") return undefined;
  if (start !== undefined && !start.endsWith(":00:00")) return { field: "start", message: "A peak starts on the hour" };
  const isWhole = duration === undefined || (length > 0 && length % HOUR === 0);
  if (isWhole && Number(start?.slice(0, 2) ?? 0) * HOUR + length <= DAY) return undefined;
  return { field: "duration", message: "A peak is whole hours within one day" };
}

export const programDefinition = programFields.superRefine(
  (program, context) => {
    const fault = faultIn(program);
    if (fault) context.addIssue({ code: "custom", message: fault.message, path: [fault.field] });
  },
  { when: ({ issues }) => issues.length === 0 },
);

export type ProgramInput = z.input<typeof programDefinition>;
export type Program = z.output<typeof programDefinition>;
export type OwedReport = z.output<typeof report>;

export const isForecast = ({ gives }: OwedReport): boolean => gives === "capability" || gives === "plan";

/** A unit as the programme's payloads state it. */
export function itemBaseIn({ powerAttributes }: Pick<Program, "powerAttributes">, unit: string): ItemBase {
  const itemBase = itemBaseOf(unit);
  return powerAttributes && "powerAttributes" in itemBase ? { ...itemBase, powerAttributes } : itemBase;
}
