// One replica against two, each side on a PostgreSQL and two ejabberd nodes of its own.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Cluster } from "../cluster-run/cluster.mjs";
import { query } from "../cluster-run/postgres.mjs";
import { byTurns, cpuTime, median, memory, now, verify } from "./measure.mjs";
import { EVENT } from "./payloads.mjs";
import { identitiesOf, issueIdentities, startVens } from "./sides.mjs";

/** @import { Figure } from "./measure.mjs" */
/** @import { AtEnd } from "./sides.mjs" */
/** @typedef {{ replicas: number[], ejabberd: number, postgres: number }} Use of each replica, and of the rest */

/** In milliseconds. Marks of delivery, and the times of contact, are written up to a second late. */
const LONGEST_DEFERRAL = 1500;
const TICK = 10;

/** @param {number[]} values */
const sum = (values) => values.reduce((total, each) => total + each, 0);

/**
 * With its child processes, also those that have ended.
 * @param {number} pid
 * @returns {number}
 */
function familyCpuTime(pid) {
  /** @param {number | string} each */
  const ticksOf = (each) =>
    sum(readFileSync(`/proc/${each}/stat`, "utf8").split(") ")[1]?.split(" ").slice(11, 15).map(Number) ?? []);
  const children = readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").split(" ").filter(Boolean);
  try {
    return TICK * sum([pid, ...children].map(ticksOf));
  } catch {
    // A child has just ended.
    return familyCpuTime(pid);
  }
}

/**
 * @param {Cluster} cluster
 * @param {(pid: number) => number} measure
 * @returns {Use}
 */
function useOf({ replicas, nodes, postgres }, measure) {
  return {
    replicas: replicas.map((replica) => measure(replica.pid("vtn") ?? 0)),
    ejabberd: sum(nodes.map((node) => measure(node?.pid ?? 0))),
    postgres: familyCpuTime(postgres?.pid ?? 0),
  };
}

/** @type {(after: Use, before: Use) => Use} */
const minus = (after, before) => ({
  replicas: after.replicas.map((each, index) => each - (before.replicas[index] ?? 0)),
  ejabberd: after.ejabberd - before.ejabberd,
  postgres: after.postgres - before.postgres,
});

/** @param {number} pid */
const resident = (pid) => memory(pid).resident;

/**
 * @param {string} directory
 * @param {number} replicas
 * @param {number} count
 * @param {AtEnd} atEnd
 */
async function startSide(directory, replicas, count, atEnd) {
  const cluster = await Cluster.create({ directory, replicas, pingSeconds: 86_400 });
  atEnd(() => cluster.stop());
  await cluster.start();
  const { api, home, ports } = cluster;
  await issueIdentities(home, count);
  const empty = useOf(cluster, resident);
  for (const { venID, fingerprint } of await identitiesOf(home))
    await api.call("POST", "/vens", { venID, fingerprint });
  const before = useOf(cluster, cpuTime);
  const { vens, grow } = await startVens(home, { port: 0, registers: true }, atEnd);
  for (const [index, { directTlsPort }] of ports.entries())
    await grow(Math.ceil((count * (index + 1)) / ports.length), 0, directTlsPort);
  const logins = minus(useOf(cluster, cpuTime), before);

  /** The operator asks each replica in turn. */
  let events = 0;
  async function fanOut() {
    const { api } = cluster.replicas[events++ % replicas] ?? cluster;
    const eventID = crypto.randomUUID();
    await sleep(LONGEST_DEFERRAL);
    const [began, used] = [now(), useOf(cluster, cpuTime)];
    const [ended] = await Promise.all([
      vens.finish(count),
      api.call("POST", "/events", { ...EVENT, eventID, all: true }),
    ]);
    await sleep(LONGEST_DEFERRAL);
    const use = minus(useOf(cluster, cpuTime), used);
    const stored = await query(
      cluster.replicas[0]?.home.config.database ?? "",
      `select from responses where "eventID" = '${eventID}'`,
    );
    verify("the opts", stored.length, count);
    await Promise.all([vens.finish(count), api.call("POST", `/events/${eventID}/cancellation`, {})]);
    verify("the distributions", (await vens.takeReceipts()).distributions, 2 * count);
    return { ...use, time: ended - began };
  }
  return { fanOut, logins, growth: () => minus(useOf(cluster, resident), empty) };
}

/**
 * @param {string} directory
 * @param {{ vens: number, runs: number }} size
 * @param {AtEnd} atEnd
 * @returns {Promise<Figure[]>}
 */
export async function replicaFigures(directory, { vens, runs }, atEnd) {
  /** @type {(() => Promise<unknown>)[]} */
  const stops = [];
  const stop = async () => {
    for (const each of stops.splice(0)) await each();
  };
  atEnd(stop);
  /** @param {number} replicas */
  const start = (replicas) =>
    startSide(join(directory, `${replicas}-replicas`), replicas, vens, (each) => void stops.unshift(each));
  const [one, two] = [await start(1), await start(2)];
  const [single = [], double = []] = await byTurns(runs, one.fanOut, two.fanOut);
  const [grownOne, grownTwo] = [one.growth(), two.growth()];
  await stop();

  /** @param {(run: (typeof double)[number]) => number} milliseconds */
  const perVen = (milliseconds) => ({
    unit: "µs",
    ours: (1000 * median(double.map(milliseconds))) / vens,
    baseline: (1000 * median(single.map(milliseconds))) / vens,
  });
  const totals = [0, 1].map((index) => sum(double.map(({ replicas }) => replicas[index] ?? 0)));
  /** @type {(name: string, unit: string, ours: number, baseline: number) => Figure} */
  const each = (name, unit, ours, baseline) => ({ name, unit, ours: ours / vens, baseline: baseline / vens });
  return [
    {
      name: `Two replicas against one: VTN CPU time for each of ${vens} VENs`,
      ...perVen(({ replicas }) => sum(replicas)),
      atMost: 1.3,
    },
    {
      name: "The busier replica's part of that",
      unit: "%",
      ours: (100 * Math.max(...totals)) / sum(totals),
      atMost: 60,
    },
    { name: "ejabberd CPU time for that", ...perVen(({ ejabberd }) => ejabberd) },
    { name: "PostgreSQL CPU time for that", ...perVen(({ postgres }) => postgres) },
    { name: "Event created until every opt is on disk, for each VEN", ...perVen(({ time }) => time) },
    each("First login and registration: VTN CPU time", "ms", sum(two.logins.replicas), sum(one.logins.replicas)),
    each("First login and registration: ejabberd CPU time", "ms", two.logins.ejabberd, one.logins.ejabberd),
    each("A replica's memory for each VEN", "kB", 1000 * Math.max(...grownTwo.replicas), 1000 * sum(grownOne.replicas)),
    each("ejabberd's memory for each VEN", "kB", 1000 * grownTwo.ejabberd, 1000 * grownOne.ejabberd),
  ];
}
