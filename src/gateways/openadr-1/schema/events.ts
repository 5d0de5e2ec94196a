// The payloads of the four kinds of event. The names are our own, since the document has lost its.
import { readDuration } from "../../../protocol/input.js";
import {
  type ComplexType,
  oneOrMore,
  type Part,
  type SimpleType,
  sequence,
  type ValueOf,
} from "../../../xml/schema.js";
import {
  boolean,
  dateTimeText,
  decimal,
  enumeration,
  string,
  textType,
  unsignedInt,
} from "../../../xml/simple-types.js";
import { integer, type Vocabulary } from "../../vocabulary.js";
import { identifier, vocabularyOf } from "./message.js";

/** In the order of SIMPLE's values. */
export const LEVELS = ["NORMAL", "MODERATE", "HIGH", "SPECIAL"] as const;

const level = enumeration("token", ...LEVELS);
const POWERS = ["W", "kW", "MW"] as const;
const ENERGIES = ["Wh", "kWh", "MWh"] as const;

export const duration: SimpleType<string> = textType(
  "a duration in whole seconds, such as PT1H30M",
  "token",
  (text) => text.startsWith("P") && readDuration(text) !== undefined,
);

const identity = (p: Vocabulary) =>
  [p.one("mRID", identifier), p.maybe("modificationNumber", unsignedInt), p.maybe("reason", string)] as const;

const addresses = (p: Vocabulary) =>
  [
    p.many("Resource", sequence(p.one("mRID", identifier))),
    p.many("Asset", sequence(p.one("mRID", identifier), p.one("resource", identifier))),
  ] as const;

/** `terms` hold for the whole event, and `values` for one interval. */
function kindOf<const Terms extends readonly Part[], const Values extends readonly Part[]>(
  noun: string,
  own: (p: Vocabulary) => { terms: Terms; values: Values },
) {
  const p = vocabularyOf(noun);
  const { terms, values } = own(p);
  const event = sequence(
    ...identity(p),
    p.maybe("description", string),
    p.maybe("programID", identifier),
    p.maybe("mandatory", boolean),
    ...addresses(p),
    p.many("ResourceGroup", sequence(p.one("mRID", identifier))),
    ...terms,
    oneOrMore(p.one("Interval", sequence(p.maybe("startDateTime", dateTimeText), ...values))),
    p.maybe("endDateTime", dateTimeText),
    p.maybe("duration", duration),
    p.maybe("untilCancelled", boolean),
  );
  const cancellation: ComplexType<Cancellation> = sequence(...identity(p), ...addresses(p));
  return {
    noun,
    event,
    events: sequence(oneOrMore(p.one("Event", event))),
    cancellations: sequence(oneOrMore(p.one("Cancellation", cancellation))),
  };
}

const tariff = (p: Vocabulary) =>
  [
    p.maybe("currency", identifier),
    p.maybe("energyUnit", enumeration("token", ...ENERGIES)),
    ...p.unused("tariffCycle ConsumptionTariffInterval"),
  ] as const;

export const PRICING = kindOf("DREventPricing", (p) => ({ terms: tariff(p), values: [p.one("price", decimal)] }));

export const PRICE_PLUS = kindOf("DREventPricePlus", (p) => ({
  terms: [...tariff(p), p.maybe("baselineUnit", enumeration("token", ...POWERS, ...ENERGIES))],
  values: [p.maybe("price", decimal), p.maybe("level", level), p.maybe("baseline", decimal)],
}));

export const OBJECTIVES = kindOf("DREventObjectives", (p) => ({
  terms: [p.maybe("powerUnit", enumeration("token", ...POWERS))],
  values: [...p.each(decimal, "setpoint", "shed", "percentChange"), p.maybe("level", level)],
}));

export const LOAD_CONTROL = kindOf("DREventDirectLoadControl", (p) => ({
  terms: p.each(unsignedInt, "startRandomization", "endRandomization"),
  values: [
    p.maybe("state", enumeration("token", "on", "off")),
    p.maybe("dutyCycle", decimal),
    p.maybe("offset", integer),
    p.maybe("setpoint", decimal),
  ],
}));

export type Pricing = ValueOf<typeof PRICING.event>;
export type PricePlus = ValueOf<typeof PRICE_PLUS.event>;
export type Objectives = ValueOf<typeof OBJECTIVES.event>;
export type LoadControl = ValueOf<typeof LOAD_CONTROL.event>;
export type AnyEvent = Pricing | PricePlus | Objectives | LoadControl;

export interface Addresses {
  Resource?: { mRID: string }[];
  Asset?: { mRID: string; resource: string }[];
  ResourceGroup?: { mRID: string }[];
}

export interface Cancellation extends Omit<Addresses, "ResourceGroup"> {
  mRID: string;
  modificationNumber?: number;
  reason?: string;
}
