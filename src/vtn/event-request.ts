// An event as an operator asks for it, with its defaults and short forms, and the content that this comes to.

import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { inField, refuse } from "../protocol/errors.js";
import { type EventContent, endOfIntervals, type Signal, type SignalInterval } from "../protocol/event.js";
import { durationInput, marketContextInput, readTime } from "../protocol/input.js";
import type { SignalType } from "../protocol/schema/event.js";
import type { ItemBase } from "../protocol/schema/item-base.js";
import type { Target } from "../protocol/schema/target.js";
import { SIGNAL_NAMES, signalTypesOf } from "../protocol/signals.js";
import { durationMs, isoDuration, SECOND } from "../protocol/time.js";
import { itemBaseOf } from "../protocol/units.js";
import { isXmlText } from "../xml/write.js";
import { audienceFields } from "./audience.js";

/** The schema table checks these parts in full, when the event is first encoded. */
const checkedLater = <T>() =>
  z
    .custom<T>((value) => typeof value === "object" && value !== null && !Array.isArray(value), "Expected an object")
    .meta({ type: "object" });

const interval = z.strictObject({ duration: durationInput.optional(), value: z.number() });
const measured = { unit: z.string().trim().optional(), itemBase: checkedLater<ItemBase>().optional() };

export const signalFields = z.strictObject({
  signalName: z.string(),
  signalType: z
    .custom<SignalType>((value) => typeof value === "string", "Expected a string")
    .meta({ type: "string" })
    .optional(),
  signalID: z.string().min(1).optional(),
  ...measured,
  endDeviceAsset: z.array(z.string()).optional(),
  /** Short for one interval that lasts the whole event. */
  value: z.number().optional(),
  /** Intervals with no duration share the event's equally. */
  intervals: z.array(interval).min(1).optional(),
});

const baseline = z.strictObject({
  baselineID: z.string().default("baseline"),
  baselineName: z.string().default("baseline"),
  dtstart: z.string().optional(),
  resourceID: z.array(z.string()).optional(),
  ...measured,
  intervals: z.array(interval.required()).min(1),
});

const reason = z.string().max(300).refine(isXmlText, "Expected text with no control characters").optional();

export const contentFields = z.strictObject({
  signals: z.array(signalFields).min(1, "An event needs at least one signal"),
  dtstart: z.string(),
  duration: durationInput.optional(),
  marketContext: marketContextInput.optional(),
  startafter: durationInput.optional(),
  notification: durationInput.optional(),
  rampUp: durationInput.optional(),
  recovery: durationInput.optional(),
  priority: z.number().int().min(0).optional(),
  testEvent: z.boolean().optional(),
  vtnComment: z.string().refine(isXmlText, "Expected text with no control characters").optional(),
  responseRequired: z.enum(["always", "never"]).optional(),
  currentValue: z.boolean().optional(),
  baseline: baseline.optional(),
  eiTarget: checkedLater<Target>().optional(),
});

/** In a programme: the values of its first signal. */
const values = z.array(z.number()).min(1).optional();

/** A programme gives whatever is left out, and `dtstart` may then be in its local time. */
export const eventRequest = contentFields
  .partial({ signals: true })
  .extend({ eventID: z.string().optional(), ...audienceFields, program: z.string().optional(), values });

/** That which the change was made against. If the event has had another since, the change is refused. */
export const eventVersion = z.number().int().min(0);

/** The fields that are given replace the event's own. */
export const eventChange = contentFields.partial().extend({ values, reason, version: eventVersion.optional() });

export const eventCancellation = z.strictObject({
  /** Cancels it for these VENs alone. */
  vens: z.array(z.string()).min(1).optional(),
  reason,
  version: eventVersion.optional(),
});

export type EventRequest = z.input<typeof eventRequest>;
export type EventChange = z.input<typeof eventChange>;
export type EventCancellation = z.input<typeof eventCancellation>;
export type ContentFields = z.output<typeof contentFields>;
type SignalFields = ContentFields["signals"][number];

