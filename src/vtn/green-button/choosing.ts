// Which of a feed's series the operator means.
import type { UsagePoint } from "../../green-button/entries.js";
import type { Notes } from "../../green-button/notes.js";
import { importedPointOf } from "../../green-button/point-names.js";
import type { FeedSeries } from "../../green-button/read.js";
import { OadrError } from "../../protocol/errors.js";
import { quote } from "../../xml/error.js";
import { idOf } from "./placing.js";

const MOST_LISTED = 20;

export interface Choice {
  /** Only an export of ours says for itself whose its readings are. */
  venID?: string;
  /** It picks among the resources that a feed names. A feed that names none must be of one meter. */
  resourceID?: string;
  /** Only the one with this title or ID. */
  usagePoint?: string;
}

const describe = (point: UsagePoint): string =>
  [point.title && quote(point.title), idOf(point)].filter(Boolean).join(" ");
const listOf = (names: readonly string[]): string => [...new Set(names)].slice(0, MOST_LISTED).join(", ");
const usagePointsIn = (all: readonly FeedSeries[]): string => listOf(all.map(({ usagePoint }) => describe(usagePoint)));

export function chosen(all: FeedSeries[], choice: Choice, notes: Notes): FeedSeries[] {
  const kept = new Set(ofResource(ofVen(ofUsagePoint(all, choice), choice), choice));
  for (const { usagePoint, readings } of all.filter((series) => !kept.has(series))) {
    notes.add("Left out, readings of other usage points", describe(usagePoint), readings.length);
  }
  return [...kept];
}

function ofUsagePoint(all: FeedSeries[], { usagePoint: name }: Choice): FeedSeries[] {
  if (name === undefined) return all;
  const named = all.filter(({ usagePoint: point }) =>
    [point.title, point.id, idOf(point)].some((each) => each?.toLowerCase() === name.toLowerCase()),
  );
  if (named.length > 0) return named;
  const message = `The feed has no readings of a usage point ${quote(name)}. It has: ${usagePointsIn(all) || "none"}.`;
  throw new OadrError("not-found", message, { field: "usagePoint" });
}

/** One VEN's export may be given to another, but not a whole fleet's. */
function ofVen(all: FeedSeries[], { venID }: Choice): FeedSeries[] {
  if (venID === undefined || new Set(all.map(({ origin }) => origin.venID)).size < 2) return all;
  return all.filter(({ origin }) => (origin.venID ?? venID) === venID);
}

/** Third parties get readings by their resource, so a neighbour's must never come along. */
function ofResource(all: FeedSeries[], { resourceID }: Choice): FeedSeries[] {
  if (resourceID === undefined) return all;
  const own = all.filter(({ origin }) => origin.resourceID === resourceID);
  if (own.length > 0) return own;
  const others = all.flatMap(({ origin }) => origin.resourceID ?? []);
  if (others.length > 0) {
    const message = `The feed has no readings of the resource ${quote(resourceID)}. It has: ${listOf(others.map((each) => quote(each)))}.`;
    throw new OadrError("not-found", message, { field: "resourceID" });
  }
  const unclear = (what: string, cure: string): OadrError =>
    new OadrError("invalid", `The feed has ${what}, and does not say which are of ${quote(resourceID)}. ${cure}`, {
      field: "resourceID",
    });
  if (new Set(all.map(({ usagePoint }) => usagePoint)).size > 1) {
    throw unclear("several usage points", `Import one at a time, with --usage-point: ${usagePointsIn(all)}.`);
  }
  if (new Set(all.map(meterOf)).size > 1)
    throw unclear("several data points", "Export one at a time, with --report and --rid.");
  return all;
}

/** An export has all of a VEN's points that name no resource under one usage point. */
function meterOf({ origin: { reportSpecifierID = "", rID = "" } }: FeedSeries): string {
  return JSON.stringify([reportSpecifierID, importedPointOf({ reportSpecifierID, rID })?.meter ?? rID]);
}
