// What the operator and the devices do while the faults go on. Telemetry flows by itself.
import { every } from "./pace.mjs";

/** @import { Rig } from "../rig/rig.mjs" */
/** @import { Dice } from "./dice.mjs" */

const GROUPS = 10;
/** Each distribution holds a VEN's whole set, so this bounds the size of a push. */
const MOST_OPEN_EVENTS = 6;
/** An outage lasts up to 2.5 ping periods. An event outlasts two in a row, so that it leaves its VENs no excuse. */
const SHORTEST_EVENT = { pings: 6, seconds: 30 };

export class Workload {
  counts = { created: 0, modified: 0, cancelled: 0, "left to end": 0 };
  /** The events that last until they are cancelled. @type {string[]} */
  #open = [];
  #turns = { open: 0, short: 0 };
  #rig;

  /** @param {Rig} rig */
  constructor(rig) {
    this.#rig = rig;
  }

  async prepare() {
    const { devices, dispatcher } = this.#rig;
    for (let group = 0; group < Math.min(GROUPS, devices.length); group++) {
      const members = devices.filter((_, index) => index % GROUPS === group).map(({ venID }) => venID);
      await dispatcher.addGroup(`group-${group + 1}`, members);
    }
    await this.#rig.requestTelemetry();
  }

  /**
   * The operator and the devices have dice of their own, so that the delays of one do not change the other's throws.
   * @param {{ operatorDice: Dice, deviceDice: Dice, pingSeconds: number, signal: AbortSignal }} run
   */
  async run({ operatorDice, deviceDice, pingSeconds, signal }) {
    const gap = Math.max(0.25, this.#rig.devices.length / 300);
    const shortest = Math.max(SHORTEST_EVENT.seconds, SHORTEST_EVENT.pings * pingSeconds);
    await Promise.all([
      every(gap, signal, () => this.#operate(operatorDice, shortest)),
      every(0.1, signal, () => this.#decide(deviceDice)),
    ]);
  }

  /**
   * @param {Dice} dice
   * @param {number} shortest In seconds, of an event that is left to end.
   */
  async #operate(dice, shortest) {
    const { dispatcher } = this.#rig;
    const action = dice.pick(["open", "open", "short", "short", "modify", "modify", "modify", "cancel"]);
    const eventID = dice.pick(this.#open);
    if (eventID && action === "modify") {
      await dispatcher.modify(eventID);
      this.counts.modified++;
    } else if (eventID && (action === "cancel" || (action === "open" && this.#open.length >= MOST_OPEN_EVENTS))) {
      // The oldest, whose VENs have had the most time to hear of it.
      await dispatcher.cancel(this.#open.shift() ?? eventID);
      this.counts.cancelled++;
    } else if (action === "short") {
      const duration = `${Math.round(dice.between(shortest, 2 * shortest))}s`;
      await this.#create(dice, { duration });
      this.counts["left to end"]++;
    } else {
      this.#open.push(await this.#create(dice, { start: dice.pick(["now", "+30s", "+1h"]), duration: "30d" }));
    }
  }

  /**
   * @param {Dice} dice
   * @param {{ start?: string, duration: string }} times
   */
  async #create(dice, times) {
    const { dispatcher, devices } = this.#rig;
    const [group, venID] = [dice.pick([...dispatcher.groups.keys()]), dice.pick(devices)?.venID];
    // By turns, so that the VTN has about as many live copies at the end as at the start, and its memory can be judged.
    const audience = [{}, { group }, { group }, { venID }][this.#turns[times.start ? "open" : "short"]++ % 4];
    const eventID = await dispatcher.create({ ...audience, ...times, level: dice.pick([1, 2, 3]) });
    this.counts.created++;
    return eventID;
  }

  /** @param {Dice} dice */
  async #decide(dice) {
    const device = dice.pick(this.#rig.devices);
    const action = dice.pick(["respond", "respond", "opt", "opt", "schedule", "unschedule"]);
    const optType = dice.between(0, 1) < 0.7 ? "optOut" : "optIn";
    const eventID = dice.pick([...(device?.events.keys() ?? [])]);
    if (action === "schedule") await device?.schedule();
    else if (action === "unschedule") await device?.cancelSchedule();
    else if (eventID) await device?.opt(eventID, optType, action === "opt" ? "economic" : undefined);
  }
}
