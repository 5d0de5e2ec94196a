// Readings lie together by series and time. A query seeks into each series, so its cost follows the number of series
// and of results, and not the length of the history.

import { sql } from "kysely";
import { listUnder } from "../../protocol/lists.js";
import type { ReadingQuery, ReadingRow } from "../../vtn/store.js";
import type { SqlRow } from "./columns.js";
import type { Database } from "./migrations.js";
import { Upsert } from "./upsert.js";

const SERIES_KEY = ["venID", "reportSpecifierID", "rID", "forecast"] as const;
const MOST_REMEMBERED = 200_000;

type Description = Pick<ReadingRow, "unit" | "resourceID" | "groupID" | "marketContext">;

/** One VEN's data point, as its first reading described it. */
interface Series extends Description, Pick<ReadingRow, "reportSpecifierID" | "forecast" | "reportName"> {
  seriesID: number;
  /** Some of its readings have another reportName. */
  renamed: boolean;
}

/** What few readings have, as JSON in one column. */
interface Details extends Pick<ReadingRow, "status" | "feed" | "quality" | "confidence" | "accuracy"> {
  /** Where the VEN has since described the point in another way. */
  described?: Description;
}

const present = <T>(value: unknown): T | undefined => (value ?? undefined) as T | undefined;
const keyValues = (row: ReadingRow): unknown[] => [row.venID, row.reportSpecifierID, row.rID, Number(row.forecast)];

export class ReadingTable {
  /** By venID and rID. */
  private readonly known = new Map<string, Map<string, Series[]>>();
  private remembered = 0;
  private readonly upsert = new Upsert(
    "readings",
    ["seriesID", "start", "length", "value", "receivedAt", "reportName", "details"],
    ["seriesID", "start"],
  );

  constructor(private readonly db: Database) {}

  /** Of two with the same series and start, the later counts. */
  async put(transaction: Database, readings: readonly ReadingRow[]): Promise<void> {
    const bySeries = new Map<Series, ReadingRow[]>();
    if (this.remembered > MOST_REMEMBERED) this.forget();
    for (const row of readings) {
      const series = this.seriesOf(row) ?? (await this.findOrAdd(transaction, row));
      if (row.reportName !== series.reportName && !series.renamed) await markRenamed(transaction, series);
      listUnder(bySeries, series, row);
    }
    const values: unknown[] = [];
    for (const [series, rows] of bySeries) for (const row of withoutRepeats(rows)) addValues(values, series, row);
    await this.upsert.run(transaction, values);
  }

  /** For after a failed transaction, whose new series are gone. */
  forget(): void {
    this.known.clear();
    this.remembered = 0;
  }

  /** Pages by key, since a statement that is left open would block other queries. */
  async page(query: ReadingQuery, after: ReadingRow | undefined, limit: number): Promise<ReadingRow[]> {
    if (!after) return (await this.matching(query).limit(limit).execute()).map(readingOf);
    const compared = (skipped: number, operator: "=" | ">") => {
      const names = sql.join(SERIES_KEY.slice(skipped).map((name) => sql.ref(`series.${name}`)));
      return sql<boolean>`(${names}) ${sql.raw(operator)} (${sql.join(keyValues(after).slice(skipped))})`;
    };
    const sameSeries = this.matching({ ...query, from: undefined }).where(compared(0, "="));
    const rest = await sameSeries.where("start", ">", after.start).limit(limit).execute();
    const laterSeries = this.matching(query).where(compared(query.venID === undefined ? 0 : 1, ">"));
    return [...rest, ...(await laterSeries.limit(limit - rest.length).execute())].map(readingOf);
  }

  async removeBefore(instant: number, limit: number): Promise<number> {
    const oldest = this.joined().select(["readings.seriesID", "start"]).where("start", "<", instant).limit(limit);
    const isOld = sql<boolean>`("seriesID", "start") in ${oldest}`;
    const removed = await this.db
      .transaction()
      .execute((db) => db.deleteFrom("readings").where(isOld).executeTakeFirst());
    return Number(removed.numDeletedRows);
  }

  /** A cross join keeps SQLite's planner to this order. */
  private joined() {
    return this.db.selectFrom("series").crossJoin("readings").whereRef("readings.seriesID", "=", "series.seriesID");
  }

