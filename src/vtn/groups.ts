import { inField, OadrError } from "../protocol/errors.js";
import { groupsOf, withoutName } from "./audience.js";
import type { Context } from "./context.js";
import { copiesOnJoiningOrLeaving } from "./membership.js";
import { checkName, foldName } from "./names.js";
import type { State } from "./state.js";
import type { Change } from "./store.js";

/** A record whose kind begins so has a group's name as its key, and goes with that group. */
export const OF_A_GROUP = "group: ";

export interface GroupView {
  name: string;
  vens: string[];
}

/** Every group's name, by its folded form. */
export function spellingsOf(state: State): Map<string, string> {
  return new Map(state.groups.all().map(({ name }) => [foldName(name), name]));
}

/** "North" beside "north" would be a group of its own, whose VENs miss the other's events. Adds it to `spellings`. */
export function checkGroupName(state: State, name: string, spellings = spellingsOf(state)): void {
  if (state.groups.get(name)) return;
  checkName("a group's name", name);
  const usual = spellings.get(foldName(name)) ?? name;
  spellings.set(foldName(name), usual);
  if (usual === name) return;
  const both = `${JSON.stringify(name)} and ${JSON.stringify(usual)}`;
  throw new OadrError("invalid", `The groups ${both} differ only in case. Spell them alike.`);
}

/** Groups of VENs. They choose recipients at the VTN, and their names never go on the wire. */
export class Groups {
  constructor(
    private readonly context: Context,
    /** These VENs' groups have changed. */
    private readonly changed: (vens: readonly string[]) => Promise<void>,
  ) {}

  view(name: string): GroupView {
    const { state } = this.context;
    return {
      name,
      vens: state.members
        .across(state.group(name).name)
        .map(({ venID }) => venID)
        .sort(),
    };
  }

  all(): GroupView[] {
    const names = this.context.state.groups.all().map(({ name }) => name);
    return names.sort().map((name) => this.view(name));
  }

  /** Makes the group if need be. A VEN that joins gets the group's live events. */
  async add(name: string, vens: readonly string[]): Promise<void> {
    const { state } = this.context;
    await state.asOperator(() => {
      inField("name", () => checkGroupName(state, name));
      const joinings = [...new Set(vens)].flatMap((venID): Change[] => [
        { table: "members", row: { venID: inField("vens", () => state.ven(venID)).venID, group: name } },
        ...copiesOnJoiningOrLeaving(this.context, venID, [...groupsOf(state, venID), name]),
      ]);
      return state.commit([{ table: "groups", row: { name } }, ...joinings]);
    });
    await this.changed(vens);
  }

  /** Takes these VENs out, or with none given removes the group. A VEN that leaves has the group's events cancelled. */
  async remove(name: string, vens?: readonly string[]): Promise<void> {
    const { state } = this.context;
    const leavers = await state.asOperator(async () => {
      const row = state.group(name);
      const leaving = vens ?? this.view(name).vens;
      const changes = leaving.flatMap((venID) => inField("vens", () => this.leaving(venID, name)));
      if (!vens) {
        changes.push({ table: "groups", row, remove: true }, ...withoutName(state, "groups", name));
        for (const record of state.records.all())
          if (record.key === name && record.kind.startsWith(OF_A_GROUP))
            changes.push({ table: "records", row: record, remove: true });
      }
      await state.commit(changes);
      return leaving;
    });
    await this.changed(leavers);
  }

  private leaving(venID: string, name: string): Change[] {
    const { state } = this.context;
    const row = state.members.get(state.ven(venID).venID, name);
    if (!row) throw new OadrError("not-found", `${JSON.stringify(venID)} is not in the group ${JSON.stringify(name)}.`);
    const remaining = groupsOf(state, venID).filter((group) => group !== name);
    return [{ table: "members", row, remove: true }, ...copiesOnJoiningOrLeaving(this.context, venID, remaining)];
  }
}
