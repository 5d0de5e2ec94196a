// The series that a feed's readings are stored in. Meters under one reportSpecifierID are added up in a baseline, and
// those under different ones stand in for each other. So the names decide that nothing counts twice.
import { createHash } from "node:crypto";
import type { UsagePoint } from "../../green-button/entries.js";
import { type Measure, UNCERTAIN } from "../../green-button/measure.js";
import type { Notes } from "../../green-button/notes.js";
import { IMPORTED_REPORT, IMPORTED_SPECIFIER, importedPointOf, rIDOf } from "../../green-button/point-names.js";
import type { FeedSeries } from "../../green-button/read.js";
import { OadrError } from "../../protocol/errors.js";
import { listUnder } from "../../protocol/lists.js";
import { DAY, isoTime } from "../../protocol/time.js";
import { quote } from "../../xml/error.js";
import type { ReadingRow } from "../store.js";

export type Subject = Pick<ReadingRow, "venID" | "resourceID" | "groupID" | "marketContext">;

export interface Placement {
  series: FeedSeries;
  subject: Subject;
  /** The OpenADR report and point that brought the feed. */
  carrier?: Pick<ReadingRow, "reportSpecifierID" | "rID">;
}

export interface ImportedSeries extends Subject, Pick<ReadingRow, "reportSpecifierID" | "rID"> {
  measure: Measure;
  isExtra?: boolean;
  /** By their start. */
  rows: Map<number, ReadingRow>;
}

/** Names are keys, and PostgreSQL's index takes no long ones. */
const LONGEST_NAME = 200;

const digestOf = (text: string): string => createHash("sha256").update(text).digest("hex").slice(0, 8);
const bounded = (name: string): string =>
  name.length <= LONGEST_NAME ? name : `${name.slice(0, LONGEST_NAME / 2).replace(/\p{Cs}$/u, "")}~${digestOf(name)}`;

export const idOf = ({ self, id }: UsagePoint): string | undefined => self?.split("/").at(-1) ?? id;

/** Titles, if they tell the usage points apart. Some utilities make new IDs for each download. */
function labelsOf(usagePoints: readonly UsagePoint[]): Map<UsagePoint, string> {
  const names = [
    usagePoints.map(({ title }) => title),
    usagePoints.map(idOf),
    usagePoints.map(({ self }) => self),
  ].find((each) => new Set(each.filter(Boolean)).size === usagePoints.length);
  return new Map(usagePoints.map((each, index) => [each, names?.[index] ?? String(index + 1)]));
}

/** A subject's only meter has no label, so that it is the same meter whatever the next feed calls it. */
function metersAmong(placements: readonly Placement[]): Map<Placement, { label: string; set: string }> {
  const fellows = new Map<string, Placement[]>();
  for (const each of placements) listUnder(fellows, JSON.stringify([each.subject, each.series.measure.service]), each);
  const meters = new Map<Placement, { label: string; set: string }>();
  for (const group of fellows.values()) {
    const labels = labelsOf([...new Set(group.map(({ series }) => series.usagePoint))]);
    if (labels.size < 2) continue;
    const set = digestOf(JSON.stringify([...labels.values()].sort()));
    for (const each of group) meters.set(each, { label: labels.get(each.series.usagePoint) ?? "", set });
  }
  return meters;
}

function namesOf(
  { series, subject, carrier }: Placement,
  { label = "", set = "" } = {},
): { reportSpecifierID: string; meter: string } {
  const { reportSpecifierID = "", rID = "" } = series.origin;
  // An export of imported history goes back to the series that it came from.
  const again = importedPointOf({ reportSpecifierID, rID });
  const report = again ? reportSpecifierID.slice(IMPORTED_SPECIFIER.length + 1) : reportSpecifierID;
  const own = [carrier?.rID, label, again ? again.meter : rID].filter(Boolean).join("/");
  const part = subject.resourceID ?? subject.groupID ?? subject.marketContext;
  const isNamed = part === undefined || `${own}/`.startsWith(`${part}/`);
  return {
    reportSpecifierID: bounded([IMPORTED_SPECIFIER, carrier?.reportSpecifierID, report, set].filter(Boolean).join(":")),
    meter: bounded(isNamed ? own : [part, own].filter(Boolean).join("/")),
  };
}

/** `keptFrom` is the time of the oldest readings that the VTN keeps. */
export function placed(placements: readonly Placement[], notes: Notes, now: number, keptFrom = 0): ImportedSeries[] {
  const meters = metersAmong(placements);
  const all = new Map<string, ImportedSeries>();
  for (const placement of placements) {
    const { subject, series } = placement;
    const { measure, isExtra } = series;
    const { reportSpecifierID, meter } = namesOf(placement, meters.get(placement));
    const seriesFor = (length: number | undefined): ImportedSeries => {
      const rID = rIDOf({ ...measure, meter, isExtra }, length);
      const key = JSON.stringify([subject.venID, reportSpecifierID, rID]);
      const known = all.get(key) ?? { ...subject, reportSpecifierID, rID, measure, isExtra, rows: new Map() };
      if (known.resourceID !== subject.resourceID) {
        const message = `The feed has readings of different resources that would share the rID ${quote(rID)}.`;
        throw new OadrError("conflict", `${message} Import one of them (--usage-point).`);
      }
      all.set(key, known);
      return known;
    };
    const byLength = new Map<number | undefined, ImportedSeries>();
    for (const { start, length, value, quality } of series.readings) {
      if (start < keptFrom) notes.add("Left out, readings older than keepReadings allows");
      else if (start > now + DAY) notes.add("Left out, readings of the future", isoTime(start));
      else {
        const target = byLength.get(length) ?? seriesFor(length);
        byLength.set(length, target);
        const { venID, rID, resourceID, groupID, marketContext } = target;
        const row: ReadingRow = {
          venID,
          reportSpecifierID,
          reportName: IMPORTED_REPORT,
          rID,
          resourceID,
          groupID,
          marketContext,
          start,
          length,
          value,
          quality,
          unit: measure.unit,
          forecast: false,
          receivedAt: now,
        };
        put(target, row, notes);
      }
    }
  }
  return [...all.values()];
}

/** A feed that was written in local time has an hour twice when the clocks go back. */
function put({ rows }: ImportedSeries, row: ReadingRow, notes: Notes): void {
  const earlier = rows.get(row.start);
  if (earlier && earlier.value === row.value && earlier.length === row.length) {
    notes.add("Left out, repeats of a reading", isoTime(row.start));
    return;
  }
  if (earlier) {
    const reason = "Left out, readings that a later one with the same start contradicts. That one is marked uncertain";
    notes.add(reason, `${earlier.value} ${row.unit} at ${isoTime(row.start)}`);
    row.quality = UNCERTAIN;
  }
  rows.set(row.start, row);
}
