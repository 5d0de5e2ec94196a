import { isoTime } from "../../protocol/time.js";
import type { Context } from "../context.js";
import { type GroupState, groupStatesOf } from "../grouping/readiness.js";
import { type ProgramRow, priceDayKey } from "../store.js";
import type { Program } from "./definition.js";
import { dateAt, plusDays } from "./local-time.js";
import { idleMembersWarning, membershipOf } from "./members.js";
import { type OwedReportView, viewOwedReports } from "./owed-reports.js";
import { eventOn, issueTimeOf, pricesIn, pricesOn } from "./price-days.js";
import type { Tariff } from "./tariff.js";

const DAYS_SHOWN = 7;

export interface ProgramView {
  name: string;
  /** What its file said, in the form that is stored. It can be added again. */
  definition: Program;
  tariff?: Tariff;
  members: number;
  /** For a daily programme: today, and the days to come that have prices or an event. */
  days?: { date: string; prices?: number[]; issueAt: string; eventID?: string; cancelled?: boolean }[];
  /** Why a day that is due has no event, or a member can do nothing. */
  problem?: string;
}

export interface MemberView {
  venID: string;
  marketContext: string;
  joinedAt: string;
  reports: OwedReportView[];
  resourceGroups: GroupState[];
}

export function viewProgram(context: Context, row: ProgramRow, problem: string | undefined): ProgramView {
  const members = context.state.participants.across(row.name);
  const idle = idleMembersWarning(context.state, row.definition, members);
  const days = row.definition.kind === "daily-price" ? daysOf(context, row) : undefined;
  return structuredClone({
    ...row,
    members: members.length,
    days,
    problem: [problem, idle].filter(Boolean).join(" ") || undefined,
  });
}

function daysOf({ state, clock }: Context, row: ProgramRow): ProgramView["days"] {
  const today = dateAt(clock.now(), row.definition.timeZone);
  return Array.from({ length: DAYS_SHOWN }, (_, ahead) => plusDays(today, ahead)).flatMap((date) => {
    const day = state.priceDays.get(priceDayKey({ program: row.name, date }));
    const [event, eventID] = [eventOn(state, day), day?.issuedAs];
    const prices = event ? pricesIn(event, row.definition.timeZone) : pricesOn(row, date, day);
    const cancelled = eventID === undefined ? undefined : !event;
    return prices || eventID ? { date, prices, issueAt: isoTime(issueTimeOf(row, date)), eventID, cancelled } : [];
  });
}

/** In the order of their names, or `only` that VEN. */
export function viewMembers({ state, clock }: Context, name: string, only?: string): MemberView[] {
  const rows = state.participants
    .across(state.program(name).name)
    .filter(({ venID }) => venID === (only ?? venID))
    .sort((a, b) => (a.venID < b.venID ? -1 : 1));
  return rows.map((row) => {
    const membership = membershipOf(state, row);
    const { venID, joinedAt } = row;
    const { marketContext } = membership;
    const reports = viewOwedReports(state, venID, membership, clock.now());
    const resourceGroups = groupStatesOf(state, venID, marketContext);
    return { venID, marketContext, joinedAt: isoTime(joinedAt), reports, resourceGroups };
  });
}
