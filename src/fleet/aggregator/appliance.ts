// The physics. Each appliance is a store of energy, as charge or as heat, that follows a daily shape when left alone.
import { createHash } from "node:crypto";
import { HOUR, MINUTE } from "../../protocol/time.js";
import { timeOfDayAt } from "../../vtn/programs/local-time.js";

export interface Kind {
  one: string;
  many: string;
  endDeviceAsset: string;
  kW: { least: number; most: number };
  kWh: { least: number; most: number };
  /** The most by which the load strays from its shape, as a share of it. */
  noise: number;
  /** Each takes the local hour, from 0 up to 24. */
  usualKW(hour: number): number;
  usualKWh(hour: number): number;
}

/** 1 at the hour `at`, and near 0 from twice `width` away. */
const bump = (hour: number, at: number, width: number): number =>
  Math.exp(-((Math.min(Math.abs(hour - at), 24 - Math.abs(hour - at)) / width) ** 2));

const PER_HOUR = (2 * Math.PI) / 24;

export const BATTERY: Kind = {
  one: "battery",
  many: "batteries",
  endDeviceAsset: "Storage",
  kW: { least: -5, most: 5 },
  kWh: { least: 1.5, most: 13.5 },
  noise: 0,
  // It fills by day, and is fullest at 16:00. The power is the slope of the charge.
  usualKW: (hour) => 2.5 * PER_HOUR * Math.cos(PER_HOUR * (hour - 10)),
  usualKWh: (hour) => 8.5 + 2.5 * Math.sin(PER_HOUR * (hour - 10)),
};

export const KINDS: readonly Kind[] = [
  BATTERY,
  {
    one: "water_heater",
    many: "water_heaters",
    endDeviceAsset: "Water_Heater",
    kW: { least: 0, most: 4.5 },
    kWh: { least: 0, most: 6 },
    noise: 0.05,
    usualKW: (hour) => 0.25 + 1.1 * bump(hour, 7, 1.5) + 0.8 * bump(hour, 19, 2),
    usualKWh: () => 4,
  },
  {
    one: "thermostat",
    many: "thermostats",
    endDeviceAsset: "Thermostat",
    kW: { least: 0, most: 4 },
    kWh: { least: 0, most: 6 },
    noise: 0.05,
    usualKW: (hour) => 0.5 + 2.2 * bump(hour, 16.5, 4),
    usualKWh: () => 4,
  },
];

const NOISE_LASTS = 15 * MINUTE;
const LONGEST_STRIDE = 30 * MINUTE;

/** By zone and quarter of an hour, since a zone's rules are slow to consult. */
const localHours = new Map<string, number>();

function localHour(instant: number, zone: string): number {
  const quarter = instant - (instant % (15 * MINUTE));
  const key = `${zone} ${quarter}`;
  if (!localHours.has(key)) {
    if (localHours.size > 10_000) localHours.clear();
    const [hours = 0, minutes = 0] = timeOfDayAt(quarter, zone).split(":").map(Number);
    localHours.set(key, hours + minutes / 60);
  }
  return (localHours.get(key) ?? 0) + (instant - quarter) / HOUR;
}

/** The least and the most change from the usual load, in kW. */
export interface Room {
  down: number;
  up: number;
}

/** It has no state. A `surplus` is the kWh that it holds beyond the usual, and is negative after shedding. */
export class Appliance {
  private readonly seed: number;

  constructor(
    readonly kind: Kind,
    readonly resourceID: string,
    venID: string,
    private readonly zone: string,
  ) {
    this.seed = createHash("sha256").update(`${venID} ${resourceID}`).digest().readUInt16BE();
  }

  usualKW(instant: number): number {
    const chance = Math.abs(Math.sin(this.seed + Math.floor(instant / NOISE_LASTS)) * 10_000) % 1;
    return this.kind.usualKW(localHour(instant, this.zone)) * (1 + this.kind.noise * (2 * chance - 1));
  }

  storedKWh(instant: number, surplus: number): number {
    const { least, most } = this.kind.kWh;
    return Math.min(most, Math.max(least, this.kind.usualKWh(localHour(instant, this.zone)) + surplus));
  }

  /** The change that it can keep up for all of `length`, within its power and its store. */
  room(from: number, length: number, surplus: number): Room {
    const { kW, kWh, usualKWh } = this.kind;
    const room = { down: Number.NEGATIVE_INFINITY, up: Number.POSITIVE_INFINITY };
    for (let passed = 0; passed < length; passed += LONGEST_STRIDE) {
      const reach = Math.min(length, passed + LONGEST_STRIDE);
      const usual = this.usualKW(from + passed);
      const stored = usualKWh(localHour(from + reach, this.zone)) + surplus;
      room.down = Math.max(room.down, kW.least - usual, ((kWh.least - stored) * HOUR) / reach);
      room.up = Math.min(room.up, kW.most - usual, ((kWh.most - stored) * HOUR) / reach);
    }
    // A store at its limit may force a change: an empty battery cannot go on with its usual discharge.
    return {
      down: Math.min(room.down, kW.most - this.usualKW(from)),
      up: Math.max(room.up, kW.least - this.usualKW(from)),
    };
  }
}
