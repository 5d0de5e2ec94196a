// What the signals make each appliance do.
import { HOUR } from "../../protocol/time.js";
import type { SupportedSignal } from "../../ven/options.js";
import type { ActiveSignal } from "../../ven/timeline.js";
import type { Program } from "../../vtn/programs/definition.js";
import type { Appliance, Room } from "./appliance.js";

const KW_IN: Record<string, number> = { W: 0.001, kW: 1, MW: 1000 };
/** A price is answered at a pace that could be kept up this long. */
const PRICE_PACE = 3 * HOUR;
const LONGEST_PLAN = 4 * HOUR;
/** Left alone, an appliance makes up its surplus or its lack at this pace. */
const RECOVERY = 2 * HOUR;

export type Mood = "cheap" | "dear" | undefined;

/** One appliance at an instant. */
export interface Situation {
  appliance: Appliance;
  surplus: number;
  dispatch?: ActiveSignal;
  mood: Mood;
}

/** Those of a programme's signals that an aggregator can obey. */
export function signalsObeyed({ signals }: Program): SupportedSignal[] {
  return signals.flatMap(({ signalName, signalType }): SupportedSignal[] => {
    if (signalName !== "LOAD_DISPATCH") {
      const isPrice = signalType === undefined ? /PRICE/.test(signalName) : signalType === "price";
      return isPrice ? [{ signalName, signalType: "price" }] : [];
    }
    return (["setpoint", "delta"] as const).flatMap((type) =>
      Object.keys(KW_IN).map((unit) => ({ signalName, signalType: type, unit })),
    );
  });
}

/** A day's prices are judged among themselves, by the top and the bottom quarter of their range. Any other is dear. */
export function moodOf(price: number, day: readonly number[] | undefined): Mood {
  if (!day) return "dear";
  const [lowest, highest] = [Math.min(...day), Math.max(...day)];
  const place = (price - lowest) / (highest - lowest);
  return place >= 0.75 ? "dear" : place <= 0.25 ? "cheap" : undefined;
}

const within = ({ down, up }: Room, change: number): number => Math.min(up, Math.max(down, change));

export const sum = (values: readonly number[]): number => values.reduce((total, value) => total + value, 0);

/** Each appliance's change from its usual load in kW, for a step of that `length`. A dispatch outranks a price. */
export function changesAt(situations: readonly Situation[], instant: number, length: number): number[] {
  const changes = new Map(situations.map((each) => [each, byItself(each, instant, length)]));
  for (const eventID of new Set(situations.flatMap(({ dispatch }) => dispatch?.eventID ?? []))) {
    const targeted = situations.filter(({ dispatch }) => dispatch?.eventID === eventID);
    const shares = shared(targeted, instant, length);
    for (const [index, each] of targeted.entries()) changes.set(each, shares[index] ?? 0);
  }
  return [...changes.values()];
}

function byItself({ appliance, surplus, mood }: Situation, instant: number, length: number): number {
  const wanted = mood
    ? appliance.room(instant, PRICE_PACE, surplus)[mood === "dear" ? "down" : "up"]
    : (-surplus * HOUR) / RECOVERY;
  return within(appliance.room(instant, length, surplus), wanted);
}

/** One value is for all of them. It is shared by what each can keep up to the end, and the rest by what each can do now. */
function shared(targeted: readonly Situation[], instant: number, length: number): number[] {
  const { value = 0, unit = "kW", signalType, end } = targeted[0]?.dispatch ?? {};
  const usual = sum(targeted.map(({ appliance }) => appliance.usualKW(instant)));
  const wanted = value * (KW_IN[unit] ?? 1) - (signalType === "setpoint" ? usual : 0);
  const left = Math.max(length, Math.min(LONGEST_PLAN, end === undefined ? LONGEST_PLAN : Date.parse(end) - instant));
  const roomsFor = (span: number): Room[] =>
    targeted.map(({ appliance, surplus }) => appliance.room(instant, span, surplus));
  const present = roomsFor(length);
  let shares = present.map((room) => within(room, 0));
  for (const rooms of [roomsFor(left), present]) {
    const lacking = wanted - sum(shares);
    const spare = rooms.map((room, index) => {
      const further = within(present[index] ?? room, lacking < 0 ? room.down : room.up) - (shares[index] ?? 0);
      return further * lacking > 0 ? further : 0;
    });
    const part = sum(spare) === 0 ? 0 : Math.min(1, lacking / sum(spare));
    shares = shares.map((share, index) => share + part * (spare[index] ?? 0));
  }
  return shares;
}
