// The faults, one at a time. Each resolves once it is lifted, which is before the system has recovered from it.
import { pause } from "./pace.mjs";

/** @import { Rig } from "../rig/rig.mjs" */
/** @import { Part } from "../rig/service.mjs" */
/** @import { Dice } from "./dice.mjs" */

/** @typedef {{ rig: Rig, dice: Dice, hold: () => Promise<void> }} Scene */
/** @typedef {Record<string, (scene: Scene) => Promise<unknown>>} Faults */

/** The seconds from one fault to the next, in a run that is long enough. */
const USUAL_GAP = 25;

/** @type {Faults} */
export const KILLS = {
  "kill -9 of the VTN": ({ rig }) => rig.crash("vtn"),
  "kill -9 of Prosody": ({ rig }) => rig.crash("prosody"),
};

/** @type {Faults} */
export const UPSETS = {
  "SIGSTOP of the VTN": (scene) => freeze(scene, "vtn"),
  "SIGSTOP of Prosody": (scene) => freeze(scene, "prosody"),
  "links cut": async (scene) => {
    for (const { line } of someDevices(scene)) line.cut();
  },
  "links silenced": async (scene) => {
    for (const device of someDevices(scene)) device.silence();
  },
  "VENs restarted": async (scene) => {
    const devices = someDevices(scene);
    // With the line cut first, what a VEN had on its way stays unanswered.
    for (const { line } of devices) line.cut();
    await Promise.all(devices.map((device) => device.stop()));
    await scene.hold();
    await Promise.all(devices.map((device) => device.start()));
  },
  "mass reconnection": async ({ rig }) => {
    for (const { line } of rig.devices) line.cut();
  },
};

/** @param {Scene} scene */
function someDevices({ rig: { devices }, dice }) {
  return dice.shuffled(devices).slice(0, Math.ceil(devices.length * dice.between(0.02, 0.2)));
}

/**
 * @param {Scene} scene
 * @param {Part} part
 */
async function freeze({ rig, hold }, part) {
  const endOutage = rig.ledger.outage();
  rig.service.signal(part, "SIGSTOP");
  await hold();
  rig.service.signal(part, "SIGCONT");
  await rig.service.untilReady();
  endOutage();
}

/**
 * Spreads faults over a stretch of time, in shuffled rounds, so that each kind comes at least once.
 * @param {Faults} faults
 * @param {{ rig: Rig, dice: Dice, seconds: number, pingSeconds: number, signal: AbortSignal, announce: (name: string) => void }} stretch
 */
export async function inflict(faults, { rig, dice, seconds, pingSeconds, signal, announce }) {
  const kinds = Object.entries(faults);
  const rounds = Math.max(1, Math.round(seconds / USUAL_GAP / kinds.length));
  const plan = Array.from({ length: rounds }, () => dice.shuffled(kinds)).flat();
  const gap = seconds / plan.length;
  const began = performance.now();
  /** @param {number} turn */
  const untilTurn = (turn) => pause(turn * gap - (performance.now() - began) / 1000, signal);
  // Some holds outlast two pings, so that the connections end, and some do not.
  const hold = () => pause(dice.between(0.1, 1) * Math.min(gap, 2.5 * pingSeconds), signal);
  for (const [index, [name, fault]] of plan.entries()) {
    await untilTurn(index + dice.between(0, 0.5));
    if (signal.aborted) return;
    announce(name);
    await fault({ rig, dice, hold });
  }
  await untilTurn(plan.length);
}
