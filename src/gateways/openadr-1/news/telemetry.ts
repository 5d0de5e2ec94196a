// TELEMETRY_STATUS, where it differs from what has been told.
import { isoTime } from "../../../protocol/time.js";
import type { ReceivedReading } from "../../../reporting/consumer.js";
import type { ReportOffer } from "../../../reporting/offer.js";
import { isBad } from "../../../reporting/reading.js";
import { List } from "../../../vtn/entries.js";
import type { VtnStore } from "../../../vtn/store.js";
import type { Parts } from "../call.js";
import type { Status } from "../schema/resources.js";
import type { News } from "./news.js";

/** By venID: the time and the content of each data point's latest status. */
export const telemetryIn = (store: VtnStore): List<[rID: string, { start: number; content: string }][]> =>
  new List(store, "openadr1 telemetry");

export const isStatus = ({ status, forecast }: ReceivedReading): boolean => status !== undefined && !forecast;

export const offersStatus = ({ reportName, points }: ReportOffer): boolean =>
  reportName === "TELEMETRY_STATUS" || points.some(({ reportType }) => reportType === "x-resourceStatus");

const finite = (value: number | undefined, scale = 1): number | undefined =>
  value !== undefined && Number.isFinite(value * scale) ? Number((value * scale).toPrecision(15)) : undefined;

function contentOf(reading: ReceivedReading): Omit<Status, "resource" | "dateTime"> {
  const { status, quality, resourceID: asset, groupID } = reading;
  const subject = { asset: asset ?? (groupID === undefined ? undefined : `groupID ${groupID}`) };
  // A bad reading's values are placeholders.
  if (!status || isBad(reading)) return { ...subject, state: "unknown", reason: quality };
  const { oadrCapacity, oadrLevelOffset, oadrSetPoint } = status.oadrLoadControlState ?? {};
  return {
    ...subject,
    state: status.oadrOnline ? "online" : "offline",
    manualOverride: status.oadrManualOverride,
    dutyCycle: finite(oadrCapacity?.oadrCurrent, 100),
    offset: finite(oadrLevelOffset?.oadrCurrent),
    setpoint: finite(oadrSetPoint?.oadrCurrent),
  };
}

/** With `isNewVen`, what has been told was of a removed VEN with this name. */
export async function newsOfTelemetry(
  { store, clock }: Parts,
  resource: string,
  readings: readonly ReceivedReading[],
  isNewVen: boolean,
): Promise<News> {
  const [list, now] = [telemetryIn(store), clock.now()];
  const told = new Map(isNewVen ? [] : await list.get(resource));
  const all: Status[] = [];
  for (const reading of readings.toSorted((a, b) => a.start - b.start)) {
    const [status, earlier] = [contentOf(reading), told.get(reading.rID)];
    // One from a clock that is far ahead must not hide those that follow.
    const latest = { start: Math.min(reading.start, now), content: JSON.stringify(status) };
    if (earlier && latest.start < earlier.start) continue;
    if (earlier?.content !== latest.content) all.push({ resource, dateTime: isoTime(latest.start), ...status });
    told.set(reading.rID, latest);
  }
  return { statuses: [{ all }], changes: [list.put(resource, now, [...told])] };
}
