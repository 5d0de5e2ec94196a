// Who is in a programme, and under which market context.
import { sameMarketContext } from "../../protocol/targets.js";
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
