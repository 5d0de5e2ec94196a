// `get MeterReadings`: with a period it reads the store, and with none it asks the VENs.
import { z } from "zod";
import { importedPointOf } from "../../../green-button/point-names.js";
import { durationMs, SECOND } from "../../../protocol/time.js";
import type { ReadingView } from "../../../vtn/report-view.js";
import type { ReadingRow } from "../../../vtn/store.js";
import { type Call, codesIn, type Outcome, type Period, periodIn, refuse, refuseUnused } from "../call.js";
import { placeIn, toToken } from "../paging.js";
import type { ReplyError, Request } from "../schema/envelope.js";
import { Scope, selectionOf } from "../scope.js";
import { type Converted, checkReadingTypes, converter, type Measured, meterReadingsOf, pointOf } from "./convert.js";

const READINGS_IN_A_PAGE = 5000;
const READ_AT_ONCE = 1000;
/** In rows, where a query counts as a hundred. A narrow filter gives short pages, and not a long wait. */
const LOOKED_AT_IN_A_PAGE = 100_000;
const MOST_ASKED_NOW = 100;

type Convert = (row: Measured) => Converted | undefined;
type Found = { readings: Converted[] } & Pick<Outcome, "next" | "notes">;

/** Why readings that no offer describes are left out. */
const REASONS = {
  withdrawn: "no longer offers some of its data points, so their readings have no ReadingType and are left out.",
  imported: "has history that was imported from Green Button, which is left out. The VTN's export of readings has it.",
} as const;
/** The VENs that each reason applies to. */
type LeftOut = Record<keyof typeof REASONS, Set<string>>;

const place = z.object({
  venID: z.string(),
  last: z.object({ reportSpecifierID: z.string(), rID: z.string(), start: z.number() }).optional(),
});
type Place = z.output<typeof place>;
const isPlace = (value: unknown): value is Place => place.safeParse(value).success;

export async function getReadings(call: Call): Promise<Outcome> {
  const { request, vtn, revision } = call;
  const filter: Request["GetMeterReadings"] = request.GetMeterReadings ?? {
    EndDevice: request.ID?.map((mRID) => ({ mRID })),
  };
  refuseUnused(filter);
  const types = codesIn(filter.ReadingType);
  checkReadingTypes(types);
  const scope = new Scope(vtn.registry, selectionOf(vtn.registry, filter));
  const period = periodIn(request, [
    ...(filter.TimeSchedule ?? []).map((each) => each.scheduleInterval),
    ...(filter.Reading ?? []).map((each) => each.timePeriod),
  ]);
  const qualities = codesIn(filter.ReadingQuality?.map((each) => each.ReadingQualityType));
  const ofType = converter(vtn.registry, scope, types);
  const convert: Convert = (row) => {
    const reading = ofType(row);
    return qualities && !reading?.qualities.some((each) => qualities.includes(each)) ? undefined : reading;
  };
  const after = placeIn(call, isPlace);
  const isOfNow = period.from === undefined && period.until === undefined;
  const { readings, ...rest } = await (isOfNow
    ? askNow(call, scope, convert)
    : stored(call, scope, period, after, convert));
  if (readings.length === 0 && !rest.next && !after)
    refuse(rest.notes?.[0]?.code ?? "5.7", rest.notes?.[0]?.details ?? "There are no such readings.");
  return { payload: { MeterReadings: { MeterReading: meterReadingsOf(vtn.registry, readings, revision) } }, ...rest };
}

/** The readings that lie wholly within the period, by VEN, data point and time. */
async function stored(
  { store, vtn }: Call,
  scope: Scope,
  { from, until = Number.POSITIVE_INFINITY }: Period,
  after: Place | undefined,
  convert: Convert,
): Promise<Found> {
  const readings: Converted[] = [];
  const leftOut: LeftOut = { withdrawn: new Set(), imported: new Set() };
  let looked = 0;
  for (const venID of scope.vens.filter((each) => each >= (after?.venID ?? ""))) {
    const query = { venID, forecast: false, from, until: until + 1 };
    // What came before its enrolment was an earlier holder's of the name.
    const enrolledAt = vtn.registry.ven(venID)?.enrolledAt ?? 0;
    let last = venID === after?.venID ? after.last : undefined;
    for (let isFull = true; isFull; ) {
      if (readings.length >= READINGS_IN_A_PAGE || looked >= LOOKED_AT_IN_A_PAGE)
        return { readings, notes: notesOn(leftOut), next: toToken({ venID, last }) };
      const limit = Math.min(READ_AT_ONCE, READINGS_IN_A_PAGE - readings.length);
      const rows: ReadingRow[] = await store.readings(
        query,
        last && { ...last, venID, forecast: false, receivedAt: 0 },
        limit,
      );
      for (const row of rows) {
        const isOwn = row.receivedAt >= enrolledAt;
        const reading = isOwn && convert(row);
        if (reading && row.start + (reading.row.length ?? 0) <= until) readings.push(reading);
        else if (isOwn && row.feed === undefined && scope.holds(venID, row.resourceID) && !pointOf(vtn.registry, row))
          leftOut[importedPointOf(row) ? "imported" : "withdrawn"].add(venID);
        last = { reportSpecifierID: row.reportSpecifierID, rID: row.rID, start: row.start };
      }
      [isFull, looked] = [rows.length === limit, looked + rows.length + 100];
      // A long request must not keep VENs waiting.
      await new Promise(setImmediate);
    }
  }
  return { readings, notes: notesOn(leftOut) };
}

