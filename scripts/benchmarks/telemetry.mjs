// Readings from VENs through Prosody to the disk, beside bare inserts of the same readings.
import { join } from "node:path";
import Libsql from "libsql";
import { isoTime, MINUTE } from "../../dist/protocol/time.js";
import { quiet } from "./events.mjs";
import { byTurns, cpuTime, median, memory, now, verify } from "./measure.mjs";
import { POINTS, readingsFrom } from "./payloads.mjs";

/** @import { Figure } from "./measure.mjs" */
/** @import { Ours } from "./sides.mjs" */

const ROWS_IN_A_TRANSACTION = 1000;
/** The usual way to batch, and the fastest. */
const ROWS_IN_A_STATEMENT = [1, 50];

/**
 * A plain table with a reading's natural key, one prepared statement, and the same durability as the VTN's.
 * @param {string} file
 * @param {number} rowsInAStatement
 */
function bareStore(file, rowsInAStatement) {
  const db = new Libsql(file);
  db.exec(`pragma journal_mode = wal; pragma synchronous = full;
    create table readings (venID text, report text, rID text, start integer, value real, unit text, receivedAt integer,
      primary key (venID, report, rID, start))`);
  const insert = db.prepare(
    `insert or replace into readings values ${Array(rowsInAStatement).fill("(?, ?, ?, ?, ?, ?, ?)")}`,
  );
  /** @type {(vens: number, from: number, minutes: number) => number} milliseconds */
  return (vens, from, minutes) => {
    const readings = readingsFrom(from, minutes);
    const began = now();
    const values = [];
    let rows = 0;
    db.exec("begin");
    for (let number = 1; number <= vens; number++) {
      for (const { rID, start, value } of readings) {
        values.push(`site-${number}`, "TELEMETRY_USAGE", rID, start, value, "kW", from);
        if (++rows % rowsInAStatement === 0) insert.run(values.splice(0));
        if (rows % ROWS_IN_A_TRANSACTION === 0) db.exec("commit; begin");
      }
    }
    db.exec("commit");
    return now() - began;
  };
}

/**
 * @param {Ours} ours
 * @param {string} directory
 * @param {{ vens: number, runs: number }} size
 * @returns {Promise<Figure[]>}
 */
export async function telemetryFigures(ours, directory, { vens, runs }) {
  await ours.grow(vens);
  await Promise.all([ours.vens.finish(vens), ours.call("POST", "/report-requests", { all: true })]);
  const bareStores = ROWS_IN_A_STATEMENT.map((rows) => bareStore(join(directory, `bare-${rows}.db`), rows));
  const first = Math.floor(Date.now() / MINUTE - 1000) * MINUTE;
  let from = first;
  /** @type {Figure[]} */
  const figures = [];
  for (const minutes of [15, 1]) {
    const readings = vens * minutes * POINTS.length;
    /** @type {[number[], number[]]} */
    const [cpu, prosodyCpu] = [[], []];
    const ourRun = async () => {
      await quiet(ours);
      const [before, prosodyBefore] = [cpuTime(ours.pid), cpuTime(ours.prosodyPid)];
      from += minutes * MINUTE;
      const time = await ours.vens.report(from - minutes * MINUTE, minutes);
      await quiet(ours);
      cpu.push(cpuTime(ours.pid) - before);
      prosodyCpu.push(cpuTime(ours.prosodyPid) - prosodyBefore);
      return time;
    };
    const bareRuns = bareStores.map((insert) => () => insert(vens, from - minutes * MINUTE, minutes));
    const [our = [], ...bare] = await byTurns(runs, ourRun, ...bareRuns);
    const inReports = `in reports of ${minutes * POINTS.length}`;
    figures.push(
      ...bare.map((times, index) => ({
        name: `Readings stored each second, ${inReports}, against inserts of ${ROWS_IN_A_STATEMENT[index]}`,
        unit: "/s",
        ours: (1000 * readings) / median(our),
        baseline: (1000 * readings) / median(times),
        atLeast: 0.5,
      })),
      { name: `VTN CPU time for each reading, ${inReports}`, unit: "µs", ours: (1000 * median(cpu)) / readings },
      {
        name: `Prosody CPU time for each reading, ${inReports}`,
        unit: "µs",
        ours: (1000 * median(prosodyCpu)) / readings,
      },
    );
  }
  figures.push({
    name: "VTN memory after those readings, at its peak",
    unit: "MB",
    ours: memory(ours.pid).peak,
    atMost: 300,
  });
  const stored = await ours.call("GET", `/readings?venID=site-${vens}&from=${isoTime(first)}`);
  verify("one VEN's readings", stored.trim().split("\n").length, ((from - first) / MINUTE) * POINTS.length);
  return figures;
}
