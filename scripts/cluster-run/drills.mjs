// Each drill strikes one part of the cluster during a fan-out, and holds the outcome against the rig's ledger.
import { leaseNumberOf } from "../../dist/vtn/sharing.js";
import { waitFor } from "../rig/wait.mjs";
import { query } from "./postgres.mjs";

/** @import { Device } from "../rig/device.mjs" */
/** @import { Rig } from "../rig/rig.mjs" */
/** @import { Service } from "../rig/service.mjs" */
/** @import { Line } from "../rig/line.mjs" */
/** @import { Cluster } from "./cluster.mjs" */
/** @import { Postgres } from "./postgres.mjs" */

/**
 * @typedef {object} Drill
 * @property {string} name
 * @property {() => void} [prepare] before the fan-out
 * @property {() => Promise<unknown>} strike resolves once an operator can create an event again
 * @property {() => Promise<unknown>} mend once every VEN has that event
 */

/**
 * @typedef {object} Outcome
 * @property {string} name
 * @property {number} unanswered VENs whose answer to the first event was not yet acknowledged at the fault.
 * @property {number} resumed Seconds from the fault until an event that was made after it has reached a VEN that the fault cut off.
 * @property {number} complete The same until it has reached every VEN.
 * @property {number} [latePushes] Distributions without that event which reached the XMPP server afterwards.
 * @property {string[]} discrepancies
 */

/** @param {Cluster} cluster @returns {(Drill & { latePushes?: number })[]} */
export function drillsOn(cluster) {
  const replica = /** @type {Service} */ (cluster.replicas[0]);
  const postgres = /** @type {Postgres} */ (cluster.postgres);
  const line = /** @type {Line} */ (cluster.line);
  return [
    {
      name: "A replica is frozen in mid-push, and resumed",
      // As a frozen machine would, it keeps back what the process has already written.
      prepare: () => line.hold(),
      async strike() {
        await waitFor("a push to be held", () => line.held.includes(" epoch="));
        replica.signal("vtn", "SIGSTOP");
      },
      async mend() {
        this.latePushes = line.held.match(/type="set"[^>]*><relay [^>]* epoch=/g)?.length ?? 0;
        line.release();
        replica.signal("vtn", "SIGCONT");
      },
    },
    { name: "A replica is killed", strike: () => replica.kill("vtn"), mend: () => replica.start() },
    { name: "An ejabberd node is killed", strike: () => cluster.killNode(0), mend: () => cluster.startNode(0) },
    {
      name: "PostgreSQL crashes, and is restarted",
      async strike() {
        await postgres.crash();
        await postgres.start();
        await cluster.replicas.at(-1)?.untilReady();
      },
      mend: async () => {},
    },
  ];
}

/**
 * @param {Cluster} cluster
 * @param {Rig<Cluster>} rig
 * @param {ReturnType<typeof drillsOn>[number]} drill
 * @returns {Promise<Outcome>}
 */
export async function runDrill(cluster, rig, drill) {
  const { devices, dispatcher, traffic } = rig;
  const ofFirstReplica = await servedBy(cluster, devices);
  const connections = new Map(devices.map((device) => [device, device.connections]));
  /** @type {Set<string>} */
  const answered = new Set();
  /** @type {Promise<void>[]} */
  const opts = [];
  let underWay = () => {};
  /** @param {import("../rig/witness.mjs").Step} step */
  const follow = ({ venID, kind, stage }) => {
    if (kind !== "oadrCreatedEvent" || stage !== "acknowledged" || answered.has(venID)) return;
    answered.add(venID);
    // A VEN that is asked again repeats its response, which would hide a loss. It never repeats an acknowledged opt.
    const device = devices.find((each) => each.venID === venID);
    if (device) opts.push(device.schedule());
    if (answered.size >= devices.length / 10) underWay();
  };
  traffic.on("step", follow);
  drill.prepare?.();
  const [first] = await Promise.all([
    dispatcher.create(),
    new Promise((resolve) => {
      underWay = () => resolve(undefined);
    }),
  ]);
  const [struckAt, unanswered] = [performance.now(), devices.length - answered.size];
  await drill.strike();

  const second = await dispatcher.create({ level: 2 });
  /** @param {Device} device */
  const hasBoth = ({ events }) => events.has(first) && events.has(second);
  /** @param {Device} device */
  const wasCutOff = (device) =>
    drill.name.includes("ejabberd") ? device.connections !== connections.get(device) : ofFirstReplica.has(device);
  const seconds = () => Math.round((performance.now() - struckAt) / 100) / 10;
  await waitFor("delivery to resume", () => devices.some((device) => wasCutOff(device) && hasBoth(device)));
  const resumed = seconds();
  await waitFor("every VEN to have both events", () => devices.every(hasBoth));
  const complete = seconds();

  await drill.mend();
  await cluster.untilShared();
  await waitFor("every VEN to answer", () => answered.size === devices.length);
  traffic.off("step", follow);
  await Promise.all(opts);
  const discrepancies = await rig.settle();
  return { name: drill.name, unanswered, resumed, complete, latePushes: drill.latePushes, discrepancies };
}

/**
 * The devices whose leases the first replica holds.
 * @param {Cluster} cluster
 * @param {Device[]} devices
 */
async function servedBy({ replicas: [replica] }, devices) {
  const held = `select lease from leases join replicas on name = holder where pid = ${replica?.pid("vtn")}`;
  const leases = (await query(replica?.home.config.database ?? "", held)).map(({ lease }) => Number(lease));
  return new Set(devices.filter(({ venID }) => leases.includes(leaseNumberOf(venID))));
}
