import type { ApiClient } from "../api/client.js";
import type { TransportChoice } from "../device/bundle.js";
import { accessTo, signersToPin } from "../fleet/access.js";
import { Enlistment } from "../fleet/aggregator/enlistment.js";
import { prosodyShortage } from "../fleet/descriptors.js";
import { Fleet } from "../fleet/fleet.js";
import { Keyring, type Member } from "../fleet/keyring.js";
import { AGGREGATORS, Roster, SITES } from "../fleet/roster.js";
import { OadrError } from "../protocol/errors.js";
import { readDuration } from "../protocol/input.js";
import { durationMs, SECOND } from "../protocol/time.js";
import type { Home } from "../server/home.js";
import type { JsonFlag } from "./arguments.js";
import { handOverPast, rehearsalOf } from "./fleet-aggregators.js";
import { progress, showing } from "./fleet-progress.js";
import { printSummary, summaryOf } from "./fleet-summary.js";
import { until } from "./lifetime.js";
import { counted, printJson, say } from "./output.js";

/** Longer than a VEN waits for a login, so that the summary can name the cause. */
const PATIENCE = 40 * SECOND;

export interface RunOptions extends JsonFlag {
  /** In all, with the aggregators. */
  vens: number;
  aggregators: number;
  programs: readonly string[];
  eachKind: number;
  transport: TransportChoice;
  once?: boolean;
  duration?: string;
  sampleEvery: string;
}

export function removeFleet(api: ApiClient, home: Home, { json }: JsonFlag): Promise<void> {
  return Keyring.using(home, async (keyring) => {
    const roster = await Roster.read({ api, home, keyring, progress });
    await roster.remove();
    const removed = roster.simulated.length;
    if (json) printJson({ removed });
    else if (removed === 0) say("This home has no simulated VENs.");
    else say(`Removed ${counted(removed, "simulated VEN")}. Their past answers and readings stay in the database.`);
  });
}

export function runFleet(api: ApiClient, home: Home, options: RunOptions, stopped: AbortSignal): Promise<void> {
  return Keyring.using(home, async (keyring) => {
    const began = performance.now();
    const access = await accessTo(home, options.transport);
    const shortage = options.transport === "xmpp" && (await prosodyShortage(home, options.vens));
    if (shortage) say(...shortage.split("\n"));
    const enlistment = await Enlistment.of(api, options.programs, options.eachKind);
    const roster = await Roster.read({ api, home, keyring, progress, signal: stopped });
    warnOfOthers(roster);
    const { members, added } = await enrol(roster, options).catch((error: unknown) => {
      if (!stopped.aborted) throw error;
      throw new OadrError("unavailable", "Interrupted. Another run goes on from here, and --remove undoes it.");
    });
    const aggregators = await enlistment.enlist(
      members.slice(options.vens - options.aggregators).map(({ venID }) => venID),
    );
    const enrolled = performance.now();

    const fleet = new Fleet({
      ...options,
      access,
      aggregators,
      vtnID: home.config.vtnID,
      vtnCertificates: await signersToPin(home),
    });
    try {
      await connect(fleet, members, stopped);
      const connected = performance.now();
      if (aggregators.length > 0 && fleet.ready === members.length)
        await whileAdvancing(stopped, (signal, advanced) => handOverPast(enlistment, aggregators, signal, advanced));
      if (fleet.ready > 0) await stay(fleet, options, enlistment.programs.flatMap(rehearsalOf), stopped);
      const times = {
        enrolling: enrolled - began,
        connecting: connected - enrolled,
        running: performance.now() - connected,
      };
      const summary = summaryOf(fleet.tally, { vens: options.vens, added, times });
      if (options.json) printJson(summary);
      else printSummary(summary);
      checkOutcome(fleet, options);
    } finally {
      await fleet.stop();
      say("The simulated VENs stay enrolled. `oadr fleet --remove` removes them.");
    }
  });
}