const notesOn = (leftOut: LeftOut): ReplyError[] =>
  (["withdrawn", "imported"] as const).flatMap((reason) =>
    [...leftOut[reason]].map((name) => ({
      code: "5.7",
      level: "WARNING",
      details: `${JSON.stringify(name)} ${REASONS[reason]}`,
      object: { Name: [{ name }], objectType: "EndDevice" },
    })),
  );

const rowOf = ({ dtstart, duration, bad: _, ...view }: ReadingView): Measured => ({
  ...view,
  start: Date.parse(dtstart),
  length: duration === undefined ? undefined : durationMs(duration, Date.parse(dtstart)),
});

/** 5.3.2.3. Each VEN is asked for a one-shot report, and whatever it sends first for a data point is its answer. */
async function askNow({ vtn, settings, clock }: Call, scope: Scope, convert: Convert): Promise<Found> {
  const { vens } = scope;
  if (scope.isAll) refuse("1.6", "Name the devices or the usage points to read now, or give a period.");
  if (vens.length > MOST_ASKED_NOW)
    refuse("3.1", `At most ${MOST_ASKED_NOW} devices are read on request. Give a period, or use a MeterReadSchedule.`);
  const keyOf = (venID: string, reportSpecifierID: string, rID: string): string =>
    JSON.stringify([venID, reportSpecifierID, rID]);
  const usageOf = (venID: string) =>
    vtn.registry.offersOf(venID).filter(({ reportName }) => reportName === "TELEMETRY_USAGE");
  const asked = vens.filter((venID) => usageOf(venID).length > 0 && vtn.ven(venID).online);
  const awaited = new Set(
    asked.flatMap((venID) => usageOf(venID).map(({ reportSpecifierID }) => keyOf(venID, reportSpecifierID, ""))),
  );
  const latest = new Map<string, Measured>();
  const cleanUps: (() => unknown)[] = [];
  try {
    const answered = new Promise<void>((resolve) => {
      if (asked.length === 0) resolve();
      cleanUps.push(clock.after(settings.readTimeoutSeconds * SECOND, resolve));
      const take = ({ venID, readings }: { venID: string; readings: ReadingView[] }): void => {
        for (const row of readings.map(rowOf)) {
          if (row.reportName !== "TELEMETRY_USAGE" || row.forecast) continue;
          const key = keyOf(venID, row.reportSpecifierID, row.rID);
          if (row.start >= (latest.get(key)?.start ?? row.start)) latest.set(key, row);
          awaited.delete(keyOf(venID, row.reportSpecifierID, ""));
        }
        if (awaited.size === 0) resolve();
      };
      cleanUps.push(...asked.map((venID) => vtn.onAnyReplica("readings", take, venID)));
    });
    if (asked.length > 0) {
      const { requestID } = await vtn.requestReport({ vens: asked, mode: "once" });
      // It would expire by itself.
      cleanUps.push(() => vtn.cancelReportRequest(requestID).catch(() => {}));
    }
    await answered;
  } finally {
    for (const cleanUp of cleanUps) await cleanUp();
  }
  const noteOn = (venID: string): ReplyError[] => {
    const isLate = [...awaited].some((key) => JSON.parse(key)[0] === venID);
    if (asked.includes(venID) && !isLate) return [];
    const fault = isLate ? "did not answer in time" : usageOf(venID).length > 0 ? "is offline" : "offers no telemetry";
    const object = { Name: [{ name: venID }], objectType: "EndDevice" };
    return [{ code: isLate ? "4.1" : "5.7", level: "FATAL", details: `${JSON.stringify(venID)} ${fault}.`, object }];
  };
  return { readings: [...latest.values()].flatMap((row) => convert(row) ?? []), notes: vens.flatMap(noteOn) };
}
