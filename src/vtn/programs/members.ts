// Who is in a programme, and under which market context.
import { sameMarketContext } from "../../protocol/targets.js";
import { namesOf } from "../names.js";
import type { State } from "../state.js";
import type { ParticipantRow } from "../store.js";
import type { Program } from "./definition.js";

export interface Membership {
  program: Program;
  marketContext: string;
  joinedAt: number;
}

export function membershipOf(state: State, { program: name, marketContext, joinedAt }: ParticipantRow): Membership {
  const program = state.program(name).definition;
  return { program, marketContext: marketContext ?? program.marketContext, joinedAt };
}

export function membershipsOf(state: State, venID: string): Membership[] {
  return state.participants.of(venID).map((row) => membershipOf(state, row));
}

/** A VEN has each market context in one programme at most. */
export function membershipUnder(state: State, venID: string, marketContext: string): Membership | undefined {
  return membershipsOf(state, venID).find((each) => sameMarketContext(each.marketContext, marketContext));
}

/** A VEN steers only the resources that are in an event's market context, so these will refuse the programme's. */
export function idleMembersWarning(
  state: State,
  program: Program,
  members: readonly Pick<ParticipantRow, "venID" | "marketContext">[],
): string | undefined {
  const idle = members.filter(({ venID, marketContext: own = program.marketContext }) => {
    const resources = state.resources.of(venID);
    return resources.length > 0 && !resources.some(({ marketContext = own }) => sameMarketContext(marketContext, own));
  });
  if (idle.length === 0) return undefined;
  const who = namesOf(idle.map(({ venID }) => venID).sort());
  const cure = `\`oadr resource add --program ${program.name}\` or \`oadr resource import\` puts some in.`;
  return `All known resources of ${who} are outside ${program.name}, so expect a refusal of its events. ${cure}`;
}
