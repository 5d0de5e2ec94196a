// What one delivery of readings can break.
import type { PayloadOf } from "../../protocol/schema/payload.js";
import type { OadrReport } from "../../protocol/schema/report.js";
import type { StreamInterval } from "../../protocol/schema/stream.js";
import { durationMs, isoDuration, SECOND } from "../../protocol/time.js";
import { quote, shorten } from "../../xml/error.js";
import type { Role } from "../results.js";
import { type Breaches, shall, withPaths } from "./breach.js";
import { firstFaulty, uidBreaches } from "./interval-rules.js";
import { WELL_KNOWN_REPORTS } from "./metadata-rules.js";
import { calendarPlay, endOf } from "./values.js";

type Intervals = readonly StreamInterval[];
type Reading = Extract<StreamInterval["streamPayloadBase"][number], { kind: "oadrReportPayload" }>;

export const readingsIn = ({ streamPayloadBase }: StreamInterval): Reading[] =>
  streamPayloadBase.filter((each) => each.kind === "oadrReportPayload");

/** Rule 324 can be read to let metadata come in an oadrUpdateReport. */
export const isMetadata = ({ reportName, intervals, oadrReportDescription }: OadrReport): boolean =>
  Boolean(reportName?.includes("METADATA") && oadrReportDescription && !intervals);

export function* reportDataBreaches({ kind, oadrReport }: PayloadOf<"oadrUpdateReport">, sender?: Role): Breaches {
  for (const [report, path] of withPaths(`${kind}/oadrReport`, oadrReport)) {
    if (isMetadata(report)) continue;
    const { intervals = [], reportName = "" } = report;
    yield* partBreaches(report, path);
    yield* startBreaches(report, intervals, path);
    yield* durationBreaches(intervals, path);
    yield* spanBreaches(report, intervals, path);
    yield* wellKnownDataBreaches(reportName, intervals, path);
    if (sender === "VEN" && reportName === "TELEMETRY_STATUS") yield* loadControlBreaches(intervals, path);
  }
}

function* partBreaches(report: OadrReport, path: string): Breaches {
  const missing = (["dtstart", "intervals", "reportName"] as const).filter((name) => report[name] === undefined);
  if (missing.length > 0) {
    yield shall("313", path, "dtstart, intervals and reportName in a report", `no ${missing.join(" and no ")}`);
  }
  if (report.reportName?.startsWith("METADATA_")) {
    yield shall("313", `${path}/reportName`, "a reportName without METADATA_ for data", report.reportName);
  }
  if (report.oadrReportDescription) yield shall("313", path, "no oadrReportDescription with data", "a report with one");
}

function* startBreaches({ dtstart, reportName }: OadrReport, intervals: Intervals, path: string): Breaches {
  const first = intervals[0]?.dtstart;
  if (dtstart && first && dtstart !== first) {
    yield shall("314", `${path}/dtstart`, `the first interval's dtstart, ${first}`, dtstart);
  }
  if (intervals.some((interval) => interval.dtstart)) {
    const expected = "a dtstart in every interval or in none";
    yield* firstFaulty({ rule: "314", path, expected }, intervals, (interval) => !interval.dtstart && "has none");
    yield* orderBreaches(intervals, path);
    return;
  }
  const hasFeed = intervals.some(({ streamPayloadBase }) => streamPayloadBase[0]?.kind === "oadrGBPayload");
  if (!hasFeed && reportName !== "HISTORY_GREENBUTTON") yield* uidBreaches("316", intervals, path);
}

/** A report may list one point's intervals after another's, so time need only move on for each point. */
function orderBreaches(intervals: Intervals, path: string): Breaches {
  const first = Date.parse(intervals[0]?.dtstart ?? "");
  const latest = new Map<string, number>();
  return firstFaulty({ rule: "314", path, expected: "intervals from the oldest on" }, intervals, (interval) => {
    const start = Date.parse(interval.dtstart ?? "");
    const rIDs = readingsIn(interval).map(({ rID }) => rID);
    const goesBack = start < first || rIDs.some((rID) => start < (latest.get(rID) ?? start));
    for (const rID of rIDs) latest.set(rID, start);
    return goesBack && `goes back to ${interval.dtstart}`;
  });
}

