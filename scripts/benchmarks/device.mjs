// What one VEN costs a device: memory, writes to flash, and bytes on the wire.
// A real VEN process talks to a real `oadr serve` through a relay that counts TCP payload, so TLS is included and
// TCP/IP headers are not. Periods are shortened to a second or less, which changes no size.
import { execFile, fork } from "node:child_process";
import { once } from "node:events";
import { writeFile } from "node:fs/promises";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { writeBundle } from "../../dist/device/bundle.js";
import { freeBasePort } from "../../dist/server/free-ports.js";
import { initHome } from "../../dist/server/init.js";
import { waitFor } from "../rig/wait.mjs";
import { startVtn } from "./sides.mjs";

const MINUTES_A_DAY = 1440;
/** With nothing on the wire or the disk for this long, a step is over. */
const QUIET = 300;

/** @typedef {{ sentBytes: number, receivedBytes: number, diskBytes: number, fsyncs: number }} Cost */
/** @typedef {Cost & { step: string, rss: number }} Mark */
/** @typedef {{ sentBytes: number, receivedBytes: number, answers: [sent: number, received: number][] }} Wire */

/** @param {(key: keyof Cost) => number} figure @returns {Cost} */
const costOf = (figure) => ({
  sentBytes: Math.round(figure("sentBytes")),
  receivedBytes: Math.round(figure("receivedBytes")),
  diskBytes: Math.round(figure("diskBytes")),
  fsyncs: Math.round(figure("fsyncs")),
});

/** @param {Cost} from @param {Cost} to */
const between = (from, to, times = 1) => costOf((key) => (to[key] - from[key]) / times);

/** @param {number} port */
async function countingRelay(port) {
  /** @type {Wire} */
  const wire = { sentBytes: 0, receivedBytes: 0, answers: [] };
  const relay = createServer({ noDelay: true }, (ven) => {
    const server = connect({ port, host: "127.0.0.1", noDelay: true });
    ven.on("error", () => server.destroy()).on("data", ({ length }) => (wire.sentBytes += length));
    server.on("error", () => ven.destroy());
    server.on("data", ({ length }) => {
      wire.receivedBytes += length;
      wire.answers.push([wire.sentBytes, wire.receivedBytes]);
    });
    ven.pipe(server).pipe(ven);
  });
  await once(relay.listen(0, "127.0.0.1"), "listening");
  return { wire, relay, port: /** @type {import("node:net").AddressInfo} */ (relay.address()).port };
}

class Device {
  /** @type {Mark[]} */
  marks = [];

  /** @param {string} bundle @param {Wire} wire */
  constructor(bundle, wire, { meters = 0, pingSeconds = 60 }) {
    this.wire = wire;
    const args = [bundle, String(meters), String(pingSeconds)];
    this.child = fork(join(import.meta.dirname, "device-ven.mjs"), args, { execArgv: [] });
    this.exited = once(this.child, "exit");
    this.child.on("message", (told) => this.marks.push({ ...wire, ...Object(told) }));
  }

  /** Waits until the step has come `count` more times, and gives those. @param {string} step */
  async next(step, count = 1) {
    const from = this.marks.length;
    const found = () => this.marks.slice(from).filter((mark) => mark.step === step);
    await waitFor(step, () => found().length >= count);
    return found().slice(0, count);
  }

  async now() {
    const told = this.next("asked");
    this.child.send("ask");
    return /** @type {Mark} */ ((await told)[0]);
  }

  async settled() {
    let latest = await this.now();
    await waitFor("the device to settle", async () => {
      const before = latest;
      await sleep(QUIET);
      latest = await this.now();
      return Object.values(between(before, latest)).every((figure) => figure === 0);
    });
    return latest;
  }
}

/** @template T @param {T[]} list @returns {[T, T]} */
const ends = (list) => /** @type {[T, T]} */ ([list[0], list.at(-1)]);

/** @typedef {(path: string, body: object) => Promise<string>} Post */

/** @param {Device} device @param {number} rounds @returns {Promise<Cost>} */
async function measurePing(device, rounds) {
  const { answers } = device.wire;
  const before = await device.now();
  const from = answers.length;
  await waitFor("the pings", () => answers.length > from + rounds);
  const [first, last] = ends(answers.slice(from, from + rounds + 1));
  const wire = { sentBytes: (last[0] - first[0]) / rounds, receivedBytes: (last[1] - first[1]) / rounds };
  const cost = { ...between(before, await device.now(), rounds), ...wire };
  return costOf((key) => cost[key]);
}

/** From the push to the end of the event. @param {Device} device @param {Post} post */
async function measureEvent(device, post) {
  const before = await device.settled();
  const over = device.next("over");
  await post("/events", { all: true, signals: [{ signalName: "SIMPLE", value: 2 }], dtstart: "+2s", duration: "1s" });
  await over;
  return between(before, await device.settled());
}

