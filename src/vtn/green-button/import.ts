// The operator's import of a feed: all of it in one commit, or none.
import { isAmount, UNCERTAIN } from "../../green-button/measure.js";
import { Notes } from "../../green-button/notes.js";
import { withoutParts } from "../../green-button/parts.js";
import { type FeedSeries, readFeed } from "../../green-button/read.js";
import { inField, OadrError } from "../../protocol/errors.js";
import { isoTime } from "../../protocol/time.js";
import { quote } from "../../xml/error.js";
import type { Context } from "../context.js";
import { LONGEST_INTERVAL } from "../power.js";
import type { State } from "../state.js";
import { type Choice, chosen } from "./choosing.js";
import { announce, type Comparison, compared, storingHistory } from "./history.js";
import { type Placement, placed } from "./placing.js";

/** In the `readings` fact, in place of a report request's. */
const IMPORT_REQUEST_ID = "import";

export interface FeedImportOptions extends Choice {
  /** Without it, a feed that contradicts an earlier import is refused. */
  replace?: boolean;
  dryRun?: boolean;
}

export interface FeedImportResult {
  dryRun: boolean;
  series: {
    venID: string;
    resourceID?: string;
    reportSpecifierID: string;
    rID: string;
    unit: string;
    from: string;
    until: string;
    /** Of the feed's readings, where they add up. */
    total?: number;
    added: number;
    replaced: number;
    unchanged: number;
  }[];
  /** What was left out or changed. */
  notes: string[];
}

/** `retention` is for how many milliseconds the VTN keeps readings. */
export async function importFeed(
  context: Context,
  feed: Uint8Array | string,
  options: FeedImportOptions,
  retention = Number.POSITIVE_INFINITY,
): Promise<FeedImportResult> {
  const { state, clock } = context;
  const { replace = false, dryRun = false } = options;
  const notes = new Notes();
  const wanted = withoutParts(chosen(await readFeed(feed, notes), options, notes), notes);
  const now = clock.now();
  const placements = wanted.map((series) => placementOf(state, series, options));
  const all = placed(placements, notes, now, now - retention);
  if (all.length === 0) throw new OadrError("invalid", ["The feed has no readings to import.", ...notes.all].join(" "));
  const store = async (): Promise<Comparison[]> => {
    const found: Comparison[] = [];
    for (const series of all) found.push(await compared(state, series));
    if (!replace) refuseChanges(found);
    if (dryRun) return found;
    const history = { requestID: IMPORT_REQUEST_ID, rows: found.flatMap(({ news }) => news) };
    await state.commit(storingHistory(context, history));
    announce(context, history);
    return found;
  };
  // The turns keep two imports from each finding the other's times free.
  const vens = [...new Set(all.map(({ venID }) => venID))];
  const comparisons = await state.asOperator(() => state.exclusivelyAll(vens, store));
  for (const each of comparisons) noteIfNoLoad(each, notes);
  return { dryRun, series: comparisons.map(summaryOf), notes: notes.all };
}

function placementOf(state: State, series: FeedSeries, options: FeedImportOptions): Placement {
  const { origin } = series;
  const { venID = origin.venID, resourceID } = options;
  if (venID === undefined) {
    throw new OadrError("invalid", "The feed does not say whose readings these are. Name the VEN (--ven).", {
      field: "venID",
    });
  }
  inField("venID", () => state.ven(venID));
  const { groupID, marketContext } = origin;
  if (resourceID === undefined || resourceID === origin.resourceID)
    return { series, subject: { venID, resourceID: origin.resourceID, groupID, marketContext } };
  const isOffered = state.offers
    .get(venID)
    ?.offers.some(({ points }) => points.some((point) => point.reportDataSource?.resourceID?.includes(resourceID)));
  if (!isOffered && !state.resources.get(venID, resourceID)) {
    const message = `${venID} has no resource ${quote(resourceID)}. \`oadr resource add\` makes one.`;
    throw new OadrError("not-found", message, { field: "resourceID" });
  }
  return { series, subject: { venID, resourceID } };
}

/** It may be a correction, or another meter's feed. */
function refuseChanges(comparisons: readonly Comparison[]): void {
  const count = comparisons.reduce((total, { replaced }) => total + replaced.length, 0);
  const { series, replaced: [stored] = [] } = comparisons.find(({ replaced }) => replaced.length > 0) ?? {};
  if (!stored) return;
  const told = ({ value, unit, quality } = stored): string => `${value} ${unit}${quality ? ` (${quality})` : ""}`;
  throw new OadrError(
    "conflict",
    `The feed differs from an earlier import in ${count} of its readings, so nothing is stored. ` +
      `${stored.venID} ${stored.rID} has ${told(stored)} at ${isoTime(stored.start)}, ` +
      `and the feed has ${told(series?.rows.get(stored.start))}. ` +
      "If it is a correction, give --replace. If it is another meter's, name its --resource.",
    { field: "replace" },
  );
}

function noteIfNoLoad({ series: { measure, rID, isExtra }, rows }: Comparison, notes: Notes): void {
  if (isExtra) notes.add("Stored but not for baselines, readings that the export marks as extra", rID, rows.length);
  if (isExtra || measure.service !== "electricity" || measure.unit !== "Wh") return;
  const note = (what: string, count: number): void => {
    if (count > 0) notes.add(`Stored but not for baselines, ${what}`, rID, count);
  };
  note("readings of a register", measure.form === "register" ? rows.length : 0);
  note("intervals of over an hour", rows.filter(({ length = 0 }) => length > LONGEST_INTERVAL).length);
  note("estimated or doubtful readings", rows.filter(({ quality }) => quality === UNCERTAIN).length);
}

function summaryOf({ series, rows, news, replaced }: Comparison): FeedImportResult["series"][number] {
  const { venID, resourceID, reportSpecifierID, rID, measure } = series;
  const { start = 0, length = 0 } = rows.at(-1) ?? {};
  const sum = rows.reduce((total, { value = 0 }) => total + value, 0);
  return {
    venID,
    resourceID,
    reportSpecifierID,
    rID,
    unit: measure.unit,
    from: isoTime(rows[0]?.start ?? start),
    until: isoTime(start + length),
    // Whole numbers add exactly, and fractions leave noise in the last digits.
    total: isAmount(measure) ? (Number.isInteger(sum) ? sum : Number(sum.toPrecision(13))) : undefined,
    added: news.length - replaced.length,
    replaced: replaced.length,
    unchanged: rows.length - news.length,
  };
}
