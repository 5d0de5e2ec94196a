// Table 2: the types, units and values of the well-known signals.
import type { OadrEvent, SignalType } from "../../protocol/schema/event.js";
import type { ItemBase } from "../../protocol/schema/item-base.js";
import type { StreamInterval } from "../../protocol/schema/stream.js";
import { listOf } from "../../xml/simple-types.js";
import { type Breaches, shall } from "./breach.js";

export type EventSignal = OadrEvent["eiEvent"]["eiEventSignals"]["eiEventSignal"][number];

interface Allowed<T> {
  words: string;
  allows(value: T): boolean;
}
type Unit = Allowed<ItemBase | undefined>;
type Row = [unit: Unit, values?: Allowed<number>];

const unitOf = (words: string, kind: RegExp): Unit => ({ words, allows: (unit) => kind.test(unit?.kind ?? "") });
/** The schema lets either the element or its itemDescription say what a currency is per. */
const currencyPer = (name: string): Unit => ({
  words: name,
  allows: (unit) => unit?.kind === name || (unit?.kind === "currency" && unit.itemDescription === name),
});
const between = (least: number, most: number): Allowed<number> => ({
  words: `values from ${least} to ${most}`,
  allows: (value) => value >= least && value <= most,
});

const NONE: Unit = { words: "no unit", allows: (unit) => unit === undefined };
const POWER = unitOf("a unit of power", /^power/);
const ENERGY = unitOf("a unit of energy", /^energy/);
const WHOLE: Allowed<number> = { words: "whole numbers", allows: Number.isInteger };
const LEVELS: Allowed<number> = {
  words: "whole numbers from -10 to 10",
  allows: (value) => Number.isInteger(value) && Math.abs(value) <= 10,
};

const prices = (unit: Unit): Partial<Record<SignalType, Row>> => ({
  price: [unit],
  priceRelative: [unit],
  priceMultiplier: [NONE],
});

const TABLE = new Map<string, Partial<Record<SignalType, Row>>>([
  ["ELECTRICITY_PRICE", prices(currencyPer("currencyPerKWh"))],
  ["ENERGY_PRICE", prices(currencyPer("currencyPerKWh"))],
  ["DEMAND_CHARGE", prices(currencyPer("currencyPerKW"))],
  ["BID_PRICE", { price: [unitOf("a currency", /^currency/)] }],
  ["BID_LOAD", { setpoint: [POWER] }],
  ["BID_ENERGY", { setpoint: [ENERGY] }],
  ["CHARGE_STATE", { setpoint: [ENERGY], delta: [ENERGY], multiplier: [NONE, between(0, 1)] }],
  ["LOAD_DISPATCH", { setpoint: [POWER], delta: [POWER], multiplier: [NONE], level: [POWER, LEVELS] }],
  [
    "LOAD_CONTROL",
    {
      "x-loadControlCapacity": [NONE, between(0, 1)],
      "x-loadControlLevelOffset": [NONE, WHOLE],
      "x-loadControlSetpoint": [NONE],
      "x-loadControlPercentOffset": [NONE],
    },
  ],
]);

export const isSimple = ({ signalName }: EventSignal): boolean => signalName.trim().toUpperCase() === "SIMPLE";

export const valuesIn = (intervals: readonly StreamInterval[]): number[] =>
  intervals
    .flatMap(({ streamPayloadBase }) => streamPayloadBase)
    .flatMap((each) =>
      each.kind === "signalPayload" && each.payloadBase.kind === "payloadFloat" ? [each.payloadBase.value] : [],
    );

/** Rule 104. SIMPLE's type and values have rules of their own, 116 and 9. */
export function* signalTableBreaches(signal: EventSignal, path: string): Breaches {
  const { signalName, signalType, itemBase, intervals } = signal;
  if (isSimple(signal)) {
    if (signalType !== "level") yield shall("116", path, "the signalType level for SIMPLE", signalType);
    if (itemBase) yield shall("104", path, "no unit for SIMPLE", itemBase.kind);
    return;
  }
  const rows = TABLE.get(signalName);
  if (!rows) return;
  const row = rows[signalType];
  if (!row) {
    yield shall("104", path, `the signalType ${listOf(Object.keys(rows))} for ${signalName}`, signalType);
    return;
  }
  const [unit, values] = row;
  const subject = `for ${signalName} as ${signalType}`;
  if (!unit.allows(itemBase)) yield shall("104", path, `${unit.words} ${subject}`, itemBase?.kind ?? "no unit");
  const stray = values && valuesIn(intervals).find((value) => !values.allows(value));
  if (values && stray !== undefined) yield shall("104", path, `${values.words} ${subject}`, `the value ${stray}`);
}
