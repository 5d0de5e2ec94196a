// The earlier days that an event is compared with, and its steps on each.

import { type Span, spanOf } from "../../protocol/event.js";
import { listUnder } from "../../protocol/lists.js";
import { DAY, durationMs, HOUR } from "../../protocol/time.js";
import type { ProgramKind } from "../programs/definition.js";
import { isHoliday } from "../programs/holidays.js";
import { dateAt, dayOf, instantsOf, plusDays, timeOfDayAt, weekdayOf } from "../programs/local-time.js";
import type { State } from "../state.js";
import type { CopyRow, EventRow } from "../store.js";

const LOOK_BACK_DAYS = 45;
const EVENTS_AT_ONCE = 500;

export interface EarlierDay {
  date: string;
  /** The whole days that its steps lie in. */
  days: Span;
  /** At the same local times as the event's. A time that the day lacks, or has twice, gives none. */
  steps: (Span | undefined)[];
}

/** An event outside any programme is told by its signals and its length. */
export function kindOf({ program, content }: EventRow): ProgramKind {
  if (program) return program.kind;
  if (!content.signals.every(({ signalType }) => signalType.startsWith("price"))) return "dispatch";
  const { start, end } = spanOf(content);
  return end - start >= 23 * HOUR ? "daily-price" : "peak";
}

/** The time in which a VEN had the event to run. It is empty for one that was cancelled beforehand. */
export function spanRun(event: EventRow, copy: CopyRow): Span {
  const { start, end } = spanOf(event.content);
  const cancelledAt = copy.state === "cancelled" ? (copy.modifiedAt ?? event.cancelledAt) : event.cancelledAt;
  return { start, end: Math.min(end, cancelledAt ?? end) };
}

/** The days of the event's own sort, working or not, the latest first. */
export function earlierDays(
  start: number,
  steps: readonly Span[],
  zone: string,
  holidays: readonly string[],
): (index: number) => EarlierDay | undefined {
  const isDayOff = (date: string): boolean => weekdayOf(date) > 5 || isHoliday(holidays, date);
  const own = dateAt(start, zone);
  const local = steps.map((step) => ({ ...step, date: dateAt(step.start, zone), time: timeOfDayAt(step.start, zone) }));
  const distances = Array.from({ length: LOOK_BACK_DAYS }, (_, index) => index + 1).filter(
    (back) => isDayOff(plusDays(own, -back)) === isDayOff(own),
  );
  const shifted = (back: number): EarlierDay => ({
    date: plusDays(own, -back),
    days: {
      start: dayOf(plusDays(local[0]?.date ?? own, -back), zone).start,
      end: dayOf(plusDays(local.at(-1)?.date ?? own, -back), zone).end,
    },
    steps: local.map(({ date, time, ...step }) => {
      const [only, other] = instantsOf(plusDays(date, -back), time, zone);
      // An event of several days must not be its own baseline.
      const isUsable = only !== undefined && other === undefined && only + step.end - step.start <= start;
      return isUsable ? { start: only, end: only + step.end - step.start } : undefined;
    }),
  });
  const made: EarlierDay[] = [];
  return (index) => {
    const back = distances[index];
    if (back !== undefined) made[index] ??= shifted(back);
    return made[index];
  };
}

/** For each VEN, when it had a dispatch or a peak in the weeks before `event`. */
export async function disturbances(state: State, event: EventRow, venID?: string): Promise<Map<string, Span[]>> {
  const { start } = spanOf(event.content);
  const byVen = new Map<string, Span[]>();
  let last: EventRow | undefined;
  do {
    const rows = await state.store.recentEvents(EVENTS_AT_ONCE, {
      after: last,
      horizonAfter: start - (LOOK_BACK_DAYS + 2) * DAY,
    });
    for (const other of rows) {
      if (other.eventID === event.eventID || kindOf(other) === "daily-price" || spanOf(other.content).start >= start)
        continue;
      for (const copy of await state.store.find("copies", { eventID: other.eventID, venID })) {
        const run = spanRun(other, copy);
        const span = { start: run.start, end: run.end + durationMs(other.content.startafter) };
        if (run.end > run.start) listUnder(byVen, copy.venID, span);
      }
      await new Promise(setImmediate);
    }
    last = rows[EVENTS_AT_ONCE - 1];
  } while (last);
  return byVen;
}
