// What a control asks for, as an OpenADR event's times and signals. The mapping is our own: docs/cim.md has it.
import { isoDuration, isoTime, MINUTE, SECOND } from "../../../protocol/time.js";
import type { EventRequest } from "../../../vtn/event-request.js";
import { quote } from "../../../xml/error.js";
import { instantOf, refuse } from "../call.js";
import { APPLIANCES, type Control } from "../schema/controls.js";
import type { CimSettings } from "../settings.js";
import type { Order } from "./kinds.js";

type Signal = NonNullable<EventRequest["signals"]>[number];

const DEVICE_CLASSES: Record<(typeof APPLIANCES)[number], string[]> = {
  isElectricVehicle: ["Electric_Vehicle"],
  isExteriorLighting: ["Exterior_Lighting"],
  isGenerationSystem: ["Generation_Systems"],
  isHvacCompressorOrFurnace: ["Thermostat"],
  isInteriorLighting: ["Interior_Lighting"],
  isIrrigationPump: ["Irrigation_Pump"],
  isManagedCommercialIndustrialLoad: ["Managed_Commercial_and_Industrial_Loads"],
  isPoolPumpSpaJacuzzi: ["Pool_Pump", "Hot_tub"],
  isSimpleMiscLoad: ["Simple_Residential_On_Off_Loads"],
  isSmartAppliance: ["Smart_Appliance"],
  isStripAndBaseboardHeater: ["Strip_Heater", "Baseboard_Heater"],
  isWaterHeater: ["Water_Heater"],
};

/** A control may say one thing in several places, and they have to agree. */
function agreed<T>(what: string, values: readonly (T | undefined)[]): T | undefined {
  const [only, another] = new Set(values.filter((each) => each !== undefined));
  return another === undefined ? only : refuse("2.11", `The control gives two different values for ${what}.`);
}

/** 0.3, and not 0.30000000000000004. */
const rounded = (value: number): number => Number(value.toPrecision(12));

export function timingOf(
  control: Control,
  order: Order,
  settings: CimSettings,
  now: number,
): Pick<EventRequest, "dtstart" | "duration" | "startafter"> {
  const { PanDemandResponse, PanPricing, primaryDeviceTiming, secondaryDeviceTiming } = control;
  const [actions, timings] = [
    [PanDemandResponse, PanPricing],
    [primaryDeviceTiming, secondaryDeviceTiming],
  ];
  const instants = (name: string, texts: (string | undefined)[]): number | undefined =>
    agreed(
      `its ${name}`,
      texts.map((text) => (text === undefined ? undefined : instantOf(name, text))),
    );
  const given = instants("start", [
    ...actions.map((each) => each?.startDateTime),
    ...timings.map((each) => each?.interval?.start),
  ]);
  if (given === undefined && order === "schedule") refuse("5.8", "A control that schedules an event needs its start.");
  const start = given ?? now - (now % SECOND);
  const end = instants(
    "end",
    timings.map((each) => each?.interval?.end),
  );
  const lengths = [...actions, ...timings].map((each) =>
    each?.durationIndefinite
      ? Number.POSITIVE_INFINITY
      : each?.duration === undefined
        ? undefined
        : Math.round((each.duration * MINUTE) / SECOND) * SECOND,
  );
  // A start that names no end lasts until its stop.
  const length =
    agreed("its duration", [...lengths, end === undefined ? undefined : end - start]) ??
    (order === "start" ? Number.POSITIVE_INFINITY : undefined);
  if (length === undefined) refuse("5.8", "The control needs a duration, an end or durationIndefinite.");
  // In OpenADR, zero is for ever.
  if (!(length >= SECOND)) refuse("2.11", "The control's duration is less than a second.");
  const randomisation = agreed(
    "its randomisation",
    timings.map((each) => each?.randomisation),
  );
  if (randomisation === "end") refuse("5.10", "OpenADR cannot randomise an end without its start.");
  return {
    dtstart: isoTime(start),
    duration: isoDuration(Number.isFinite(length) ? length : 0),
    startafter: randomisation?.startsWith("start") ? settings.randomisation : undefined,
  };
}

export function loadSignalsOf(control: Control, settings: CimSettings): Signal[] {
  const { PanDemandResponse: pan = {}, PanPricing, priceSignal } = control;
  if (PanPricing || priceSignal !== undefined) refuse("2.11", "A price goes in a control of the type 2.20.9.82.");
  const percent = (value: number | undefined, base = 0): number | undefined =>
    value === undefined ? undefined : rounded(base + value / 100);
  const given: [string, Signal["signalType"], number | undefined][] = [
    ["LOAD_CONTROL", "x-loadControlCapacity", percent(pan.dutyCycle)],
    [
      "LOAD_CONTROL",
      "x-loadControlSetpoint",
      agreed("the setpoint, of which a VEN takes one", [pan.coolingSetpoint, pan.heatingSetpoint]),
    ],
    [
      "LOAD_CONTROL",
      "x-loadControlLevelOffset",
      agreed("the offset, of which a VEN takes one", [pan.coolingOffset, pan.heatingOffset]),
    ],
    ["LOAD_DISPATCH", "multiplier", percent(pan.avgLoadAdjustment, 1)],
  ];
  const signals = given.flatMap(([signalName, signalType, value]): Signal[] =>
    value === undefined ? [] : [{ signalName, signalType, value }],
  );
  if (signals.length === 0) signals.push({ signalName: "SIMPLE", value: levelOf(control, settings) });
  const endDeviceAsset = APPLIANCES.flatMap((flag) => (pan.appliance?.[flag] ? DEVICE_CLASSES[flag] : []));
  // No class would be every class.
  if (pan.appliance && endDeviceAsset.length === 0) refuse("2.11", "The control's appliance has no flag that is true.");
  return pan.appliance ? signals.map((signal) => ({ ...signal, endDeviceAsset })) : signals;
}

function levelOf(
  { drProgramLevel, PanDemandResponse }: Control,
  { levels, programLevels, defaultLevel }: CimSettings,
): number {
  if (drProgramLevel === undefined) return defaultLevel;
  const program = PanDemandResponse?.enrollmentGroup ?? "";
  const table = (Object.hasOwn(programLevels, program) && programLevels[program]) || levels;
  return (
    table[drProgramLevel] ??
    refuse("2.11", `The drProgramLevel ${drProgramLevel} is not one of ${Object.keys(table).join(", ")}.`)
  );
}

export function priceSignalsOf(
  { priceSignal, PanPricing, PanDemandResponse }: Control,
  { currency }: CimSettings,
): Signal[] {
  if (PanDemandResponse) refuse("2.11", "A price control has no PanDemandResponse.");
  const [detail, another] = PanPricing?.PanPricingDetails ?? [];
  if (another) refuse("5.10", "An event has one price at a time, and no tiers.");
  const unit = detail?.unitOfMeasure ?? "kWh";
  if (unit.trim() !== "kWh") refuse("5.10", `A price is for each kWh, and not for ${quote(unit)}.`);
  const value = agreed("the price", [priceSignal, detail?.price]) ?? refuse("5.8", "The control has no priceSignal.");
  if (currency === undefined)
    refuse("5.10", "A price needs a currency, which the VTN's operator sets as gateways.cim.currency.");
  return [{ signalName: "ELECTRICITY_PRICE", signalType: "price", unit: `${currency}/kWh`, value }];
}
