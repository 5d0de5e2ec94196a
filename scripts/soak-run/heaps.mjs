// The live heaps of the VTN and Prosody, from probes that only the soak loads.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";

/** @import { Part } from "../rig/service.mjs" */
/** @import { Sample } from "./memory.mjs" */

/** @type {(directory: string, part: Part) => string} */
const fileOf = (directory, part) => join(directory, `${part}-heap.txt`);

/**
 * The command to put before `oadr serve`. Prosody inherits its environment.
 * @param {string} directory
 * @param {number} seconds From one forced collection to the next.
 */
export function heapProbes(directory, seconds) {
  return [
    "env",
    `NODE_OPTIONS=${process.env.NODE_OPTIONS ?? ""} --expose-gc --import=${new URL("heap-probe.mjs", import.meta.url)}`,
    `LUA_INIT=@${join(import.meta.dirname, "heap-probe.lua")}`,
    `OADR_SOAK_VTN_HEAP=${fileOf(directory, "vtn")}`,
    `OADR_SOAK_PROSODY_HEAP=${fileOf(directory, "prosody")}`,
    `OADR_SOAK_HEAP_SECONDS=${seconds}`,
  ];
}

/**
 * @param {string} directory
 * @param {Part} part
 * @returns {Sample[]}
 */
export function heapSamples(directory, part) {
  const file = fileOf(directory, part);
  const text = existsSync(file) ? readFileSync(file, "utf8") : "";
  return [...text.matchAll(/(\S+) (\d+)\n/g)].map(([, seconds, bytes]) => ({
    seconds: Number(seconds),
    bytes: Number(bytes),
  }));
}