export function contentOf(fields: ContentFields, defaultMarketContext: string, now: number): EventContent {
  const { signals, baseline, eiTarget, ...rest } = fields;
  const dtstart = readTime("dtstart", fields.dtstart, now, "The start");
  const start = Date.parse(dtstart);
  const duration = fields.duration ?? inField("duration", () => durationOfIntervals(signals, start));
  inField("signals", () => checkDistinct(signals));
  // What is not a list stays, so that the schema table refuses it.
  const isTargeted = Object.values(eiTarget ?? {}).some((list) => list !== undefined && !isDeepStrictEqual(list, []));
  return {
    ...rest,
    marketContext: fields.marketContext ?? defaultMarketContext,
    dtstart,
    duration,
    notification: fields.notification ?? isoDuration(Math.max(0, start - now)),
    priority: fields.priority ?? 0,
    testEvent: fields.testEvent ?? false,
    responseRequired: fields.responseRequired ?? "always",
    signals: signals.map((each, index) => inField(`signals[${index}]`, () => signalOf(each, index, duration, start))),
    baseline: baseline && {
      ...inField("baseline", () => withItemBase(baseline)),
      dtstart: baseline.dtstart === undefined ? dtstart : readTime("baseline.dtstart", baseline.dtstart, now),
    },
    eiTarget: isTargeted ? eiTarget : undefined,
  };
}

/** The same flag given twice is more often a slip than two signals. */
export function checkDistinct(signals: readonly SignalFields[]): void {
  const seen = new Set<string>();
  for (const { signalName, signalType, endDeviceAsset, signalID } of signals) {
    const name = signalName.toUpperCase();
    const key = JSON.stringify([name, signalType ?? signalTypesOf(name)[0], endDeviceAsset, signalID]);
    if (seen.has(key)) {
      refuse(`${signalName} is given twice. Give one signal several intervals, or each its own signalID.`);
    }
    seen.add(key);
  }
}

const hasDuration = (each: Partial<SignalInterval>): each is SignalInterval => each.duration !== undefined;

function durationOfIntervals(signals: readonly SignalFields[], start: number): string {
  for (const { intervals } of signals) {
    if (intervals?.every(hasDuration)) return isoDuration(endOfIntervals(start, intervals) - start);
  }
  return refuse("The event needs a duration. Give 0 for one that lasts until it is cancelled.");
}

function withItemBase<T extends { unit?: string; itemBase?: ItemBase }>({ unit, ...rest }: T): Omit<T, "unit"> {
  if (unit !== undefined && rest.itemBase) refuse("Give a unit or an itemBase, not both.");
  return unit === undefined ? rest : { ...rest, itemBase: itemBaseOf(unit) };
}

function signalOf(
  { value, intervals, ...fields }: SignalFields,
  index: number,
  duration: string,
  start: number,
): Signal {
  const signalName = SIGNAL_NAMES.find((name) => name === fields.signalName.toUpperCase()) ?? fields.signalName;
  if ((value === undefined) === (intervals === undefined)) refuse(`Give ${signalName} either a value or intervals.`);
  return {
    ...withItemBase(fields),
    signalName,
    signalType: fields.signalType ?? signalTypesOf(signalName)[0] ?? "level",
    signalID: fields.signalID ?? `signal-${index}`,
    intervals: intervals
      ? timed(signalName, intervals, durationMs(duration, start))
      : [{ duration, value: value ?? 0 }],
  };
}

function timed(
  signalName: string,
  intervals: { duration?: string; value: number }[],
  length: number,
): SignalInterval[] {
  if (intervals.every(hasDuration)) return intervals;
  if (intervals.some(hasDuration)) refuse(`Give every interval of ${signalName} a duration, or none.`);
  const share = length / intervals.length;
  if (share % SECOND !== 0) refuse(`The event does not divide into ${intervals.length} intervals of whole seconds.`);
  return intervals.map(({ value }) => ({ duration: isoDuration(share), value }));
}