/** One sample, on disk and reported. @param {Device} device @param {number} rounds @returns {Promise<Cost>} */
async function measureReport(device, rounds) {
  // The first reports may hold a backlog.
  await device.next("oadrUpdatedReport", 2);
  const [samples, reports] = await Promise.all(
    ["sample", "oadrUpdatedReport"].map((step) => device.next(step, rounds + 1)),
  );
  const { diskBytes, fsyncs } = between(...ends(samples ?? []), rounds);
  return { ...between(...ends(reports ?? []), rounds), diskBytes, fsyncs };
}

/** As many readings as a VEN holds after ten days at the defaults. @param {string} bundle @param {number} meters */
function fillBuffer(bundle, meters) {
  const now = Date.now();
  const lines = Array.from({ length: 10 * MINUTES_A_DAY * meters }, (_, index) => {
    const start = now - (now % 60_000) - 60_000 * (10 * MINUTES_A_DAY - Math.floor(index / meters));
    const reading = { rID: `meter-${(index % meters) + 1}`, start, value: index / 1000 };
    return `${JSON.stringify({ reportSpecifierID: "TELEMETRY_USAGE", ...reading })}\n`;
  });
  return writeFile(join(bundle, "state/readings.jsonl"), lines.join(""));
}

/** @param {string} directory @param {import("./sides.mjs").AtEnd} atEnd */
async function serve(directory, atEnd) {
  const basePort = await freeBasePort();
  const { wire, relay, port } = await countingRelay(basePort);
  atEnd(async () => relay.close());
  const home = await initHome(join(directory, "device-home"), { basePort, host: "127.0.0.1", advertised: { port } });
  const { call } = await startVtn(home, atEnd);
  /** @type {Post} */
  const post = (path, body) => call("POST", path, body);
  const bundle = join(directory, "device");
  await writeBundle(bundle, JSON.parse(await post("/bundles", { venID: "site-1" })).bundle);
  return { wire, post, bundle };
}

/** @type {(name: string, cost: Cost) => import("./measure.mjs").Figure[]} */
const figuresOf = (name, { sentBytes, receivedBytes, diskBytes, fsyncs }) => [
  { name: `${name}: sent`, unit: "B", ours: sentBytes },
  { name: `${name}: received`, unit: "B", ours: receivedBytes },
  { name: `${name}: written`, unit: "B", ours: diskBytes },
  { name: `${name}: fsyncs`, unit: "", ours: fsyncs },
];

/**
 * A day has one event, a report each minute, and a ping each minute, which is the most there can be.
 * @param {string} directory
 * @param {number} rounds
 * @param {import("./sides.mjs").AtEnd} atEnd
 * @returns {Promise<import("./measure.mjs").Figure[]>}
 */
export async function deviceFigures(directory, rounds, atEnd) {
  const { wire, post, bundle } = await serve(directory, atEnd);
  /** @template T @param {{ meters?: number, pingSeconds?: number }} options @param {(device: Device) => Promise<T>} work */
  const withDevice = async (options, work) => {
    const device = new Device(bundle, wire, options);
    try {
      await device.next("oadrDistributeEvent");
      return await work(device);
    } finally {
      device.child.kill();
      await device.exited;
    }
  };

  const { start, event } = await withDevice({}, async (device) => {
    const settled = await device.settled();
    return { start: costOf((key) => settled[key]), event: await measureEvent(device, post) };
  });
  const ping = await withDevice({ pingSeconds: 1 }, async (device) => {
    await device.settled();
    return measurePing(device, rounds);
  });
  await post("/report-requests", { all: true, granularity: "1s" });
  const ofOne = await withDevice({ meters: 1 }, (device) => measureReport(device, rounds));
  const { ofFour, resident } = await withDevice({ meters: 4 }, async (device) => ({
    ofFour: await measureReport(device, rounds),
    resident: (await device.now()).rss,
  }));
  await fillBuffer(bundle, 4);
  const residentWhenFull = await withDevice({ meters: 4 }, async (device) => {
    await device.next("oadrUpdatedReport", rounds);
    return (await device.now()).rss;
  });
  const bare = await promisify(execFile)(process.execPath, ["-p", "String(process.memoryUsage.rss())"]);
  const baseline = Number(bare.stdout) / 1e6;

  /** @param {Cost} [report] */
  const day = (report) => costOf((key) => event[key] + MINUTES_A_DAY * (ping[key] + (report?.[key] ?? 0)));
  return [
    { name: "One VEN's memory, against bare Node", unit: "MB", ours: resident / 1e6, baseline },
    { name: "The same with ten days of 4 meters", unit: "MB", ours: residentWhenFull / 1e6, baseline },
    ...figuresOf("First start", start),
    ...figuresOf("A ping", ping),
    ...figuresOf("An event", event),
    ...figuresOf("A day with no meter", day()),
    ...figuresOf("A day with 1 meter", day(ofOne)),
    ...figuresOf("A day with 4 meters", day(ofFour)),
  ];
}