/** The aggregators come last. */
async function enrol(roster: Roster, options: RunOptions): Promise<{ members: Member[]; added: number }> {
  const sites = await roster.enrol(SITES, options.vens - options.aggregators);
  const aggregators = await roster.enrol(AGGREGATORS, options.aggregators);
  return { members: [...sites.members, ...aggregators.members], added: sites.added + aggregators.added };
}

function warnOfOthers({ others }: Roster): void {
  if (others.length === 0) return;
  say(
    `This home has ${counted(others.length, "VEN")} besides the fleet.`,
    "Simulated VENs opt in to events for --all, and report load that is not there.",
    "Do not count on such totals until `oadr fleet --remove`.",
  );
  for (const { group } of [SITES, AGGREGATORS]) {
    const { length: inGroup } = others.filter(({ groups }) => groups.includes(group));
    if (inGroup > 0) say(`An event for the group "${group}" also reaches ${counted(inGroup, "real VEN")} in it.`);
  }
}

function connect(fleet: Fleet, members: readonly Member[], stopped: AbortSignal): Promise<void> {
  const look = (): { done: number; detail?: string } => ({ done: fleet.ready, detail: errorsOf(fleet) });
  return showing("Registering", members.length, look, () =>
    whileAdvancing(stopped, async (signal, advanced) => {
      await fleet.start(members, advanced, signal);
      await until(() => fleet.ready === members.length, signal);
    }),
  );
}

async function stay(
  fleet: Fleet,
  { vens, aggregators, once, duration }: RunOptions,
  rehearsals: readonly string[],
  stopped: AbortSignal,
): Promise<void> {
  const { tally } = fleet;
  if (stopped.aborted) return;
  if (once) return whileAdvancing(stopped, async (signal) => void (await until(() => tally.owedAnswers === 0, signal)));
  const end = performance.now() + (duration ? durationMs(readDuration(duration)) : Number.POSITIVE_INFINITY);
  const forSites = `oadr event create --group ${SITES.group} --signal SIMPLE=2 --start now --duration 1h`;
  const commands = vens > aggregators ? [forSites, ...rehearsals] : rehearsals;
  say("Ctrl-C stops the fleet. In another terminal, try:", ...commands.map((command) => `  ${command}`));
  const look = (): { done: number; detail: string } => {
    const answers = tally.answers.optIn + tally.answers.optOut;
    const parts = [counted(tally.eventIDs.size, "event"), counted(answers, "answer"), errorsOf(fleet)];
    return { done: tally.connected.size, detail: parts.filter(Boolean).join(", ") };
  };
  await showing("Connected", vens, look, () => until(() => performance.now() >= end, stopped));
}

/** `signal` aborts when `stopped` does, or when `advanced` has not been called for a long time. */
async function whileAdvancing(
  stopped: AbortSignal,
  work: (signal: AbortSignal, advanced: () => void) => Promise<void>,
): Promise<void> {
  const stalled = new AbortController();
  let timer: NodeJS.Timeout | undefined = setTimeout(() => stalled.abort(), PATIENCE);
  try {
    await work(AbortSignal.any([stopped, stalled.signal]), () => timer?.refresh());
  } finally {
    clearTimeout(timer);
    timer = undefined;
  }
}

function errorsOf({ tally }: Fleet): string | undefined {
  const total = tally.errors.reduce((sum, { count }) => sum + count, 0);
  return total > 0 ? counted(total, "error") : undefined;
}

function checkOutcome({ tally }: Fleet, { vens, once }: RunOptions): void {
  const working = [...tally.connected].filter((ven) => tally.registered.has(ven)).length;
  if (working < vens) {
    throw new OadrError("unavailable", `${working} of ${counted(vens, "VEN")} ended connected and registered.`);
  }
  if (once && tally.owedAnswers > 0) {
    throw new OadrError("unavailable", `The VTN did not acknowledge ${counted(tally.owedAnswers, "answer")}.`);
  }
}
