// The readings inside the feeds that a VEN has reported. Each feed is also stored whole, so one that cannot be read is not lost.
import { Notes } from "../../green-button/notes.js";
import { readFeed } from "../../green-button/read.js";
import { OadrError } from "../../protocol/errors.js";
import { isoTime } from "../../protocol/time.js";
import type { Receipt, ReceivedReading } from "../../reporting/consumer.js";
import type { ReportOffer } from "../../reporting/offer.js";
import type { Context } from "../context.js";
import type { ReadingRow } from "../store.js";
import { compared, type History } from "./history.js";
import { type Placement, placed } from "./placing.js";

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
  const { venID, resourceID, groupID, marketContext, feed = "", receivedAt } = carrier;
  const all = await readFeed(feed, notes, descriptionOf(state.offers.get(venID)?.offers, carrier));
  // The readings are the sender's, whichever VEN the feed names.
  const placements = all.map((series): Placement => {
    const source = (resourceID ?? groupID) === undefined ? series.origin : carrier;
    return {
      series,
      carrier,
      subject: { venID, resourceID: source.resourceID, groupID: source.groupID, marketContext },
    };
  });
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

function descriptionOf(
  offers: readonly ReportOffer[] = [],
  { reportSpecifierID, rID }: ReceivedReading,
): string | undefined {
  const offer = offers.find((each) => each.reportSpecifierID === reportSpecifierID);
  const itemBase = offer?.points.find((point) => point.rID === rID)?.itemBase;
  return itemBase?.kind === "oadrGBDataDescription" ? itemBase.feed : undefined;
}
