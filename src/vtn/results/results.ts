// Did an event work? docs/results.md gives the method.
import { z } from "zod";
import { OadrError } from "../../protocol/errors.js";
import { type Span, spanOf } from "../../protocol/event.js";
import { parseInput, textReadBy } from "../../protocol/input.js";
import { durationMs, HOUR, isoDuration, isoTime } from "../../protocol/time.js";
import type { Context } from "../context.js";
import { viewEvent } from "../event-view.js";
import { baselineFields } from "../programs/definition.js";
import { readZone } from "../programs/local-time.js";
import type { EventRow } from "../store.js";
import { disturbances, earlierDays, kindOf } from "./calendar.js";
import { added, type Cells, figuresOf, rounded } from "./comparison.js";
import { type Reckoning, VenResults } from "./ven-results.js";
import { type EventResults, PARTICIPATIONS, type Participation, type ResultPoint, type ResultRow } from "./view.js";

const MOST_STEPS = 2000;
const USUAL = { step: "PT15M", days: 10, fewestDays: 3 };
/** The last hour is left out, since members cool or charge ahead of an event. */
const ADJUSTMENT = { from: 4 * HOUR, until: HOUR };

/** Each takes the place of the programme's own. */
export const resultsQuery = baselineFields.omit({ holidays: true }).extend({
  timeZone: textReadBy(readZone).optional(),
  /** That VEN alone. */
  venID: z.string().optional(),
});

export type ResultsQuery = z.input<typeof resultsQuery>;

function cut({ start, end }: Span, step: number): Span[] {
  const length = Math.max(0, Math.ceil((end - start) / step));
  if (length > MOST_STEPS) {
    throw new OadrError("invalid", `That makes over ${MOST_STEPS} steps. Give a longer step.`, { field: "step" });
  }
  return Array.from({ length }, (_, index) => ({
    start: start + index * step,
    end: Math.min(end, start + (index + 1) * step),
  }));
}

export async function resultsOf(
  { state, clock }: Context,
  event: EventRow,
  query: ResultsQuery,
  signal?: AbortSignal,
): Promise<EventResults> {
  const { eventID } = event;
  const { venID, timeZone = event.program?.timeZone ?? "UTC", ...asked } = parseInput(resultsQuery, query);
  const program = state.programs.get(event.program?.name ?? "");
  const { holidays = [], ...usual } = program?.definition.baseline ?? {};
  const days = asked.days ?? usual.days ?? USUAL.days;
  const fewestDays = Math.min(days, asked.fewestDays ?? usual.fewestDays ?? USUAL.fewestDays);
  const method = {
    step: asked.step ?? usual.step ?? USUAL.step,
    days,
    fewestDays,
    adjusted: asked.adjusted ?? usual.adjusted ?? false,
  };

  const now = clock.now();
  const { start, end } = spanOf(event.content);
  const step = durationMs(method.step);
  const steps = cut({ start, end: Math.min(end, now + step) }, step).filter(
    (each) => each.end <= Math.min(now, event.cancelledAt ?? now),
  );
  const lead =
    method.adjusted && steps.length > 0
      ? cut({ start: start - ADJUSTMENT.from, end: start - ADJUSTMENT.until }, step)
      : [];
  const earlierDay = earlierDays(start, [...lead, ...steps], timeZone, [
    ...holidays,
    ...(program?.tariff?.holidays ?? []),
  ]);
  const reckoning: Reckoning = { event, lead, steps, earlierDay, days, fewestDays };

  const recipients = (await viewEvent(state, event, now)).recipients.filter(
    (each) => each.venID === (venID ?? each.venID),
  );
  if (venID !== undefined && recipients.length === 0) {
    throw new OadrError("not-found", `${JSON.stringify(venID)} did not have the event ${eventID}.`, { field: "venID" });
  }
  const copies = new Map((await state.store.find("copies", { eventID, venID })).map((copy) => [copy.venID, copy]));
  const disturbed = steps.length > 0 ? await disturbances(state, event, venID) : undefined;
  const rows: ResultRow[] = [];
  let cells: Cells = [];
  for (const recipient of recipients) {
    signal?.throwIfAborted();
    const copy = copies.get(recipient.venID);
    if (!copy) continue;
    const own = await new VenResults(state, reckoning, copy, recipient, disturbed?.get(copy.venID) ?? []).reckon();
    for (const row of own.rows) rows.push(row);
    cells = steps.map((_, index) => added([cells[index], own.cells[index]]));
  }

  const vens = rows.filter(({ level }) => level === "ven");
  const counts = PARTICIPATIONS.map((kind) => [
    kind,
    vens.filter(({ participation }) => participation === kind).length,
  ]);
  const results = {
    eventID,
    kind: kindOf(event),
    timeZone,
    from: isoTime(start),
    until: isoTime(steps.at(-1)?.end ?? start),
    method,
    participation: Object.fromEntries(counts) as Record<Participation, number>,
    total: figuresOf(cells, steps),
    points: steps.map((each, index) => pointOf(each, cells[index])),
    rows,
  };
  return { ...results, notes: notesOn(results, event, now) };
}

function pointOf({ start, end }: Span, cell: Cells[number]): ResultPoint {
  const { baseline, measured, compared = 0, missing = 0 } = cell ?? {};
  return {
    dtstart: isoTime(start),
    duration: isoDuration(end - start),
    baselineKW: rounded(baseline),
    measuredKW: rounded(measured),
    changeKW: baseline === undefined || measured === undefined ? undefined : rounded(measured - baseline),
    compared,
    missing,
  };
}

function notesOn({ total, points, rows, method }: Omit<EventResults, "notes">, event: EventRow, now: number): string[] {
  const { end } = spanOf(event.content);
  if (points.length === 0) {
    return [
      event.cancelled ? "The event was cancelled before its first step was over." : "No step of the event is over yet.",
    ];
  }
  const cure = "`oadr report request` asks for load, and with --history for that of earlier days.";
  const hasLoad = total.measuredKWh !== undefined;
  return [
    now < end && !event.cancelled && "The event is still running. These are the steps that are over.",
    !hasLoad && `No good readings of load have come for this time. ${cure}`,
    hasLoad &&
      total.compared === 0 &&
      `There is no baseline, which takes ${method.fewestDays} comparable days of readings. ${cure}`,
    total.compared > 0 &&
      total.missing > 0 &&
      `${total.missing} of ${total.missing + total.compared} meter steps lack a good reading or a baseline, and are left out of both sides.`,
    method.adjusted &&
      total.compared > 0 &&
      rows.every(({ adjustmentKW }) => adjustmentKW === undefined) &&
      "The baseline is not adjusted, since the hours before the event have no readings.",
  ].filter((note) => note !== false);
}
