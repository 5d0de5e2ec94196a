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
import { OadrError } from "../../protocol/errors.js";
import { listUnder } from "../../protocol/lists.js";
import type { Context } from "../context.js";
import { exportedPages, queryOf, type ReadingFilter } from "../readings.js";
import type { State } from "../state.js";
import type { ReadingQuery, ReadingRow } from "../store.js";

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

function sourceOf(state: State, row: ReadingRow): Source {
  const { venID, resourceID, groupID, marketContext, reportSpecifierID, reportName, rID, unit } = row;
  const offer = state.offers.get(venID)?.offers.find((each) => each.reportSpecifierID === reportSpecifierID);
  const point = offer?.points.find((each) => each.rID === rID);
  return { venID, resourceID, groupID, marketContext, reportSpecifierID, reportName, rID, unit, point };
}

async function* intervalsIn(state: State, query: ReadingQuery, notes?: Notes): AsyncGenerator<[Run, Interval][]> {
  let current: { key: string; name: string; take?: (row: ReadingRow) => [Run, Interval] | undefined } | undefined;
  const begin = (key: string, row: ReadingRow): NonNullable<typeof current> => {
    const source = sourceOf(state, row);
    const [name, expression] = [nameOf(source), expressionOf(source)];
    if (!expression) return { key, name };
    const [run, sift] = [{ key, source, expression }, sifter(source, expression, notes)];
    const take = (each: ReadingRow): [Run, Interval] | undefined => {
      const interval = sift(each);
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
      else if (!current.take) notes?.add("Left out, readings that Green Button cannot express", current.name);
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
