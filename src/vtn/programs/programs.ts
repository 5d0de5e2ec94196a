import { z } from "zod";
import { inField, OadrError } from "../../protocol/errors.js";
import { parseInput } from "../../protocol/input.js";
import { sameMarketContext } from "../../protocol/targets.js";
import { groupsOf, isEmpty, vensIn } from "../audience.js";
import type { Context } from "../context.js";
import type { Events } from "../events.js";
import { checkResourceName } from "../grouping/rules.js";
import { copiesOnJoiningOrLeaving } from "../membership.js";
import { namesOf } from "../names.js";
import type { Change, ParticipantRow, ProgramRow } from "../store.js";
import { type Program, type ProgramInput, plainMarketContext, programDefinition } from "./definition.js";
import { membershipUnder } from "./members.js";
import { type TariffInput, tariffInput } from "./tariff.js";

export const leavingFields = z.strictObject({
  vens: z.array(z.string()).optional(),
  /** Their present members. */
  groups: z.array(z.string()).optional(),
});
/** Each VEN is sent `marketContext` in place of the programme's. `{venID}` in it stands for that VEN's. */
export const joiningFields = leavingFields.extend({ marketContext: z.string().optional() });

export type Leaving = z.input<typeof leavingFields>;
export type Joining = z.input<typeof joiningFields>;

/** The operator's programmes, and who is in each. Each method resolves once its change is on disk. */
export class Programs {
  constructor(
    private readonly context: Context,
    private readonly events: Events,
    /** These VENs may have other events or reports due, and a day's prices may be due. */
    private readonly changed: (vens: readonly string[]) => Promise<void>,
  ) {}

  /** Resolves with its name. Events that exist stay as they are. */
  async add(given: ProgramInput, replace: boolean): Promise<string> {
    const { state } = this.context;
    const definition = parseInput(programDefinition, given);
    const { name } = definition;
    this.events.checkProgram(definition);
    await this.change(name, () => {
      const earlier = state.programs.get(name);
      if (earlier && !replace) {
        const message = `A programme is already named ${name}. Replace it, or give this one another name.`;
        throw new OadrError("conflict", message, { field: "name" });
      }
      if (earlier) this.checkReplacing(earlier, definition);
      return [{ table: "programs", row: { ...earlier, name, definition } }];
    });
    return name;
  }

  /** With none, no more days are priced by it. */
  async setTariff(name: string, given: TariffInput | undefined): Promise<void> {
    const tariff = given && parseInput(tariffInput, given);
    await this.change(name, () => [{ table: "programs", row: { ...dailyProgram(this.context, name), tariff } }]);
  }

  remove(name: string): Promise<void> {
    const { state } = this.context;
    return this.change(name, () => {
      const row = state.program(name);
      const members = this.members(name);
      if (members.length > 0) {
        throw new OadrError("conflict", `${name} still has members: ${namesOf(members)}. They have to leave first.`);
      }
      // A later programme of this name inherits no event.
      const events = state.events.all().filter(({ audience, cancelled }) => audience.program === name && !cancelled);
      const days = state.priceDays.all().filter(({ program }) => program === name);
      return [
        { table: "programs", row, remove: true },
        ...events.map((event): Change => ({ table: "events", row: { ...event, audience: {} } })),
        ...days.map((day): Change => ({ table: "priceDays", row: day, remove: true })),
      ];
    });
  }

  /** A VEN that joins gets the programme's live events, and is asked for its reports. */
  join(name: string, joining: Joining): Promise<void> {
    const { state, clock } = this.context;
    const { marketContext: pattern, ...audience } = parseInput(joiningFields, joining);
    return this.change(name, () => {
      const { definition } = state.program(name);
      return this.named(audience).flatMap((venID): Change[] => {
        const own = pattern?.replaceAll("{venID}", encodeURIComponent(venID));
        const marketContext =
          own === undefined ? own : inField("marketContext", () => parseInput(plainMarketContext, own));
        const row = { venID, program: name, marketContext, joinedAt: clock.now() };
        if (!inField("marketContext", () => this.isNew(definition, row))) return [];
        return [{ table: "participants", row }, ...this.copies(venID, [...state.participants.of(venID), row])];
      });
    });
  }