  private matching({ venID, about, rID, report, forecast, from, until }: ReadingQuery) {
    let query = this.joined()
      .select([...SERIES_KEY, "series.reportName", "unit", "resourceID", "groupID", "marketContext"])
      .select(["start", "length", "value", "receivedAt", "details", "readings.reportName as ownName"]);
    if (venID !== undefined) query = query.where("venID", "=", venID);
    if (about) {
      const isNamed = about.rIDs.length > 0 ? sql`or "rID" in (${sql.join(about.rIDs)})` : sql``;
      query = query.where(sql<boolean>`("resourceID" = ${about.resourceID} ${isNamed})`);
    }
    if (rID !== undefined) query = query.where("rID", "=", rID);
    if (forecast !== undefined) query = query.where("forecast", "=", Number(forecast));
    if (from !== undefined) query = query.where("start", ">=", from);
    if (until !== undefined) query = query.where("start", "<", until);
    if (report !== undefined) {
      const isNamed = sql<boolean>`"reportSpecifierID" = ${report} or "series"."reportName" = ${report}`;
      // The first test passes over whole series, without a look at their readings.
      query = query
        .where(sql<boolean>`(${isNamed} or "renamed" = 1)`)
        .where(
          sql<boolean>`("reportSpecifierID" = ${report} or coalesce("readings"."reportName", "series"."reportName") = ${report})`,
        );
    }
    for (const name of [...SERIES_KEY, "start"]) query = query.orderBy(name);
    return query;
  }

  private seriesOf({ venID, rID, reportSpecifierID, forecast }: ReadingRow): Series | undefined {
    for (const series of this.known.get(venID)?.get(rID) ?? []) {
      if (series.reportSpecifierID === reportSpecifierID && series.forecast === forecast) return series;
    }
    return undefined;
  }

  private async findOrAdd(transaction: Database, row: ReadingRow): Promise<Series> {
    const { venID, reportSpecifierID, rID, reportName = null, unit = null, resourceID = null } = row;
    const { groupID = null, marketContext = null } = row;
    const found = await transaction
      .insertInto("series")
      .values({
        venID,
        reportSpecifierID,
        rID,
        forecast: Number(row.forecast),
        reportName,
        unit,
        resourceID,
        groupID,
        marketContext,
      })
      .onConflict((conflict) => conflict.columns(SERIES_KEY).doUpdateSet({ venID }))
      .returning(["seriesID", "reportName", "unit", "resourceID", "groupID", "marketContext", "renamed"])
      .executeTakeFirstOrThrow();
    const series: Series = {
      seriesID: Number(found.seriesID),
      reportSpecifierID,
      forecast: row.forecast,
      reportName: present(found.reportName),
      unit: present(found.unit),
      resourceID: present(found.resourceID),
      groupID: present(found.groupID),
      marketContext: present(found.marketContext),
      renamed: found.renamed === 1,
    };
    const points = this.known.get(venID) ?? new Map<string, Series[]>();
    this.known.set(venID, points.set(rID, (points.get(rID) ?? []).concat(series)));
    this.remembered++;
    return series;
  }
}

async function markRenamed(transaction: Database, series: Series): Promise<void> {
  await transaction.updateTable("series").set({ renamed: 1 }).where("seriesID", "=", series.seriesID).execute();
  series.renamed = true;
}

function withoutRepeats(rows: ReadingRow[]): Iterable<ReadingRow> {
  const isRising = rows.every((row, index) => index === 0 || (rows[index - 1]?.start ?? row.start) < row.start);
  return isRising ? rows : new Map(rows.map((row) => [row.start, row])).values();
}

function addValues(values: unknown[], series: Series, row: ReadingRow): void {
  const { status, feed, quality, confidence, accuracy, unit, resourceID, groupID, marketContext, reportName } = row;
  const hasSameSource =
    resourceID === series.resourceID && groupID === series.groupID && marketContext === series.marketContext;
  const described = unit === series.unit && hasSameSource ? undefined : { unit, resourceID, groupID, marketContext };
  const isPlain = (described ?? status ?? feed ?? quality ?? confidence ?? accuracy) === undefined;
  const details: Details | undefined = isPlain ? undefined : { status, feed, quality, confidence, accuracy, described };
  // Null stands for the series' name, and empty text for none.
  const ownName = reportName === series.reportName ? null : (reportName ?? "");
  const { start, length = null, value = null, receivedAt } = row;
  values.push(series.seriesID, start, length, value, receivedAt, ownName, details ? JSON.stringify(details) : null);
}

function readingOf(values: SqlRow): ReadingRow {
  const details: Details = values.details === null ? {} : JSON.parse(String(values.details));
  const { unit, resourceID, groupID, marketContext } = details.described ?? values;
  const row = {
    venID: values.venID,
    reportSpecifierID: values.reportSpecifierID,
    rID: values.rID,
    forecast: values.forecast === 1,
    start: values.start,
    length: values.length,
    value: values.value,
    status: details.status,
    feed: details.feed,
    quality: details.quality,
    confidence: details.confidence,
    accuracy: details.accuracy,
    reportName: (values.ownName ?? values.reportName) || undefined,
    unit,
    resourceID,
    groupID,
    marketContext,
    receivedAt: values.receivedAt,
  };
  const given: SqlRow = {};
  for (const name in row) if (present((row as SqlRow)[name]) !== undefined) given[name] = (row as SqlRow)[name];
  return given as unknown as ReadingRow;
}
