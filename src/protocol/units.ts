import { OadrError } from "./errors.js";
import { CURRENCIES } from "./schema/currencies.js";
import type { ItemBase } from "./schema/item-base.js";

const SCALES = {
  p: "p",
  n: "n",
  µ: "micro",
  m: "m",
  c: "c",
  d: "d",
  "": "none",
  k: "k",
  M: "M",
  G: "G",
  T: "T",
} as const;

/** The schema demands these of a power, although no rule reads them. A full itemBase can give others. */
const powerAttributes = { hertz: 60, voltage: 120, ac: true };

const BASE_UNITS = [
  { kind: "powerReal", itemDescription: "RealPower", itemUnits: "W", powerAttributes },
  { kind: "powerApparent", itemDescription: "ApparentPower", itemUnits: "VA", powerAttributes },
  { kind: "powerReactive", itemDescription: "ReactivePower", itemUnits: "VAR", powerAttributes },
  { kind: "energyReal", itemDescription: "RealEnergy", itemUnits: "Wh" },
  { kind: "energyApparent", itemDescription: "ApparentEnergy", itemUnits: "VAh" },
  { kind: "energyReactive", itemDescription: "ReactiveEnergy", itemUnits: "VARh" },
  { kind: "voltage", itemDescription: "Voltage", itemUnits: "V" },
  { kind: "current", itemDescription: "Current", itemUnits: "A" },
  { kind: "frequency", itemDescription: "Frequency", itemUnits: "Hz" },
  { kind: "Therm", itemDescription: "Therm", itemUnits: "thm" },
  { kind: "temperature", itemDescription: "temperature", itemUnits: "celsius" },
  { kind: "temperature", itemDescription: "temperature", itemUnits: "fahrenheit" },
] as const;

const CURRENCY_UNITS = [
  { per: "", kind: "currency", itemDescription: "currency" },
  { per: "/kW", kind: "currencyPerKW", itemDescription: "currencyPerKW" },
  { per: "/kWh", kind: "currencyPerKWh", itemDescription: "currencyPerKWh" },
  { per: "/thm", kind: "currencyPerThm", itemDescription: "currency" },
] as const;

/** The itemBase for a unit as people write it: kW, MWh, USD/kWh, celsius, %. Case matters, since mW is not MW. */
export function itemBaseOf(unit: string): ItemBase {
  for (const base of BASE_UNITS) {
    const scale = Object.entries(SCALES).find(([prefix]) => prefix + base.itemUnits === unit);
    if (scale) return { ...base, siScaleCode: scale[1] };
  }
  const money = CURRENCY_UNITS.find(({ per }) => per === unit.slice(3));
  if (money && CURRENCIES.has(unit.slice(0, 3))) {
    return {
      kind: money.kind,
      itemDescription: money.itemDescription,
      itemUnits: unit.slice(0, 3),
      siScaleCode: "none",
    };
  }
  if (unit === "%") return { kind: "customUnit", itemDescription: "percent", itemUnits: "%", siScaleCode: "none" };
  const units = BASE_UNITS.map((base) => base.itemUnits).join(", ");
  throw new OadrError(
    "invalid",
    `${JSON.stringify(unit)} is not a unit. Use ${units}, with a prefix such as k or M; a currency such as USD, ` +
      "USD/kW or USD/kWh; or %. Case matters.",
  );
}

export function unitOf(itemBase: ItemBase | undefined): string | undefined {
  if (!itemBase || itemBase.kind === "oadrGBDataDescription") return undefined;
  if (itemBase.kind === "pulseCount") return itemBase.itemUnits;
  const prefix = itemBase.siScaleCode === "none" ? "" : itemBase.siScaleCode.replace("micro", "µ");
  return prefix + itemBase.itemUnits + (CURRENCY_UNITS.find(({ kind }) => kind === itemBase.kind)?.per ?? "");
}

/** Moves the decimal point in the text, since 1.005 * 1000 is 1004.9999999999999. */
export function shifted(value: number, powerOfTen: number): number {
  if (powerOfTen === 0 || !Number.isFinite(value)) return value;
  const [digits, exponent] = value.toExponential().split("e");
  return Number(`${digits}e${Number(exponent) + powerOfTen}`);
}
