import {
  carried,
  choice,
  type Namespace,
  type SimpleType,
  sequence,
  simpleType,
  type ValueOf,
} from "../../xml/schema.js";
import { boolean, decimal, enumeration, fixed, float, string } from "../../xml/simple-types.js";
import { CURRENCIES } from "./currencies.js";
import { atom, oadr, power, scale } from "./namespaces.js";

const siScaleCode = scale.element(
  "siScaleCode",
  enumeration("string", "p", "n", "micro", "m", "c", "d", "k", "M", "G", "T", "none"),
);
const powerAttributes = power.element(
  "powerAttributes",
  sequence(power.local("hertz", decimal), power.local("voltage", decimal), power.local("ac", boolean)),
);

function described<D, U>(namespace: Namespace, description: SimpleType<D>, units: SimpleType<U>) {
  return [namespace.local("itemDescription", description), namespace.local("itemUnits", units)] as const;
}

function scaled<D, U>(namespace: Namespace, description: SimpleType<D>, units: SimpleType<U>) {
  return sequence(...described(namespace, description, units), siScaleCode);
}

function energyItem<const K extends string, const D extends string, U>(kind: K, description: D, units: SimpleType<U>) {
  const alias = { name: "energyItem", xsiType: `E${kind.slice(1)}Type` };
  return power.element(kind, scaled(power, fixed(description), units), alias);
}

function powerItem<const K extends string, const D extends string, U>(kind: K, description: D, units: SimpleType<U>) {
  const alias = { name: "powerItem", xsiType: `P${kind.slice(1)}Type` };
  return power.element(
    kind,
    sequence(...described(power, fixed(description), units), siScaleCode, powerAttributes),
    alias,
  );
}

const currency = scaled(
  oadr,
  enumeration("token", "currency", "currencyPerKW", "currencyPerKWh"),
  simpleType({
    ...enumeration("token", ...CURRENCIES),
    expected: "an ISO 4217 currency code, such as USD",
  }),
);

export const greenButton = sequence(atom.element("feed", carried()));

/** What a signal's or a report's numbers measure, and in which unit. */
export const itemBase = choice(
  "itemBase",
  powerItem("powerReal", "RealPower", enumeration("token", "W", "J/s")),
  powerItem("powerApparent", "ApparentPower", fixed("VA")),
  powerItem("powerReactive", "ReactivePower", fixed("VAR")),
  energyItem("energyReal", "RealEnergy", fixed("Wh")),
  energyItem("energyApparent", "ApparentEnergy", fixed("VAh")),
  energyItem("energyReactive", "ReactiveEnergy", fixed("VARh")),
  power.element("voltage", scaled(power, fixed("Voltage"), fixed("V"))),
  oadr.element("current", scaled(oadr, fixed("Current"), fixed("A"))),
  oadr.element("frequency", scaled(oadr, fixed("Frequency"), fixed("Hz"))),
  oadr.element("Therm", scaled(oadr, fixed("Therm"), fixed("thm"))),
  oadr.element("temperature", scaled(oadr, fixed("temperature"), enumeration("token", "celsius", "fahrenheit"))),
  oadr.element("currency", currency),
  oadr.element("currencyPerKWh", currency),
  oadr.element("currencyPerKW", currency),
  oadr.element("currencyPerThm", currency),
  oadr.element("customUnit", scaled(oadr, string, string)),
  oadr.element(
    "pulseCount",
    sequence(...described(oadr, fixed("pulse count"), fixed("count")), oadr.element("pulseFactor", float)),
  ),
  oadr.element("oadrGBDataDescription", greenButton),
);

export type ItemBase = ValueOf<typeof itemBase>;
