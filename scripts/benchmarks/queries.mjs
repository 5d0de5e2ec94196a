// The operator's queries on a store with a long history, beside the same queries on one with a tenth of it.
import { stat } from "node:fs/promises";
import { join } from "node:path";
import { isoTime, MINUTE } from "../../dist/protocol/time.js";
import { homePaths } from "../../dist/server/home.js";
import { openSqliteStore } from "../../dist/store/sql/sqlite.js";
import { byTurns, median, now, verify } from "./measure.mjs";
import { EVENT, POINTS, readingsFrom } from "./payloads.mjs";
import { prepareHome, startVtn } from "./sides.mjs";

/** @import { AtEnd } from "./sides.mjs" */
/** @import { SqlStore } from "../../dist/store/sql/sql-store.js" */
/** @import { Change } from "../../dist/vtn/store.js" */

const MINUTES_IN_A_REPORT = 50;
const REPEATS = 5;

/**
 * A VTN whose VENs have reported each minute until `end`.
 * @param {string} directory
 * @param {{ vens: number, minutes: number, end: number }} history
 * @param {AtEnd} atEnd
 */
async function vtnWithHistory(directory, { vens, minutes, end }, atEnd) {
  const home = await prepareHome(directory, 0);
  const store = /** @type {SqlStore} */ (await openSqliteStore(home.paths.database));
  const venIDs = Array.from({ length: vens }, (_, index) => `site-${index + 1}`);
  const report = /** @type {const} */ ({ reportSpecifierID: "TELEMETRY_USAGE", reportName: "TELEMETRY_USAGE" });
  for (let left = minutes; left > 0; left -= MINUTES_IN_A_REPORT) {
    const readings = readingsFrom(end - left * MINUTE, MINUTES_IN_A_REPORT);
    /** @type {(venID: string) => Change[]} */
    const changesOf = (venID) =>
      readings.map(({ rID, start, value }) => ({
        table: "readings",
        row: { venID, rID, start, value, forecast: false, unit: "kW", receivedAt: end, ...report },
      }));
    await store.write(venIDs.flatMap(changesOf));
  }
  await store.close();
  const { call } = await startVtn(home, atEnd);
  for (const [index, venID] of venIDs.entries()) {
    await call("POST", "/vens", { venID, fingerprint: index.toString(16).padStart(64, "0") });
  }
  await call("POST", "/events", { ...EVENT, eventID: "peak", all: true });
  return call;
}

/**
 * @param {string} directory
 * @param {{ readings: number, runs: number }} size
 * @param {AtEnd} atEnd
 * @returns {Promise<import("./measure.mjs").Figure[]>}
 */
export async function queryFigures(directory, { readings, runs }, atEnd) {
  const [minutes, end] = [2500, Math.floor(Date.now() / MINUTE) * MINUTE];
  const vens = readings / minutes / POINTS.length;
  const large = await vtnWithHistory(join(directory, "large"), { vens, minutes, end }, atEnd);
  const small = await vtnWithHistory(join(directory, "small"), { vens, minutes: minutes / 10, end }, atEnd);
  /** @param {number} back */
  const ago = (back) => isoTime(end - back * MINUTE);
  /** @type {[name: string, path: string, lines: number][]} */
  const queries = [
    ["one VEN's last three hours", `/readings?venID=site-1&from=${ago(180)}`, 180 * POINTS.length],
    ["the fleet's last five minutes", `/readings?from=${ago(5)}`, 5 * vens * POINTS.length],
    [
      "one point of the fleet in a past quarter hour",
      `/readings?rID=power-2&from=${ago(200)}&until=${ago(185)}`,
      15 * vens,
    ],
    ["a report that nobody sends", "/readings?report=TELEMETRY_STATUS", 0],
    ["the list of VENs", "/vens?limit=1000", 1],
    ["the list of events", "/events?limit=50", 1],
    ["an event's answers", "/events/peak", 1],
  ];
  const { size } = await stat(homePaths(join(directory, "large")).database);
  /** @type {import("./measure.mjs").Figure[]} */
  const figures = [{ name: "Disk space for each reading", unit: "B", ours: size / readings }];
  for (const [name, path, lines] of queries) {
    /** @param {typeof large} call */
    const timed = (call) => async () => {
      const began = now();
      for (let repeat = 0; repeat < REPEATS; repeat++) {
        verify(`the lines of ${name}`, (await call("GET", path)).split("\n").filter(Boolean).length, lines);
      }
      return (now() - began) / REPEATS;
    };
    const [long = [], short = []] = await byTurns(runs, timed(large), timed(small));
    const label = `Query with ${readings} readings, against a tenth: ${name}`;
    figures.push({ name: label, unit: "ms", ours: median(long), baseline: median(short), atMost: 2 });
  }
  return figures;
}
