import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { messageOf, OadrError } from "../../protocol/errors.js";
import { parseInput } from "../../protocol/input.js";
import { Turns } from "../../protocol/turns.js";
import type { Context } from "../context.js";
import type { Events } from "../events.js";
import { Board } from "../replicas/board.js";
import { RowFaults } from "../row-faults.js";
import { type Change, type PriceDayRow, type ProgramRow, priceDayKey } from "../store.js";
import { type HourlyPrice, hourlyPrices, type PricedDay, pricedDays } from "./hourly-prices.js";
import { dateAt, dayOf, hoursOf, localText, plusDays } from "./local-time.js";
import { eventOn, issueTimeOf, pricesIn, pricesOn } from "./price-days.js";
import { dailyProgram } from "./programs.js";

/**
 * "scheduled": it gets its event when that falls due, and the programme has members. "overridden": these are its prices
 * already, and the operator has since changed or cancelled its event, which stands.
 */
export const PRICE_OUTCOMES = ["scheduled", "issued", "modified", "unchanged", "overridden"] as const;

export interface PriceImportResult {
  dryRun: boolean;
  days: { date: string; hours: number; outcome: (typeof PRICE_OUTCOMES)[number]; eventID?: string }[];
}

/**
 * Gives each day of each daily programme its one event. The day is marked in the event's own commit, and every look
 * starts from today, so a restart neither skips nor doubles one.
 */
export class PriceSchedule {
  private readonly turns = new Turns();
  /** For each programme, the time in which nothing more falls due. */
  private readonly quiet = new Map<string, { from: number; until: number }>();
  private doubts = 0;
  private readonly problems: Board<string>;

  constructor(
    private readonly context: Context,
    private readonly events: Events,
  ) {
    this.problems = new Board(context.post, "price problems");
  }

  /** Why a day that is due has no event, if one has none. */
  problemOf(name: string): string | undefined {
    return this.problems.get(name);
  }

  /** Another replica has changed something, so the next look is afresh. */
  doubt(): void {
    this.quiet.clear();
    this.doubts++;
  }

  /** `afresh` is for after a change to a programme, its members or its prices. */
  look(afresh = false): Promise<void> {
    return this.turns.take(() => this.lookAtAll(afresh));
  }

  /** Whole days, all or none. */
  async setPrices(name: string, rows: readonly HourlyPrice[], dryRun: boolean): Promise<PriceImportResult> {
    const { state, clock } = this.context;
    const { prices } = parseInput(z.object({ prices: hourlyPrices }), { prices: rows });
    const rowOf = (date: string): PriceDayRow | undefined => state.priceDays.get(priceDayKey({ program: name, date }));
    return this.turns.take(async () => {
      const days = await state.asOperator(async () => {
        const program = dailyProgram(this.context, name);
        const all = pricedDays(prices, program.definition.timeZone, clock.now());
        const faults = new RowFaults("prices");
        for (const day of all) this.checkAhead(program, day, rowOf(day.date), faults);
        faults.throwIfAny();
        const outcomes = all.map((day) => this.outcomeOf(program, day, rowOf(day.date)));
        const changes = all.map(
          ({ date, prices: given }): Change => ({
            table: "priceDays",
            row: { ...rowOf(date), program: name, date, given },
          }),
        );
        if (!dryRun) await state.commit(changes);
        return outcomes;
      });
      if (dryRun) return { dryRun, days };
      await this.lookAtAll(true);
      const issued = days.map((day) => {
        const eventID = day.outcome === "scheduled" ? eventOn(state, rowOf(day.date))?.eventID : undefined;
        return eventID === undefined ? day : { ...day, outcome: "issued" as const, eventID };
      });
      return { dryRun, days: issued };
    });
  }

  private outcomeOf(
    program: ProgramRow,
    { date, prices }: PricedDay,
    row?: PriceDayRow,
  ): PriceImportResult["days"][number] {
    const { state, clock } = this.context;
    const { timeZone } = program.definition;
    const day = { date, hours: prices.length, eventID: row?.issuedAs };
    const event = eventOn(state, row);
    if (!isDeepStrictEqual(row?.issuedAs ? row.issued : row?.given, prices)) {
      return event ? { ...day, outcome: "modified" } : { ...day, outcome: "scheduled", eventID: undefined };
    }
    const mayHaveEvent = row?.issuedAs !== undefined && clock.now() < dayOf(date, timeZone).end;
    const isAsGiven = event !== undefined && isDeepStrictEqual(pricesIn(event, timeZone), prices);
    return { ...day, outcome: mayHaveEvent && !isAsGiven ? "overridden" : "unchanged" };
  }

