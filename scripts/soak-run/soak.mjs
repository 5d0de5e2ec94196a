import { Dice } from "./dice.mjs";
import { judgeExcuses } from "./excuses.mjs";
import { inflict, KILLS, UPSETS } from "./faults.mjs";
import { heapSamples } from "./heaps.mjs";
import { judgeMemory, megabytes } from "./memory.mjs";
import { every } from "./pace.mjs";
import { Workload } from "./workload.mjs";

/** @import { Rig } from "../rig/rig.mjs" */
/** @import { ResidentSample } from "./memory.mjs" */

/** @typedef {{ seconds: number, seed: number, pingSeconds: number, say: (line: string) => void }} SoakOptions */

const PARTS = /** @type {const} */ ([
  ["vtn", "the VTN"],
  ["prosody", "Prosody"],
]);
/** Longer than the longest back-off that a few faults in a row can earn a VEN or a push. */
const SETTLING_SECONDS = 180;

/** @param {Iterable<[string, number]>} counts */
const listed = (counts) => [...counts].map(([name, count]) => `${count} ${name}`).join(", ");

/** One run on a rig that has been started. */
export class Soak {
  /** @type {Map<string, number>} */
  #faults = new Map();
  /** @type {Record<"vtn" | "prosody", ResidentSample[]>} */
  #resident = { vtn: [], prosody: [] };
  #began = performance.now();
  #rig;
  #options;
  #workload;

  /**
   * @param {Rig} rig
   * @param {SoakOptions} options
   */
  constructor(rig, options) {
    this.#rig = rig;
    this.#options = options;
    this.#workload = new Workload(rig);
  }

  /**
   * `interrupted` ends the faults early. The comparison is made all the same.
   * @param {AbortSignal} interrupted
   */
  async run(interrupted) {
    const { seconds, seed, pingSeconds } = this.#options;
    await this.#workload.prepare();
    this.#began = performance.now();
    const over = new AbortController();
    const signal = AbortSignal.any([interrupted, over.signal]);
    const [operatorDice, deviceDice] = [new Dice(seed + 1), new Dice(seed + 2)];
    const strands = [
      this.#inflictFaults(signal),
      this.#workload.run({ operatorDice, deviceDice, pingSeconds, signal }),
      every(Math.min(30, seconds / 6), signal, () => this.#showProgress()),
    ];
    // The faults end first, unless another strand fails.
    const outcomes = await Promise.allSettled(strands.map((strand) => strand.finally(() => over.abort())));
    const failures = outcomes.flatMap((each) => (each.status === "rejected" ? `failed: ${each.reason?.stack}` : []));
    const found = await this.#settle();
    this.#showProgress();
    const { ledger, service } = this.#rig;
    const excuses = judgeExcuses(ledger);
    const memory = PARTS.map(([part, name]) => ({
      name,
      ...judgeMemory(heapSamples(service.home.paths.root, part), this.#resident[part]),
    }));
    const leaks = memory
      .filter(({ verdict }) => verdict !== "flat" && verdict !== "not judged")
      .map(({ name, verdict, text }) => `${verdict}: ${name}: ${text}`);
    return {
      summary: [
        ...this.#counts(),
        ...excuses.summary,
        ...memory.map(({ name, verdict, text }) => `Memory of ${name}: ${verdict} (${text})`),
      ],
      discrepancies: [...failures, ...leaks, ...excuses.discrepancies, ...found],
    };
  }

  /**
   * A restart hides a leak, so the second half has no kills, and only its memory is judged.
   * @param {AbortSignal} signal
   */
  async #inflictFaults(signal) {
    const { seconds, seed, pingSeconds } = this.#options;
    /** @param {string} name */
    const announce = (name) => {
      this.#faults.set(name, (this.#faults.get(name) ?? 0) + 1);
      this.#say(`Fault: ${name}`);
    };
    const half = { rig: this.#rig, dice: new Dice(seed), seconds: seconds / 2, pingSeconds, signal, announce };
    await inflict({ ...KILLS, ...UPSETS }, half);
    if (!signal.aborted) this.#say("No more kills from here on.");
    const sampler = setInterval(() => this.#sampleMemory(), 1000);
    await inflict(UPSETS, half).finally(() => clearInterval(sampler));
  }

  #settle() {
    this.#say("The faults are over. Settling.");
    let saidAt = this.#seconds;
    /** @param {string[]} waiting */
    const onWait = (waiting) => {
      if (this.#seconds - saidAt < 10) return;
      saidAt = this.#seconds;
      this.#say(`Still waiting for ${waiting.length}, such as ${waiting[0]}`);
    };
    return this.#rig.settle(SETTLING_SECONDS, onWait).catch((error) => [`failed: ${error.message}`]);
  }

  #sampleMemory() {
    const { service } = this.#rig;
    for (const [part] of PARTS) {
      const bytes = service.residentMemory(part);
      this.#resident[part].push({ seconds: Date.now() / 1000, bytes, pid: service.pid(part) });
    }
  }

  #showProgress() {
    const { devices, ledger, service } = this.#rig;
    const { response, opt, schedule, reading } = ledger.acknowledged;
    const memory = PARTS.flatMap(([part, name]) => {
      const bytes = service.residentMemory(part);
      return bytes > 0 ? `; ${name} ${megabytes(bytes)}` : [];
    });
    this.#say(
      `${devices.filter(({ connected }) => connected).length} connected; ${ledger.events.size} events, ` +
        `${response} responses, ${opt + schedule} opts, ${reading} readings${memory.join("")}`,
    );
  }

  #counts() {
    const { ledger, devices } = this.#rig;
    const { response, opt, schedule, reading } = ledger.acknowledged;
    return [
      `Faults: ${listed([...this.#faults].sort())}`,
      `Reconnections: ${devices.reduce((sum, { connections }) => sum + connections - 1, 0)}`,
      `Events: ${listed(Object.entries(this.#workload.counts))}`,
      `Acknowledged: ${response} responses, ${opt} opts, ${schedule} schedules, ${reading} readings`,
    ];
  }

  get #seconds() {
    return (performance.now() - this.#began) / 1000;
  }

  /** @param {string} line */
  #say(line) {
    const seconds = Math.floor(this.#seconds);
    this.#options.say(`${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}  ${line}`);
  }
}
