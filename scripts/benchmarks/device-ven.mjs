// The VEN that device.mjs measures. Usage: node device-ven.mjs BUNDLE METERS PING_SECONDS
// It tells its parent of each step, with what it has written to its files so far.
import { open } from "node:fs/promises";
import { openVen } from "../../dist/device/index.js";

const [bundle = "", meterCount, pingSeconds] = process.argv.slice(2);
const disk = { diskBytes: 0, fsyncs: 0 };

// The VEN's store writes through file handles alone, but for its lock at the start.
const anyFile = await open(import.meta.filename);
const handle = Object.getPrototypeOf(anyFile);
await anyFile.close();
for (const name of ["writeFile", "appendFile", "sync", "datasync"]) {
  const original = handle[name];
  /** @param {[string]} args */
  handle[name] = function (...args) {
    if (name.endsWith("sync")) disk.fsyncs++;
    else disk.diskBytes += Buffer.byteLength(args[0]);
    return original.apply(this, args);
  };
}

/** @param {string} step */
const tell = (step) => process.send?.({ step, ...disk, rss: process.memoryUsage.rss() });

const meters = Array.from({ length: Number(meterCount) }, (_, index) => ({
  rID: `meter-${index + 1}`,
  unit: "kW",
  read() {
    if (index === 0) tell("sample");
    return Math.round(Math.random() * 100_000) / 1000;
  },
}));

const ven = await openVen(bundle, { meters, sampleEvery: "1s", pingSeconds: Number(pingSeconds) });
ven.on("trace", ({ direction, kind }) => {
  if (direction === "in" && kind) tell(kind);
});
ven.on("phase", ({ phase }) => tell(phase));
ven.on("error", (error) => console.error(error.message));
process.on("message", () => tell("asked"));
process.on("disconnect", () => ven.stop());
await ven.start();
