// An aggregator's appliances in one programme, and their course through time.
import type { Clock } from "../../protocol/clock.js";
import { HOUR, MINUTE } from "../../protocol/time.js";
import type { Ven } from "../../ven/ven.js";
import type { Program } from "../../vtn/programs/definition.js";
import { Appliance, KINDS } from "./appliance.js";
import { changesAt, moodOf, type Situation, sum } from "./control.js";

export const STEP = MINUTE;
const FORECAST_STEP = 15 * MINUTE;

export interface Membership {
  program: Program;
  /** This member's own. */
  marketContext: string;
}

/** One appliance at an instant, or through an interval that starts then. */
export interface Condition {
  kW: number;
  surplus: number;
}

export type Conditions = Map<Appliance, Condition>;

/** What the VEN knows of its events. */
export type Orders = Pick<Ven, "at" | "events">;

export class Portfolio {
  readonly appliances: Appliance[];
  /** Absent until the VEN has started. */
  orders: Orders | undefined;
  private surpluses: number[];
  private reached: number;

  constructor(
    readonly membership: Membership,
    venID: string,
    eachKind: number,
    private readonly clock: Clock,
  ) {
    this.appliances = KINDS.flatMap((kind) =>
      Array.from(
        { length: eachKind },
        (_, index) => new Appliance(kind, this.named(`${kind.one}_${index + 1}`), venID, membership.program.timeZone),
      ),
    );
    this.surpluses = this.appliances.map(() => 0);
    this.reached = clock.now();
  }

  /** A resource or a group is in one programme, so it has that in its name. Some programmes allow no hyphen. */
  named(name: string): string {
    return `${this.membership.program.name.replaceAll("-", "_")}_${name}`;
  }

  /** Lets the appliances run up to now. A timer may fire just before `boundary`, which then counts as now. */
  present(boundary = 0): Conditions {
    const now = Math.max(boundary, this.clock.now());
    // After a leap of the clock, what came over a day ago has left no trace.
    this.reached = Math.max(this.reached, now - 24 * HOUR);
    this.surpluses = this.run(this.surpluses, this.reached, now, STEP).surpluses;
    this.reached = now;
    return this.conditions(this.run(this.surpluses, now, now + STEP, STEP).kW, this.surpluses);
  }

  /** What the known events will make of `count` intervals from `from`. One that has begun is reckoned from now. */
  ahead(from: number, length: number, count: number): Conditions[] {
    this.present(from);
    let { surpluses } = this;
    return Array.from({ length: count }, (_, index) => {
      const end = from + (index + 1) * length;
      const start = Math.min(end - 1, Math.max(this.reached, end - length));
      const before = surpluses;
      const course = this.run(before, start, end, FORECAST_STEP);
      surpluses = course.surpluses;
      return this.conditions(course.kW, before);
    });
  }

  private conditions(kW: readonly number[], surpluses: readonly number[]): Conditions {
    return new Map(
      this.appliances.map((each, index) => [each, { kW: kW[index] ?? 0, surplus: surpluses[index] ?? 0 }]),
    );
  }

  /** Gives each appliance's mean power, and its surplus at the end. */
  private run(
    before: readonly number[],
    from: number,
    until: number,
    step: number,
  ): { kW: number[]; surpluses: number[] } {
    const surpluses = [...before];
    const energies = this.appliances.map((): number[] => []);
    const days = this.pricesByEvent();
    for (let instant = from; instant < until; instant += step) {
      const length = Math.min(step, until - instant);
      const situations = this.appliances.map((each, index) =>
        this.situation(each, surpluses[index] ?? 0, instant, days),
      );
      for (const [index, change] of changesAt(situations, instant, length).entries()) {
        surpluses[index] = (surpluses[index] ?? 0) + (change * length) / HOUR;
        energies[index]?.push(((this.appliances[index]?.usualKW(instant) ?? 0) + change) * length);
      }
    }
    return { kW: energies.map((parts) => sum(parts) / (until - from)), surpluses };
  }

  private pricesByEvent(): Map<string, number[]> {
    const events = this.membership.program.kind === "daily-price" ? (this.orders?.events ?? []) : [];
    return new Map(
      events.flatMap(({ eventID, signals }) =>
        signals.map(({ signalID, intervals }) => [`${eventID} ${signalID}`, intervals.map(({ value }) => value)]),
      ),
    );
  }

  private situation(appliance: Appliance, surplus: number, instant: number, days: Map<string, number[]>): Situation {
    const signals = (this.orders?.at(new Date(instant), appliance.resourceID) ?? []).filter((each) => !each.testEvent);
    const dispatch = signals.find(({ signalName }) => signalName === "LOAD_DISPATCH");
    const price = signals.find(({ signalType }) => signalType === "price");
    const mood = price && moodOf(price.value, days.get(`${price.eventID} ${price.signalID}`));
    return { appliance, surplus, dispatch, mood };
  }
}
