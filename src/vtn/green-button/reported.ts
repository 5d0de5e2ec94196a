// The readings inside the feeds that a VEN has reported. Each feed is also stored whole, so one that cannot be read is not lost.
import { Notes } from "../../green-button/notes.js";
import { withoutParts } from "../../green-button/parts.js";
import { type FeedSeries, readFeed } from "../../green-button/read.js";
import { OadrError } from "../../protocol/errors.js";
import { isoTime } from "../../protocol/time.js";
import type { Receipt } from "../../reporting/consumer.js";
import { quote } from "../../xml/error.js";
import type { Context } from "../context.js";
import { isSubMeter } from "../power.js";
import type { ReadingRow } from "../store.js";
import { compared, type History } from "./history.js";
import { type Placement, placed, type Subject } from "./placing.js";
import { pointsBeside, statedResourceOf } from "./stated.js";

export async function historyIn(
  context: Context,
  venID: string,
  parts: Receipt["parts"],
  now: number,
): Promise<History[]> {
  const history: History[] = [];
  /** Of the feeds before, which are not in the store yet. */
  const pending = new Set<string>();
  for (const { requestID, readings } of parts) {
    for (const carrier of readings) {
      if (carrier.feed === undefined || carrier.forecast) continue;
      const { reportSpecifierID, rID, start } = carrier;
      const about = { venID, reportSpecifierID, rID, dtstart: isoTime(start) };
      try {
        const notes = new Notes();
        history.push({
          requestID,
          rows: await unpacked(context, { ...carrier, venID, receivedAt: now }, pending, notes),
        });
        if (notes.all.length > 0) context.log.info(about, `A Green Button feed was read. ${notes.all.join(" ")}`);
      } catch (error) {
        if (!(error instanceof OadrError) || error.code === "unavailable") throw error;
        context.log.warn(about, `A Green Button feed is kept whole, but gives no readings: ${error.message}`);
      }
    }
  }
  return history;
}

async function unpacked(
  { state }: Context,
  carrier: ReadingRow,
  pending: Set<string>,
  notes: Notes,
): Promise<ReadingRow[]> {
  const { venID, rID, groupID, marketContext, feed = "", receivedAt } = carrier;
  const points = pointsBeside(state, carrier);
  const point = points.find((each) => each.rID === rID);
  if (!point) {
    throw new OadrError(
      "invalid",
      "A feed has no rID, and it is not certain which point this one is of. " +
        "Ask for one point in each request (--rid), and have the VEN send one feed for each start.",
    );
  }
  const description = point.itemBase?.kind === "oadrGBDataDescription" ? point.itemBase.feed : undefined;
  const all = withoutParts(await readFeed(feed, notes, description), notes);
  // The readings are the sender's, whichever VEN the feed names.
  const subject = { venID, resourceID: statedResourceOf(carrier, point), groupID, marketContext };
  for (const series of all) checkIsOf(series, subject);
  // Without the resource that its rID suggests, it would pass for the whole site.
  const isExtra = subject.resourceID !== carrier.resourceID || isSubMeter(point, points);
  const placements = all.map(
    (series): Placement => ({ series: { ...series, isExtra: isExtra || series.isExtra }, carrier, subject }),
  );
  const rows: ReadingRow[][] = [];
  for (const series of placed(placements, notes, receivedAt)) {
    const { rows: whole, news, replaced } = await compared(state, series);
    if (replaced.length > 0) notes.add("Readings that replace earlier ones", series.rID, replaced.length);
    const key = JSON.stringify([series.reportSpecifierID, series.rID]);
    rows.push(pending.has(key) ? whole : news);
    if (news.length > 0) pending.add(key);
  }
  return rows.flat();
}

/** An export says whose its readings are, which must not be overruled. */
function checkIsOf({ origin }: FeedSeries, subject: Subject): void {
  for (const field of ["resourceID", "groupID"] as const) {
    const named = origin[field];
    if (named === undefined || named === subject[field]) continue;
    throw new OadrError(
      "invalid",
      `It has readings of the ${field} ${quote(named)}, and its point is not of that alone.`,
    );
  }
}
