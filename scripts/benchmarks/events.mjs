// The figures for events: a whole fleet, one VEN, and memory.
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { byTurns, cpuTime, median, memory, now, percentile, verify } from "./measure.mjs";
import { EVENT } from "./payloads.mjs";

/** @import { Figure } from "./measure.mjs" */
/** @import { Baseline, Ours } from "./sides.mjs" */
/** @typedef {{ time: number, cpu: number, prosodyCpu: number }} Cost in milliseconds */
/** @typedef {(over: AbortSignal) => Promise<void>} Meanwhile runs beside a fan-out, until its last opt */

const IDLE_SHARE = 0.05;
/** In milliseconds. The VTN writes its marks of delivery up to a second late. */
const LONGEST_DEFERRAL = 1100;

/**
 * Waits until neither process is still working on what went before.
 * @param {Ours | Baseline} side
 */
export async function quiet({ pid, prosodyPid }, span = 100) {
  for (let [before, used] = [Number.NEGATIVE_INFINITY, 0]; ; before = used) {
    used = cpuTime(pid) + cpuTime(prosodyPid);
    if (used - before < IDLE_SHARE * span) return;
    await sleep(span);
  }
}

/**
 * The CPU time runs on until the side is quiet, so that work which is put off still counts.
 * @param {Ours | Baseline} side
 * @param {number} count
 * @param {() => Promise<number>} send resolves with the time at which it began
 * @param {Meanwhile} [meanwhile]
 * @returns {Promise<Cost>}
 */
async function costOf(side, count, send, meanwhile) {
  await quiet(side);
  const [cpu, prosodyCpu] = [cpuTime(side.pid), cpuTime(side.prosodyPid)];
  const over = new AbortController();
  const ending = side.vens.finish(count).finally(() => over.abort());
  const [ended, began] = await Promise.all([ending, send(), meanwhile?.(over.signal)]);
  await quiet(side, LONGEST_DEFERRAL);
  return { time: ended - began, cpu: cpuTime(side.pid) - cpu, prosodyCpu: cpuTime(side.prosodyPid) - prosodyCpu };
}

/**
 * An opt is acknowledged only once it is on disk. The event is then cancelled, so that the next goes out alone.
 * @param {Ours} ours
 * @param {number} count
 * @param {Meanwhile} [meanwhile]
 */
export async function fanOut(ours, count, meanwhile) {
  const eventID = crypto.randomUUID();
  const send = async () => {
    const began = now();
    await ours.call("POST", "/events", { ...EVENT, eventID, all: true });
    return began;
  };
  const cost = await costOf(ours, count, send, meanwhile);
  verify("the opts", JSON.parse(await ours.call("GET", `/events/${eventID}`)).counts.optIn, count);
  await Promise.all([ours.vens.finish(count), ours.call("POST", `/events/${eventID}/cancellation`, {})]);
  await quiet(ours);
  return { ...cost, resident: memory(ours.pid).resident };
}

/**
 * @param {Cost[]} costs
 * @param {keyof Cost} part
 */
const typical = (costs, part) => median(costs.map((cost) => cost[part]));

/**
 * @param {Ours} ours
 * @param {Baseline} baseline
 * @param {Ours} small a second VTN, for a tenth of the VENs
 * @param {{ vens: number, runs: number, events: number }} size
 * @returns {Promise<Figure[]>}
 */
export async function fleetFigures(ours, baseline, small, { vens, runs, events }) {
  const tenth = vens / 10;
  await Promise.all([ours.grow(vens), baseline.grow(vens), small.grow(tenth)]);
  const login = cpuTime(ours.prosodyPid) / vens;
  // As many rounds to warm up as the whole fleet gets in one event.
  for (let run = 0; run < Math.min(10, 2 * runs); run++) await fanOut(small, tenth);

  /** @type {number[]} */
  const resident = [];
  const ourRun = async () => {
    const run = await fanOut(ours, vens);
    resident.push(run.resident);
    return run;
  };
  const bareRun = () => costOf(baseline, vens, () => baseline.component.pushToAll(vens));
  /** @type {Cost[][]} */
  const [our = [], few = [], bare = []] = await byTurns(runs, ourRun, () => fanOut(small, tenth), bareRun);
  while (resident.length < events) await ourRun();

  /** @param {keyof Cost} part */
  const both = (part) => ({ unit: "ms", ours: typical(our, part), baseline: typical(bare, part) });
  const quarter = Math.ceil(events / 4);
  return [
    { name: `Event created until ${vens} opts are on disk`, ...both("time"), atMost: 0.7 },
    { name: "VTN CPU time for that", ...both("cpu"), atMost: 2 },
    { name: "Prosody CPU time for that", ...both("prosodyCpu") },
    { name: "Prosody CPU time for one VEN's login and registration", unit: "ms", ours: login },
    {
      name: `Time for each VEN at ${vens}, against ${tenth}`,
      unit: "µs",
      ours: (1000 * typical(our, "time")) / vens,
      baseline: (1000 * typical(few, "time")) / tenth,
      atMost: 1.3,
    },
    { name: `VTN memory with ${vens} VENs, at its peak`, unit: "MB", ours: memory(ours.pid).peak, atMost: 300 },
    {
      name: `VTN memory in the last ${quarter} of ${events} events, against the first`,
      unit: "MB",
      ours: median(resident.slice(-quarter)),
      baseline: median(resident.slice(0, quarter)),
      atMost: 1.1,
    },
    {
      name: `Prosody memory with ${vens} VENs, at its peak`,
      unit: "MB",
      ours: memory(ours.prosodyPid).peak,
      baseline: memory(baseline.prosodyPid).peak,
    },
  ];
}

/**
 * One VEN at a time, while the whole fleet is connected.
 * @param {Ours} ours
 * @param {Baseline} baseline
 * @param {{ vens: number, runs: number, rounds: number }} size
 * @returns {Promise<Figure[]>}
 */
export async function latencyFigures(ours, baseline, { vens, runs, rounds }) {
  await ours.grow(vens);
  await baseline.grow(vens);
  /** @param {string} venID */
  const ourRound = async (venID) => {
    const eventID = crypto.randomUUID();
    const ending = ours.vens.finish(1);
    const began = now();
    await ours.call("POST", "/events", { ...EVENT, eventID, vens: [venID] });
    const time = (await ending) - began;
    await Promise.all([ours.vens.finish(1), ours.call("POST", `/events/${eventID}/cancellation`, {})]);
    return time;
  };
  /** @param {string} venID */
  const bareRound = async (venID) => {
    const file = join(baseline.directory, "journal");
    const [ended, began] = await Promise.all([baseline.vens.finish(1), baseline.component.pushDurably(venID, file)]);
    return ended - began;
  };
  /**
   * @param {Ours | Baseline} side
   * @param {(venID: string) => Promise<number>} round
   */
  const run = (side, round) => async () => {
    const times = [];
    for (let index = 0; index < rounds; index++) times.push(await round(`site-${1 + (index % vens)}`));
    await quiet(side);
    return times;
  };
  const [our = [], bare = []] = await byTurns(runs, run(ours, ourRound), run(baseline, bareRound));
  /** @param {number} fraction */
  const both = (fraction) => ({
    unit: "ms",
    ours: median(our.map((times) => percentile(times, fraction))),
    baseline: median(bare.map((times) => percentile(times, fraction))),
  });
  return [
    { name: "One VEN, event created until opt on disk, p99", ...both(0.99), atMost: 3 },
    { name: "One VEN, event created until opt on disk, median", ...both(0.5) },
  ];
}
