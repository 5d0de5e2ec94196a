// The stored readings as a feed. They are read twice, since a ReadingType gives the scale of the values that follow it.
import {
  type Expression,
  expressionOf,
  fits,
  type Interval,
  nameOf,
  type Source,
  Survey,
  sifter,
} from "../../green-button/channel.js";
import { type Channel, FeedWriter } from "../../green-button/feed-writer.js";
import { isAmount } from "../../green-button/measure.js";
import { Notes } from "../../green-button/notes.js";
import { importedPointOf } from "../../green-button/point-names.js";
import { OadrError } from "../../protocol/errors.js";
import { listUnder } from "../../protocol/lists.js";
import type { Context } from "../context.js";
import { measuredBy } from "../power.js";
import { exportedPages, queryOf, type ReadingFilter } from "../readings.js";
import type { State } from "../state.js";
import type { ReadingQuery, ReadingRow } from "../store.js";
import { pointsBeside, statedResourceOf } from "./stated.js";

export interface FeedExport {
  /** What is left out or rounded. The feed has the same as its subtitle. */
  notes: string[];
  chunks: AsyncGenerator<string>;
}

/** Readings of one series that are all described alike. */
interface Run {
  key: string;
  source: Source;
  expression: Expression;
}

type Surveyed = Run & { survey: Survey };

export async function exportFeed(context: Context, filter: ReadingFilter): Promise<FeedExport> {
  const { state, clock, vtnID } = context;
  const query = queryOf(context, filter);
  const notes = new Notes();
  const surveys = new Map<string, Surveyed>();
  for await (const page of intervalsIn(state, query, notes)) {
    for (const [run, interval] of page) {
      const known = surveys.get(run.key) ?? { ...run, survey: new Survey() };
      surveys.set(run.key, known);
      known.survey.add(interval);
    }
  }
  if (surveys.size === 0) {
    throw new OadrError("not-found", ["There are no readings to put in a feed.", ...notes.all].join(" "));
  }
  const channels = new Map<string, Channel>();
  for (const { key, source, expression, survey } of surveys.values()) {
    const { multiplier, intervalLength } = survey;
    channels.set(key, { source, expression, multiplier, intervalLength });
    const rounded = survey.roundedAt(multiplier);
    const example = `${nameOf(source)} to 1e${multiplier} ${expression.unit}`;
    if (rounded > 0) notes.add("Rounded, values with more digits than Green Button has", example, rounded);
  }
  noteOverlaps([...surveys.values()], notes);
  const writer = new FeedWriter({ now: clock.now(), author: vtnID, id: JSON.stringify(query) });

  async function* chunks(): AsyncGenerator<string> {
    yield writer.begin(notes.all);
    for await (const page of intervalsIn(state, query)) {
      const texts = page.map(([{ key, source }, interval]) => {
        const channel = channels.get(key);
        // A series that has begun since the survey is for the next export.
        if (!channel) return "";
        if (fits(interval.value, channel.multiplier)) return writer.add(channel, interval);
        throw new OadrError("conflict", `${nameOf(source)} has had a much larger value during the export. Repeat it.`);
      });
      yield texts.join("");
    }
    yield writer.end();
  }
  return { notes: notes.all, chunks: chunks() };
}

function sourceOf(state: State, row: ReadingRow, isMeasured: (row: ReadingRow) => boolean): Source {
  const { venID, groupID, marketContext, reportSpecifierID, rID, unit } = row;
  const point = pointsBeside(state, row).find((each) => each.rID === rID);
  const resourceID = point ? statedResourceOf(row, point) : row.resourceID;
  const source = { venID, resourceID, groupID, marketContext, reportSpecifierID, rID, unit, point };
  if (!point) return { ...source, isExtra: importedPointOf(row)?.isExtra };
  const { unit: base, form } = expressionOf(source) ?? {};
  const couldBeLoad = (base === "Wh" || base === "W") && form !== "register";
  // The series is judged, whatever its first reading's length. Without its resource, it would pass for the whole site.
  const isLoad = isMeasured({ ...row, length: 1 }) && resourceID === row.resourceID;
  return { ...source, isExtra: couldBeLoad && !isLoad };
}

const UNDESCRIBED = "Left out, readings of points that their VEN no longer offers, so that their meaning is unknown";
const UNSTATED = "Written with no resource, since their point's reportDataSource does not name it";

async function* intervalsIn(state: State, query: ReadingQuery, notes?: Notes): AsyncGenerator<[Run, Interval][]> {
  let current: { key: string; name: string; take: (row: ReadingRow) => [Run, Interval] | undefined } | undefined;
  let ven: { venID: string; isMeasured: (row: ReadingRow) => boolean } | undefined;
  const begin = (key: string, row: ReadingRow): NonNullable<typeof current> => {
    if (ven?.venID !== row.venID) ven = { venID: row.venID, isMeasured: measuredBy(state, row.venID) };
    const source = sourceOf(state, row, ven.isMeasured);
    const [name, expression] = [nameOf(source), expressionOf(source)];
    if (!expression) {
      const reason = source.point ? "Left out, readings that Green Button cannot express" : UNDESCRIBED;
      return { key, name, take: () => void notes?.add(reason, name) };
    }
    const [run, sift] = [{ key, source, expression }, sifter(source, expression, notes)];
    const take = (each: ReadingRow): [Run, Interval] | undefined => {
      const interval = sift(each);
      if (interval && source.resourceID !== each.resourceID) notes?.add(UNSTATED, name);
      return interval && [run, interval];
    };
    return { key, name, take };
  };
  for await (const page of exportedPages(state, query)) {
    const taken: [Run, Interval][] = [];
    for (const row of page) {
      const { venID, reportSpecifierID, rID, forecast, unit, resourceID, groupID, marketContext } = row;
      const key = JSON.stringify([venID, reportSpecifierID, rID, forecast, unit, resourceID, groupID, marketContext]);
      if (current?.key !== key) current = begin(key, row);
      if (forecast) notes?.add("Left out, forecasts", current.name);
      else if (row.feed !== undefined) notes?.add("Left out, whole feeds that VENs sent", current.name);
      else {
        const each = current.take(row);
        if (each) taken.push(each);
      }
    }
    yield taken;
  }
}

/** Telemetry, history and an import may each hold the same energy, and a reader might add them up. */
function noteOverlaps(all: readonly Surveyed[], notes: Notes): void {
  const alike = new Map<string, Surveyed[]>();
  for (const each of all.filter(({ expression }) => isAmount(expression))) {
    const { venID, resourceID, groupID, marketContext } = each.source;
    const { service, unit, flow } = each.expression;
    listUnder(alike, JSON.stringify([venID, resourceID, groupID, marketContext, service, unit, flow]), each);
  }
  for (const group of alike.values()) {
    let furthest: Surveyed | undefined;
    for (const each of group.sort((a, b) => a.survey.start - b.survey.start)) {
      const { source, survey } = each;
      if (
        furthest &&
        survey.start < furthest.survey.end &&
        source.reportSpecifierID !== furthest.source.reportSpecifierID
      ) {
        const reason = "Series that another report covers too. To add them up, export one with --report";
        notes.add(reason, `${nameOf(source)} and ${furthest.source.reportSpecifierID}`);
      }
      if (!furthest || survey.end > furthest.survey.end) furthest = each;
    }
  }
}
