// What each kind of event asks for, as the signals of 2.0b. docs/openadr-1.md has the mapping.
import { CURRENCIES } from "../../../protocol/schema/currencies.js";
import type { SignalType } from "../../../protocol/schema/event.js";
import { signalTypesOf } from "../../../protocol/signals.js";
import { durationMs, isoDuration, SECOND } from "../../../protocol/time.js";
import type { EventRequest } from "../../../vtn/event-request.js";
import { quote } from "../../../xml/error.js";
import { listOf } from "../../../xml/simple-types.js";
import { unusedIn } from "../../vocabulary.js";
import { refuse } from "../call.js";
import { LEVELS, type LoadControl, type Objectives, type PricePlus } from "../schema/events.js";
import type { Timing } from "./timing.js";

type Signal = NonNullable<EventRequest["signals"]>[number];

export interface Terms extends Pick<EventRequest, "baseline" | "startafter"> {
  signals: Signal[];
}

const KILOWATT_HOURS_IN = { Wh: 0.001, kWh: 1, MWh: 1000 };

/** 0.3, and not 0.30000000000000004. */
const rounded = (value: number): number => Number(value.toPrecision(15));

/** One element's value in each interval. Undefined where none has it. */
function column<Interval, Name extends keyof Interval & string>(
  intervals: readonly Interval[],
  name: Name,
): NonNullable<Interval[Name]>[] | undefined {
  const values = intervals.flatMap((each) => each[name] ?? []) as NonNullable<Interval[Name]>[];
  if (values.length === intervals.length) return values;
  return values.length === 0 ? undefined : refuse("2.11", `Give every Interval a ${name}, or none.`);
}

const timed = (values: readonly number[], { lengths }: Timing): { duration: string; value: number }[] =>
  values.map((value, index) => ({ duration: lengths[index] ?? "", value: rounded(value) }));

/** A single value has no length of its own, so that a change to it holds from then on (rule 20). */
function signalOf(
  [signalName, signalType, unit]: [string, SignalType, string?],
  values: readonly number[] | undefined,
  timing: Timing,
): Signal[] {
  if (!values) return [];
  const intervals = timed(values, timing);
  const course = intervals.length === 1 ? { value: intervals[0]?.value } : { intervals };
  return [{ signalName, signalType, signalID: signalType, unit, ...course }];
}

/** A programme's members may know a signal by its ID. */
export function withIDsOf(known: readonly Signal[], terms: Terms): Terms {
  const kindOf = ({ signalName, signalType }: Signal): string => {
    const name = signalName.toUpperCase();
    return `${name} ${signalType ?? signalTypesOf(name)[0]}`;
  };
  const signals = terms.signals.map((signal) => ({
    ...signal,
    signalID: known.find((each) => kindOf(each) === kindOf(signal))?.signalID ?? signal.signalID,
  }));
  return { ...terms, signals };
}

function levelSignal(intervals: readonly { level?: (typeof LEVELS)[number] }[], timing: Timing): Signal[] {
  const levels = column(intervals, "level")?.map((level) => LEVELS.indexOf(level));
  return signalOf(["SIMPLE", "level"], levels, timing);
}

function atLeastOne(signals: Signal[], ...names: string[]): Signal[] {
  return signals.length > 0 ? signals : refuse("5.8", `Each Interval needs a ${listOf(names)}.`);
}

function priceSignal({ Interval, currency, energyUnit }: PricePlus, timing: Timing): Signal[] {
  const prices = column(Interval, "price");
  if (!prices) return [];
  if (!currency || !energyUnit) refuse("5.8", "A price needs a currency, and the energyUnit that it buys.");
  if (!CURRENCIES.has(currency)) refuse("2.11", `${quote(currency)} is not a currency, such as USD.`);
  const perKWh = prices.map((price) => price / KILOWATT_HOURS_IN[energyUnit]);
  return signalOf(["ELECTRICITY_PRICE", "price", `${currency}/kWh`], perKWh, timing);
}

/** Pricing is PricePlus with prices alone. */
export function priceTerms(event: PricePlus, timing: Timing): Terms {
  const [unused] = unusedIn(event);
  if (unused) refuse("5.10", `${unused} is not carried out: an event has one price at a time, and does not repeat.`);
  const { Interval, baselineUnit: unit } = event;
  const signals = atLeastOne([...priceSignal(event, timing), ...levelSignal(Interval, timing)], "price", "level");
  const baseline = column(Interval, "baseline");
  if (!baseline) return { signals };
  if (!unit) refuse("5.8", "A baseline needs a baselineUnit.");
  if (durationMs(timing.duration) === 0) refuse("2.11", "An event with no end has no baseline.");
  return { signals, baseline: { unit, dtstart: timing.dtstart, intervals: timed(baseline, timing) } };
}

export function objectiveTerms({ Interval, powerUnit }: Objectives, timing: Timing): Terms {
  const [setpoint, shed, percent] = (["setpoint", "shed", "percentChange"] as const).map((name) =>
    column(Interval, name),
  );
  if ([setpoint, shed, percent].filter(Boolean).length > 1)
    refuse("2.11", "Give only one of setpoint (the load to run at), shed (the load to drop) and percentChange.");
  if ((setpoint ?? shed) && !powerUnit) refuse("5.8", "A setpoint or a shed needs a powerUnit.");
  // A sender that writes a reduction as a negative number would get more load.
  if (shed?.some((amount) => amount < 0)) refuse("2.11", "A shed is the load to drop, and cannot be negative.");
  if (percent?.some((change) => change < -100)) refuse("2.11", "A percentChange cannot be below -100.");
  const [deltas, multipliers] = [shed?.map((amount) => 0 - amount), percent?.map((change) => (100 + change) / 100)];
  const signals = [
    ...signalOf(["LOAD_DISPATCH", "setpoint", powerUnit], setpoint, timing),
    ...signalOf(["LOAD_DISPATCH", "delta", powerUnit], deltas, timing),
    ...signalOf(["LOAD_DISPATCH", "multiplier"], multipliers, timing),
    ...levelSignal(Interval, timing),
  ];
  return { signals: atLeastOne(signals, "setpoint", "shed", "percentChange", "level") };
}

function capacityOf({ state, dutyCycle }: LoadControl["Interval"][number]): number | undefined {
  if (dutyCycle === undefined) return state && Number(state === "on");
  if (dutyCycle < 0 || dutyCycle > 100) refuse("2.11", `A dutyCycle is from 0 to 100, and not ${dutyCycle}.`);
  if (state === "off" && dutyCycle > 0) refuse("2.11", "What is off has no dutyCycle.");
  return dutyCycle / 100;
}

export function loadControlTerms(event: LoadControl, timing: Timing): Terms {
  const { Interval, startRandomization = 0, endRandomization = startRandomization } = event;
  if (endRandomization !== startRandomization)
    refuse("5.10", "In 2.0b an event's end moves with its start. Leave endRandomization out.");
  const capacities = Interval.map((each) => ({ "state or dutyCycle": capacityOf(each) }));
  const signals = [
    ...signalOf(["LOAD_CONTROL", "x-loadControlCapacity"], column(capacities, "state or dutyCycle"), timing),
    ...signalOf(["LOAD_CONTROL", "x-loadControlLevelOffset"], column(Interval, "offset"), timing),
    ...signalOf(["LOAD_CONTROL", "x-loadControlSetpoint"], column(Interval, "setpoint"), timing),
  ];
  return {
    signals: atLeastOne(signals, "state", "dutyCycle", "offset", "setpoint"),
    startafter: startRandomization > 0 ? isoDuration(startRandomization * SECOND) : undefined,
  };
}
