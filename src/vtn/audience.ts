import { z } from "zod";
import { inField, OadrError } from "../protocol/errors.js";
import type { State } from "./state.js";
import type { Audience, Change, ParticipantRow } from "./store.js";

export const audienceFields = {
  vens: z.array(z.string()).optional(),
  /** Their members now, and whoever joins later. */
  groups: z.array(z.string()).optional(),
  /** Every VEN, and whichever is enrolled later. */
  all: z.boolean().optional(),
};

export function isEmpty({ vens = [], groups = [], all }: Audience): boolean {
  return !all && vens.length === 0 && groups.length === 0;
}

export function groupsOf(state: State, venID: string): string[] {
  return state.members.of(venID).map(({ group }) => group);
}

/** `memberOf` and `programs` are for a VEN whose groups or programmes are about to change. */
export function includes(
  state: State,
  { vens, groups, all, program, except }: Audience,
  venID: string,
  memberOf: readonly string[] = groupsOf(state, venID),
  programs?: readonly ParticipantRow[],
): boolean {
  const isNamed = all || vens?.includes(venID) || groups?.some((group) => memberOf.includes(group));
  const takesPart =
    program === undefined || (programs ?? state.participants.of(venID)).some((each) => each.program === program);
  return isNamed === true && takesPart && !except?.includes(venID);
}

/** The VENs in an audience. A name that nothing has is an error. */
export function vensIn(state: State, audience: Audience): string[] {
  const { vens = [], groups = [], all, program } = audience;
  if (isEmpty(audience))
    throw new OadrError("invalid", "Say whom it is for: some VENs, some groups, or all.", { field: "vens" });
  if (all && vens.length + groups.length > 0)
    throw new OadrError("invalid", "Name VENs or groups, or all, but not both.", { field: "all" });
  const named = inField("vens", () => vens.map((venID) => state.ven(venID)));
  const members = inField("groups", () => groups.flatMap((group) => state.members.across(state.group(group).name)));
  const names = [...new Set((all ? state.vens.all() : [...named, ...members]).map(({ venID }) => venID))];
  return program === undefined ? names : names.filter((venID) => state.participants.get(venID, program));
}

/** Takes a name that is being removed out of every audience, so that a later holder of it inherits nothing. */
export function withoutName(state: State, list: "vens" | "groups", name: string): Change[] {
  const lists = list === "vens" ? (["vens", "except"] as const) : [list];
  const stripped = <Row extends { audience: Audience }>(rows: Row[]): Row[] =>
    rows.flatMap((row) => {
      const naming = lists.filter((key) => row.audience[key]?.includes(name));
      const audience = { ...row.audience };
      for (const key of naming) audience[key] = audience[key]?.filter((each) => each !== name);
      return naming.length > 0 ? [{ ...row, audience }] : [];
    });
  return [
    ...stripped(state.events.all()).map((row): Change => ({ table: "events", row })),
    ...stripped(state.reportRequests.all()).map((row): Change => ({ table: "reportRequests", row })),
  ];
}
