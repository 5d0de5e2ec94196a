import type { SignalType } from "./schema/event.js";
import type { ItemBase } from "./schema/item-base.js";

interface UnitRule {
  /** The itemBase kinds that fit. None means that the signal has no unit. */
  kinds: readonly ItemBase["kind"][];
  expected: string;
}

export interface SignalRule {
  unit: UnitRule;
  values?: { accepts(value: number): boolean; expected: string };
}

const none: UnitRule = { kinds: [], expected: "no unit" };
const power: UnitRule = {
  kinds: ["powerReal", "powerApparent", "powerReactive"],
  expected: "a unit of power, such as kW",
};
const energy: UnitRule = {
  kinds: ["energyReal", "energyApparent", "energyReactive"],
  expected: "a unit of energy, such as kWh",
};
const perKWh: UnitRule = { kinds: ["currencyPerKWh"], expected: "a currency for each kWh, such as USD/kWh" };
const perKW: UnitRule = { kinds: ["currencyPerKW"], expected: "a currency for each kW, such as USD/kW" };
const money: UnitRule = {
  kinds: ["currency", "currencyPerKW", "currencyPerKWh", "currencyPerThm"],
  expected: "a currency, such as USD/kWh",
};

const fraction = { accepts: (value: number) => value >= 0 && value <= 1, expected: "from 0 to 1" };
const whole = (min: number, max: number) => ({
  accepts: (value: number) => Number.isInteger(value) && value >= min && value <= max,
  expected: `a whole number from ${min} to ${max}`,
});
const prices = (unit: UnitRule) => ({ price: { unit }, priceRelative: { unit }, priceMultiplier: { unit: none } });

/** Table 2 (rule 104). A signal's first type is its default. */
const SIGNALS = new Map<string, Partial<Record<SignalType, SignalRule>>>(
  Object.entries({
    SIMPLE: { level: { unit: none, values: whole(0, 3) } },
    ELECTRICITY_PRICE: prices(perKWh),
    ENERGY_PRICE: prices(perKWh),
    DEMAND_CHARGE: prices(perKW),
    BID_PRICE: { price: { unit: money } },
    BID_LOAD: { setpoint: { unit: power } },
    BID_ENERGY: { setpoint: { unit: energy } },
    CHARGE_STATE: { setpoint: { unit: energy }, delta: { unit: energy }, multiplier: { unit: none, values: fraction } },
    LOAD_DISPATCH: {
      setpoint: { unit: power },
      delta: { unit: power },
      multiplier: { unit: none },
      level: { unit: power, values: whole(-10, 10) },
    },
    LOAD_CONTROL: {
      "x-loadControlCapacity": { unit: none, values: fraction },
      "x-loadControlLevelOffset": { unit: none, values: { accepts: Number.isInteger, expected: "a whole number" } },
      "x-loadControlSetpoint": { unit: none },
      "x-loadControlPercentOffset": { unit: none },
    },
  }),
);

export const SIGNAL_NAMES: readonly string[] = [...SIGNALS.keys()];

/** The types that a standard signal may have. Empty for a custom signal. */
export function signalTypesOf(signalName: string): SignalType[] {
  return Object.keys(SIGNALS.get(signalName) ?? {}) as SignalType[];
}

export function signalRule(signalName: string, signalType: SignalType): SignalRule | undefined {
  return SIGNALS.get(signalName)?.[signalType];
}

/** Rule 111. */
const DEVICE_CLASSES = new Set(
  `Thermostat Strip_Heater Baseboard_Heater Water_Heater Pool_Pump Sauna Hot_tub Smart_Appliance Irrigation_Pump
  Managed_Commercial_and_Industrial_Loads Simple_Residential_On_Off_Loads Exterior_Lighting Interior_Lighting
  Electric_Vehicle Generation_Systems Load_Control_Switch Smart_Inverter EVSE RESU Energy_Management_System
  Smart_Energy_Module Storage`.split(/\s+/),
);

/** What is wrong with a list of device classes, if anything. */
export function deviceClassFault(names: readonly string[] = []): string | undefined {
  const unknown = names.find((name) => !DEVICE_CLASSES.has(name) && !/^x-\S/.test(name));
  if (unknown === undefined) return undefined;
  const known = [...DEVICE_CLASSES].join(", ");
  return `${JSON.stringify(unknown)} is not a device class (rule 111). Use ${known}, or a name that starts with "x-".`;
}
