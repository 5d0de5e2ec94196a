// What a report's points read: load, status, and the two forecasts.
import { durationMs, HOUR, isoDuration } from "../../protocol/time.js";
import type { Measurement, ReadMeter } from "../../reporting/measurement.js";
import type { OwedReport } from "../../vtn/programs/definition.js";
import { type Appliance, BATTERY } from "./appliance.js";
import { sum } from "./control.js";
import type { Conditions, Portfolio } from "./portfolio.js";

export type Point = NonNullable<OwedReport["points"]>[number];

/** To the watt, and never minus zero. */
export const rounded = (value: number): number => Math.round(value * 1000) / 1000 + 0;

/** How far a forecast reaches. */
export const horizonOf = ({ reportBackDuration = "PT24H", granularity }: OwedReport): number =>
  Math.max(durationMs(reportBackDuration), durationMs(granularity));

/** All the points of one period are read from one run of the model, so that a whole is the sum of its parts. */
export class Gauges {
  private readonly runs = new Map<string, { boundary: number; intervals: Conditions[] }>();

  constructor(private readonly portfolio: Portfolio) {}

  meter(report: OwedReport, point: Point, appliances: readonly Appliance[]): ReadMeter {
    const loadIn = (conditions: Conditions): number => sum(appliances.map((each) => conditions.get(each)?.kW ?? 0));
    if (report.gives === "load") return ({ end }) => rounded(loadIn(this.present(end.getTime())));
    if (report.gives === "status") return ({ end }) => this.status(appliances, end.getTime());
    const every = durationMs(report.granularity);
    return ({ end }) =>
      this.ahead(end.getTime(), every, Math.ceil(horizonOf(report) / every)).map((conditions, index) => {
        const start = end.getTime() + index * every;
        const value =
          report.gives === "plan"
            ? loadIn(conditions) - (report.reportType === "deltaUsage" ? usualOf(appliances, start, every) : 0)
            : capability(report, point, appliances, conditions, start);
        return { dtstart: new Date(start), duration: isoDuration(every), value: rounded(value) };
      });
  }

  private status(appliances: readonly Appliance[], boundary: number): Measurement {
    const status = { oadrOnline: true, oadrManualOverride: false };
    const battery = appliances.find(({ kind }) => kind === BATTERY);
    if (!battery) return { status };
    const { least: oadrMin, most: oadrMax } = battery.kind.kWh;
    const stored = battery.storedKWh(boundary, this.present(boundary).get(battery)?.surplus ?? 0);
    const oadrSetPoint = { oadrMin, oadrMax, oadrCurrent: rounded((100 * stored) / oadrMax) };
    return { status: { ...status, oadrLoadControlState: { oadrSetPoint } } };
  }

  private present(boundary: number): Conditions {
    return this.once("present", boundary, () => [this.portfolio.present(boundary)])[0] ?? new Map();
  }

  private ahead(boundary: number, every: number, count: number): Conditions[] {
    return this.once(`${every} ${count}`, boundary, () => this.portfolio.ahead(boundary, every, count));
  }

  private once(key: string, boundary: number, run: () => Conditions[]): Conditions[] {
    const known = this.runs.get(key);
    const intervals = known?.boundary === boundary ? known.intervals : run();
    this.runs.set(key, { boundary, intervals });
    return intervals;
  }
}

/** The mean load that they have when left alone. */
export function usualOf(appliances: readonly Appliance[], start: number, length: number): number {
  const count = Math.ceil((4 * length) / HOUR);
  const instants = Array.from({ length: count }, (_, index) => start + (index * length) / count);
  return sum(instants.flatMap((instant) => appliances.map((each) => each.usualKW(instant)))) / count;
}

/** What could be kept up through the point's window, from the state that the known events will have left. */
function capability(
  { reportType, granularity }: OwedReport,
  { window = granularity, bound = "least" }: Point,
  appliances: readonly Appliance[],
  conditions: Conditions,
  start: number,
): number {
  const length = durationMs(window);
  const rooms = appliances.map((each) => each.room(start, length, conditions.get(each)?.surplus ?? 0));
  const change = sum(rooms.map(({ down, up }) => (bound === "most" ? up : down)));
  return reportType === "usage" ? usualOf(appliances, start, length) + change : change;
}