  /** Rule 20. A file that grows by a day at a time repeats its past. */
  private checkAhead(program: ProgramRow, day: PricedDay, before: PriceDayRow | undefined, faults: RowFaults): void {
    const { timeZone } = program.definition;
    const now = this.context.clock.now();
    if (isDeepStrictEqual(before?.given, day.prices)) return;
    const refuse = (hour: number, field: string, message: string): void =>
      faults.add(day.rows[hour] ?? 0, field, new OadrError("conflict", message));
    const isOver = dayOf(day.date, timeZone).end <= now;
    if (isOver) refuse(0, "start", `${day.date} is over. Leave it out.`);
    for (const [hour, sent] of this.begun(program, isOver ? undefined : before).entries()) {
      const when = localText(hoursOf(day.date, timeZone)[hour]?.start ?? now, timeZone);
      if (sent !== day.prices[hour]) refuse(hour, "price", `The hour from ${when} has begun at ${sent} (rule 20).`);
    }
  }

  /** The prices of the hours that have begun, as the day's event has them. */
  private begun({ definition }: ProgramRow, day: PriceDayRow | undefined): number[] {
    const { state, clock } = this.context;
    const event = eventOn(state, day);
    if (!day || !event) return [];
    const hours = hoursOf(day.date, definition.timeZone).filter(({ start }) => start < clock.now());
    return pricesIn(event, definition.timeZone).slice(0, hours.length);
  }

  private async lookAtAll(afresh: boolean): Promise<void> {
    const { state, clock, log } = this.context;
    if (afresh) this.quiet.clear();
    for (const { name, definition } of state.programs.all()) {
      const quiet = this.quiet.get(name);
      const now = clock.now();
      if (definition.kind !== "daily-price" || (quiet && quiet.from <= now && now < quiet.until)) continue;
      const problems = await this.lookAt(name, now);
      if (problems.length > 0 && problems.join(" ") !== this.problems.get(name))
        log.warn({ program: name }, problems.join(" "));
      this.problems.set(name, problems.join(" ") || undefined);
    }
  }

  /** Resolves with what stands in the way. One day's failure does not hold up the next. */
  private async lookAt(name: string, now: number): Promise<string[]> {
    const { state } = this.context;
    const { doubts } = this;
    const program = state.programs.get(name);
    if (!program || state.participants.across(name).length === 0) return [];
    const { timeZone } = program.definition;
    const today = dateAt(now, timeZone);
    const early = state.priceDays.all().filter((day) => day.program === name && day.date >= today && day.issuedAs);
    const dates = new Set(early.map(({ date }) => date));
    let next = today;
    for (; issueTimeOf(program, next) <= now; next = plusDays(next, 1)) dates.add(next);
    const problems: string[] = [];
    let hasFailed = false;
    for (const date of [...dates].sort()) {
      try {
        if (!(await this.serve(program, date))) problems.push(`${name} has no prices for ${date}.`);
      } catch (error) {
        hasFailed = true;
        problems.push(`The prices of ${name} for ${date} cannot go out. ${messageOf(error)}`);
      }
    }
    const until = Math.min(issueTimeOf(program, next), dayOf(today, timeZone).end);
    if (!hasFailed && doubts === this.doubts) this.quiet.set(name, { from: now, until });
    return problems;
  }

  /** False if the day has neither an event nor prices. */
  private async serve(program: ProgramRow, date: string): Promise<boolean> {
    const { state } = this.context;
    const rowNow = (): PriceDayRow | undefined => state.priceDays.get(priceDayKey({ program: program.name, date }));
    const day = rowNow();
    const prices = pricesOn(program, date, day);
    if (!prices) return day?.issuedAs !== undefined;
    // An event that the operator has made, changed or cancelled stands until the day's prices change.
    if (isDeepStrictEqual(prices, day?.issued)) return true;
    const event = eventOn(state, day);
    if (!event) {
      await this.events.create({ program: program.name, dtstart: date, values: prices }, { scheduled: prices });
      return true;
    }
    const begun = this.begun(program, day);
    await this.events.modify(event.eventID, { values: prices.map((price, hour) => begun[hour] ?? price) });
    await state.asOperator(async () => {
      const row = rowNow();
      if (row?.issuedAs === event.eventID)
        await state.commit([{ table: "priceDays", row: { ...row, issued: prices } }]);
    });
    return true;
  }
}
