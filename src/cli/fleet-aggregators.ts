// What `oadr fleet` does and says for its aggregators once they have registered.
import { setTimeout as pause } from "node:timers/promises";
import type { Aggregator } from "../fleet/aggregator/aggregator.js";
import type { Enlistment } from "../fleet/aggregator/enlistment.js";
import { PAST_DAYS } from "../fleet/aggregator/past.js";
import { AGGREGATORS } from "../fleet/roster.js";
import type { Program } from "../vtn/programs/definition.js";
import { counted, say } from "./output.js";

const LOOK_EVERY = 250;

/** Resolves once the VTN has the past and the groups are ready, or `signal` aborts. */
export async function handOverPast(
  enlistment: Enlistment,
  aggregators: readonly Aggregator[],
  signal: AbortSignal,
  advanced: () => void,
): Promise<void> {
  const look = (): Promise<void> => pause(LOOK_EVERY, undefined, { signal }).catch(() => {});
  say(
    `Each aggregator makes up ${PAST_DAYS} days of past load, so that an event has a baseline. Asking for that history.`,
  );
  // One at a time, since they share a thread and each would otherwise seem to stall.
  for (const aggregator of aggregators) {
    if (!signal.aborted) await enlistment.askForPast(aggregator);
    aggregator.poll();
    while (!signal.aborted && (await enlistment.pastsOwed()) > 0) await look();
    advanced();
  }
  while (!signal.aborted && aggregators.some(({ isWarmingUp }) => isWarmingUp)) await look();
  say(
    signal.aborted
      ? "The history may not all have come. `oadr report list` shows what is still owed."
      : `The VTN has the simulated past of ${counted(aggregators.length, "aggregator")}, and their groups are ready.`,
  );
}

/** A command with which to rehearse the programme. An event leaves out its real members. */
export function rehearsalOf({ name, kind, signals }: Program): string {
  const create = `oadr event create --program ${name} --group ${AGGREGATORS.group}`;
  if (kind === "daily-price") return `oadr program show ${name}`;
  if (kind === "peak") return `${create} --value 0.75 --start "tomorrow 16:00" --duration 3h`;
  const dispatches = signals.some(({ signalName }) => signalName === "LOAD_DISPATCH");
  return `${create} ${dispatches ? "--signal LOAD_DISPATCH:delta=-5kW" : "--value 0.75"} --start now --duration 1h`;
}