function* durationBreaches(intervals: Intervals, path: string): Breaches {
  const lacksOne = ({ duration }: StreamInterval): string | false => !duration && "has none";
  if (intervals.some(({ duration }) => duration)) {
    yield* firstFaulty({ rule: "315", path, expected: "a duration in every interval or in none" }, intervals, lacksOne);
  } else if (intervals.length > 1 && !intervals.some(({ dtstart }) => dtstart)) {
    yield* firstFaulty({ rule: "315", path, expected: "a duration in intervals with no dtstart" }, intervals, lacksOne);
  }
  // Only a status is point data whatever its metadata says. A duration of zero says as much.
  const isStatus = (each: StreamInterval["streamPayloadBase"][number]): boolean =>
    each.kind === "oadrReportPayload" && each.payloadBase.kind === "oadrPayloadResourceStatus";
  if (!intervals.every(({ streamPayloadBase }) => streamPayloadBase.every(isStatus))) return;
  yield* firstFaulty(
    { rule: "342", path, expected: "no duration for point data, such as a status" },
    intervals,
    ({ duration = "PT0S" }) => durationMs(duration) !== 0 && `lasts ${shorten(duration)}`,
  );
}

/** Rule 315: a report's own duration runs from its first interval's start to its last one's end. */
function* spanBreaches({ dtstart, duration }: OadrReport, intervals: Intervals, path: string): Breaches {
  if (!duration || intervals.length === 0) return;
  const start = Date.parse(intervals[0]?.dtstart ?? dtstart ?? "");
  const ends = intervals.some((interval) => interval.dtstart)
    ? intervals.map((interval) => endOf(Date.parse(interval.dtstart ?? ""), [interval]))
    : [endOf(start, intervals)];
  const spans = [ends.at(-1) ?? start, ends.reduce((a, b) => Math.max(a, b))].map((end) => end - start);
  const length = durationMs(duration, start);
  // A duration has no fraction, though a time may have one.
  const play = SECOND + calendarPlay([duration, ...intervals.map((interval) => interval.duration)]);
  // Where the last reading is of a point in time, the report may count the period that follows it.
  const isOpen = durationMs(intervals.at(-1)?.duration) === 0;
  if (spans.every((span) => span - length > play || (!isOpen && length - span > play))) {
    const expected = `the time that the intervals cover, ${isoDuration(spans[0] ?? 0)}`;
    yield shall("315", `${path}/duration`, expected, shorten(duration));
  }
}

function* wellKnownDataBreaches(reportName: string, intervals: Intervals, path: string): Breaches {
  const wanted = WELL_KNOWN_REPORTS.get(reportName)?.payloadBase;
  if (!wanted) return;
  const expected = `oadrReportPayload with ${wanted} in ${reportName}`;
  yield* firstFaulty({ rule: "331", path, expected }, intervals, ({ streamPayloadBase }) => {
    const kinds = streamPayloadBase.map((each) => (each.kind === "oadrReportPayload" ? each.payloadBase : each).kind);
    const other = kinds.find((kind) => kind !== wanted);
    return other && `has ${other}`;
  });
}

/** Rule 334. What suits one resource need not suit another, so each point is compared with itself. */
function loadControlBreaches(intervals: Intervals, path: string): Breaches {
  const firstSets = new Map<string, string>();
  const expected = "the same oadrLoadControlState elements in every interval";
  return firstFaulty({ rule: "334", path, expected }, intervals, (interval) => {
    for (const { rID, payloadBase } of readingsIn(interval)) {
      if (payloadBase.kind !== "oadrPayloadResourceStatus") continue;
      const set = Object.keys(payloadBase.oadrLoadControlState ?? {}).join(", ") || "none";
      const first = firstSets.get(rID) ?? set;
      if (set !== first) return `has ${set} for ${quote(rID)}, after ${first}`;
      firstSets.set(rID, set);
    }
    return false;
  });
}
