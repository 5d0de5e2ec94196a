import { setImmediate as nextTurn, setTimeout as pause } from "node:timers/promises";
import { expect, onTestFinished } from "vitest";
import { readDuration } from "../../src/protocol/input.js";
import { durationMs, isoTime } from "../../src/protocol/time.js";
import { Ven } from "../../src/ven/ven.js";
import { FakeClock } from "./fake-clock.js";
import type { Network } from "./network.js";
import { Wire } from "./wire.js";

export const ms = (duration) => (typeof duration === "number" ? duration : durationMs(readDuration(duration)));

/** What is not there after these waits for another process, which needs the CPU. */
const EAGER_TURNS = 20;

/** Like `expect.poll`, with almost no pause, for the steps of setting up. */
export async function until(condition) {
  const deadline = performance.now() + 30_000;
  for (let turns = 0; !(await condition()); turns++) {
    if (performance.now() > deadline) throw new Error(`Gave up waiting for ${condition}`);
    await (turns < EAGER_TURNS ? nextTurn() : pause(1));
  }
}

/** What every scenario has: a network, a clock that the test moves, and a view of the wire. */
export class Stage {
  clock = new FakeClock();
  wire = new Wire();
  /** For each VEN that pulls and is switched on, a function that makes it poll. */
  pollers = new Map();
  #running = [];

  constructor(readonly network: Network) {
    onTestFinished(async () => {
      for (const part of this.#running.reverse()) await part.stop();
      expect(this.wire.invalid).toEqual([]);
    });
  }

  /** Stops `part` when the test ends. */
  keep(part) {
    this.#running.push(part);
    return part;
  }

  /** Waits until nothing more happens without the clock moving. VENs that pull go on polling until they get nothing. */
  async settle() {
    await this.wire.quiet();
    for (let before = -1; this.pollers.size > 0 && before !== this.wire.log.length; await this.wire.quiet()) {
      before = this.wire.log.length;
      for (const poll of this.pollers.values()) poll();
    }
  }

  /** Lets time pass, such as "90s" or "7d", settling after each timer. */
  async advance(duration) {
    const end = this.clock.now() + ms(duration);
    do await this.settle();
    while (this.clock.step(end));
  }

  /** The time that far from now, in ISO 8601. */
  in(duration) {
    return isoTime(this.clock.now() + ms(duration));
  }

  /** Starts our VEN. `ven.heard.event`, `ven.heard.error` and so on list what it has told its listeners. */
  async startVen(device, options) {
    const transport = this.wire.ven(device.transport(), device.fingerprint);
    const ven = this.keep(
      new Ven({ ...options, store: this.wire.busyWith(options.store), transport, clock: this.clock }),
    );
    ven.heard = listenTo(ven, ["event", "refusal", "response", "registration", "signal", "phase", "reading", "error"]);
    if (transport.pulls) this.pollers.set(device, () => ven.poll());
    await ven.start();
    await until(() => ven.connected);
    await this.settle();
    return ven;
  }
}

export function listenTo(source, names) {
  const heard = Object.fromEntries(names.map((name) => [name, []]));
  for (const name of names) source.on(name, (value) => heard[name].push(value));
  return heard;
}
