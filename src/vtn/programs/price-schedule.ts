import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { messageOf, OadrError } from "../../protocol/errors.js";
import { stepsOf } from "../../protocol/event.js";
import { parseInput } from "../../protocol/input.js";
import { Turns } from "../../protocol/turns.js";
import type { Context } from "../context.js";
import type { Events } from "../events.js";
import { RowFaults } from "../row-faults.js";
import { type Change, type PriceDayRow, type ProgramRow, priceDayKey } from "../store.js";
import { type HourlyPrice, hourlyPrices, type PricedDay, pricedDays } from "./hourly-prices.js";
import { dateAt, dayOf, hoursOf, localText, plusDays } from "./local-time.js";
import { issueTimeOf, pricesOn } from "./price-days.js";
import { dailyProgram } from "./programs.js";

export interface PriceImportResult {
  dryRun: boolean;
  /** A day that is "scheduled" gets its event when that falls due, and the programme has members. */
  days: { date: string; hours: number; outcome: "scheduled" | "issued" | "modified" | "unchanged"; eventID?: string }[];
}

/**
 * Gives each day of each daily programme its one event. The day is marked in the event's own commit, and every look
 * starts from today, so a restart neither skips nor doubles one.
 */
export class PriceSchedule {
  private readonly turns = new Turns();
  /** For each programme, the time in which nothing more falls due. */
  private readonly quiet = new Map<string, { from: number; until: number }>();
  private readonly problems = new Map<string, string>();

  constructor(
    private readonly context: Context,
    private readonly events: Events,
  ) {}

  /** Why a day that is due has no event, if one has none. */
  problemOf(name: string): string | undefined {
    return this.problems.get(name);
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
      const days = await state.operatorTurns.take(async () => {
        const program = dailyProgram(this.context, name);
        const all = pricedDays(prices, program.definition.timeZone, clock.now());
        const faults = new RowFaults("prices");
        const earlier = all.map((day) => ({ ...day, before: this.standing(rowOf(day.date), day) }));
        for (const day of earlier) this.checkAhead(program, day, day.before, faults);
        faults.throwIfAny();
        const changes = earlier.map(
          ({ date, prices: given, before }): Change => ({
            table: "priceDays",
            row: { ...before, program: name, date, given },
          }),
        );
        if (!dryRun) await state.commit(changes);
        return earlier;
      });
      if (!dryRun) await this.lookAtAll(true);
      const outcomes = days.map(({ date, prices: given, before }): PriceImportResult["days"][number] => {
        const eventID = dryRun ? before?.issuedAs : rowOf(date)?.issuedAs;
        const isSame = isDeepStrictEqual(before?.issuedAs ? before.issued : before?.given, given);
        const outcome = before?.issuedAs ? "modified" : eventID ? "issued" : "scheduled";
        return { date, hours: given.length, outcome: isSame && outcome !== "issued" ? "unchanged" : outcome, eventID };
      });
      return { dryRun, days: outcomes };
    });
  }

  /** A day whose event was cancelled gets a new one from other prices, and not from the same again. */
  private standing(row: PriceDayRow | undefined, { prices }: PricedDay): PriceDayRow | undefined {
    const isLive = row?.issuedAs !== undefined && this.context.state.events.get(row.issuedAs)?.cancelled === false;
    return !row?.issuedAs || isLive || isDeepStrictEqual(row.issued, prices) ? row : undefined;
  }

  /** Rule 20. A file that grows by a day at a time repeats its past. */
  private checkAhead(program: ProgramRow, day: PricedDay, before: PriceDayRow | undefined, faults: RowFaults): void {
    const { timeZone } = program.definition;
    const now = this.context.clock.now();
    if (isDeepStrictEqual(before?.given, day.prices)) return;
    const refuse = (hour: number, field: string, message: string): void =>
      faults.check(day.rows[hour] ?? 0, field, () => {
        throw new OadrError("conflict", message);
      });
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
    const content = state.events.get(day?.issuedAs ?? "")?.content;
    const steps = content?.signals[0] && stepsOf(content, content.signals[0]);
    if (!day || !steps) return [];
    const hours = hoursOf(day.date, definition.timeZone).filter(({ start }) => start < clock.now());
    return hours.map((hour) => steps.findLast(({ start }) => start <= hour.start)?.value ?? Number.NaN);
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
      if (problems.length > 0) this.problems.set(name, problems.join(" "));
      else this.problems.delete(name);
    }
  }

  /** Resolves with what stands in the way. One day's failure does not hold up the next. */
  private async lookAt(name: string, now: number): Promise<string[]> {
    const { state } = this.context;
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
    if (!hasFailed) this.quiet.set(name, { from: now, until });
    return problems;
  }

  /** False if the day has neither an event nor prices. */
  private async serve(program: ProgramRow, date: string): Promise<boolean> {
    const { state } = this.context;
    const day = state.priceDays.get(priceDayKey({ program: program.name, date }));
    const prices = pricesOn(program, date, day);
    if (!day?.issuedAs) {
      if (prices) await this.events.create({ program: program.name, dtstart: date, values: prices });
      return prices !== undefined;
    }
    // An event that the operator has made, changed or cancelled stands until the day's prices change.
    if (!prices || isDeepStrictEqual(prices, day.issued) || state.events.get(day.issuedAs)?.cancelled !== false)
      return true;
    const begun = this.begun(program, day);
    await this.events.modify(day.issuedAs, { values: prices.map((price, hour) => begun[hour] ?? price) });
    await state.commit([{ table: "priceDays", row: { ...day, issued: prices } }]);
    return true;
  }
}
