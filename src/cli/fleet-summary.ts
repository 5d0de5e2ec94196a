import type { Tally } from "../fleet/tally.js";
import { SECOND } from "../protocol/time.js";
import { print, printFacts, printTable } from "./output.js";

type Times = Record<"enrolling" | "connecting" | "running", number>;

export interface Summary {
  vens: number;
  newlyEnrolled: number;
  /** At the end. */
  connected: number;
  registered: number;
  seconds: Times;
  /** From one VEN's start to its registration. Absent if none registered. */
  secondsToRegister?: { median: number; longest: number };
  events: number;
  deliveries: number;
  answers: Tally["answers"];
  reconnections: number;
  errors: Tally["errors"];
}

const inSeconds = (milliseconds = 0): number => Math.round(milliseconds) / SECOND;

/** `times` are in milliseconds. */
export function summaryOf(
  tally: Tally,
  { vens, added, times }: { vens: number; added: number; times: Times },
): Summary {
  const sorted = tally.registrationTimes.toSorted((a, b) => a - b);
  const each = { median: inSeconds(sorted[Math.floor(sorted.length / 2)]), longest: inSeconds(sorted.at(-1)) };
  return {
    vens,
    newlyEnrolled: added,
    connected: tally.connected.size,
    registered: tally.registered.size,
    seconds: {
      enrolling: inSeconds(times.enrolling),
      connecting: inSeconds(times.connecting),
      running: inSeconds(times.running),
    },
    secondsToRegister: sorted.length > 0 ? each : undefined,
    events: tally.eventIDs.size,
    deliveries: tally.deliveries,
    answers: { ...tally.answers },
    reconnections: tally.reconnections,
    errors: tally.errors,
  };
}

export function printSummary(summary: Summary): void {
  const { vens, seconds, secondsToRegister: each, answers, errors } = summary;
  printFacts({
    VENs: `${vens}, of which ${summary.newlyEnrolled} newly enrolled`,
    Connected: summary.connected,
    Registered: summary.registered,
    Time: Object.entries(seconds)
      .map(([step, length]) => `${length.toFixed(1)} s ${step}`)
      .join(", "),
    "To register": each && `${each.median.toFixed(2)} s for the median VEN, ${each.longest.toFixed(2)} s at most`,
    Events: summary.events,
    Deliveries: summary.deliveries,
    Answers: `${answers.optIn} optIn, ${answers.optOut} optOut`,
    Reconnections: summary.reconnections,
    Errors: errors.reduce((sum, { count }) => sum + count, 0),
  });
  if (errors.length === 0) return;
  print("");
  printTable(
    ["COUNT", "CAUSE"],
    errors.map(({ count, cause }) => [count, cause]),
  );
}