  /** A VEN that leaves has the programme's events and reports cancelled. Its resources keep their market context. */
  leave(name: string, leaving: Leaving): Promise<void> {
    const { state } = this.context;
    const audience = parseInput(leavingFields, leaving);
    return this.change(name, () => {
      state.program(name);
      return this.named(audience).flatMap((venID): Change[] => {
        const row = state.participants.get(venID, name);
        if (!row && !audience.vens?.includes(venID)) return [];
        if (!row) throw new OadrError("not-found", `${JSON.stringify(venID)} is not in ${name}.`, { field: "vens" });
        const remaining = state.participants.of(venID).filter((each) => each !== row);
        return [{ table: "participants", row, remove: true }, ...this.copies(venID, remaining)];
      });
    });
  }

  private named(audience: Leaving): string[] {
    if (isEmpty(audience)) throw new OadrError("invalid", "Name some VENs, or some groups.", { field: "vens" });
    return vensIn(this.context.state, audience);
  }

  private members(name: string): string[] {
    return this.context.state.participants.across(name).map(({ venID }) => venID);
  }

  private async change(name: string, changes: () => Change[]): Promise<void> {
    const { state } = this.context;
    const concerned = await state.asOperator(async () => {
      const before = this.members(name);
      await state.commit(changes());
      return new Set([...before, ...this.members(name)]);
    });
    await this.changed([...concerned]);
  }

  private copies(venID: string, programs: readonly ParticipantRow[]): Change[] {
    return copiesOnJoiningOrLeaving(this.context, venID, groupsOf(this.context.state, venID), undefined, programs);
  }

  /** False for a member. Throws if it cannot join. */
  private isNew(program: Program, { venID, marketContext: own }: ParticipantRow): boolean {
    const { state } = this.context;
    const who = JSON.stringify(venID);
    const earlier = state.participants.get(venID, program.name);
    const standing = earlier && (earlier.marketContext ?? program.marketContext);
    if (standing !== undefined && sameMarketContext(standing, own ?? standing)) return false;
    if (standing !== undefined) {
      throw new OadrError("conflict", `${who} is in ${program.name} as ${standing}. It has to leave to change that.`);
    }
    const marketContext = own ?? program.marketContext;
    const other = membershipUnder(state, venID, marketContext)?.program.name;
    if (other) {
      const cure = "Give it a market context of its own for this one.";
      throw new OadrError("conflict", `${who} already has ${marketContext}, in ${other}. ${cure}`);
    }
    for (const row of state.resources.of(venID)) {
      if (sameMarketContext(row.marketContext ?? marketContext, marketContext))
        checkResourceName(program, row.resourceID);
    }
    return true;
  }

  private checkReplacing({ name, definition: earlier, tariff }: ProgramRow, next: Program): void {
    const field = (["marketContext", "timeZone", "kind"] as const).find((key) => earlier[key] !== next[key]);
    const hasDays = this.context.state.priceDays.all().some(({ program }) => program === name);
    const isBound = this.members(name).length > 0 || (field !== "marketContext" && (hasDays || tariff !== undefined));
    if (!field || !isBound) return;
    const message = `${name} has members or prices, so its ${field} stays ${earlier[field]}. Add another programme.`;
    throw new OadrError("conflict", message, { field });
  }
}

export function dailyProgram({ state }: Context, name: string): ProgramRow {
  const row = state.program(name);
  if (row.definition.kind === "daily-price") return row;
  const cure = "Only a programme of the kind daily-price has a tariff or hourly prices.";
  throw new OadrError("invalid", `${name} is of the kind ${row.definition.kind}. ${cure}`);
}
