// What the form for a new event holds, and the request that this comes to.
import type { SignalType } from "../../protocol/schema/event.js";
import { signalRule, signalTypesOf } from "../../protocol/signals.js";
import { DAY, durationMs, HOUR, shortDuration, wallClock } from "../../protocol/time.js";
import type { EventRequest } from "../../vtn/event-request.js";
import { now } from "../data/clock.js";
import type { Program } from "../data/results.js";
import { linesIn } from "../parts/fields.js";
import { fromLocalInput, localInput } from "../parts/time.js";
import type { Route } from "../route.js";

const USUAL_UNITS: Partial<Record<string, string>> = {
  powerReal: "kW",
  energyReal: "kWh",
  currency: "USD/kWh",
  currencyPerKWh: "USD/kWh",
  currencyPerKW: "USD/kW",
};

export function signalChoice(signalName: string, signalType: string = signalTypesOf(signalName)[0] ?? "level") {
  const [kind = ""] = signalRule(signalName, signalType as SignalType)?.unit.kinds ?? [];
  return { signalName, signalType, unit: USUAL_UNITS[kind] ?? "" };
}

/** The first usual start that gives the promised notice, or else the first such hour. */
function usualStart({ kind, timeZone, start, notice }: Program["definition"]): string {
  const soonest = now() + durationMs(notice?.least);
  const [date = "", time = ""] = wallClock(soonest, timeZone).split(" ");
  const nextDate = new Date(Date.parse(date) + DAY).toISOString().slice(0, 10);
  if (kind === "daily-price") return nextDate;
  if (start === undefined) return wallClock(soonest + HOUR, timeZone).replace(/\d\d$/, "00");
  const usual = start.replace(/:00$/, "");
  return `${usual > time ? date : nextDate} ${usual}`;
}

/** What choosing a programme, or none, puts in the form. */
export function programChoice(program: Program | undefined) {
  const duration = program?.definition.kind === "daily-price" ? undefined : program?.definition.duration;
  return {
    program: program?.name ?? "",
    localStart: program ? usualStart(program.definition) : "",
    duration: shortDuration(duration ?? ""),
    values: [""],
    resourceGroups: [] as string[],
  };
}

export function newDraft({ venID, group }: Route["query"], program?: Program) {
  return {
    ...programChoice(program),
    whom: venID ? "vens" : group ? "groups" : "all",
    vens: venID ?? "",
    groups: group ? [group] : [],
    ...signalChoice("SIMPLE"),
    intervals: [{ value: "1", minutes: "60" }],
    start: "+10m",
    dtstart: localInput(Math.ceil(now() / HOUR) * HOUR),
    vtnComment: "",
    eventID: "",
    priority: "",
    marketContext: "",
    rampUp: "",
    startafter: "",
    testEvent: false,
    wantsResponse: true,
  };
}

export type EventDraft = ReturnType<typeof newDraft>;

/** An empty field is no zero. NaN goes as null, which the VTN refuses. */
export const numberIn = (text: string): number => (text.trim() === "" ? Number.NaN : Number(text));

const given = (text: string): string | undefined => text.trim() || undefined;

/** What is left out is the programme's own. */
function programFields({ program, localStart, duration, values, resourceGroups }: EventDraft): EventRequest {
  return {
    program,
    dtstart: localStart,
    duration: given(duration),
    values: values.some(given) ? values.map(numberIn) : undefined,
    eiTarget: resourceGroups.length > 0 ? { groupID: resourceGroups } : undefined,
  };
}

export function requestOf(draft: EventDraft): EventRequest {
  const { whom } = draft;
  return {
    all: whom === "all" || undefined,
    groups: whom === "groups" ? draft.groups : undefined,
    vens: whom === "vens" ? linesIn(draft.vens) : undefined,
    vtnComment: given(draft.vtnComment),
    ...(draft.program ? programFields(draft) : ownFields(draft)),
  };
}

function ownFields(draft: EventDraft): EventRequest {
  const { signalName, signalType } = draft;
  const intervals = draft.intervals.map(({ value, minutes }) => ({
    value: numberIn(value),
    duration: given(minutes) ? `${minutes}m` : "",
  }));
  return {
    signals: [{ signalName, signalType: signalType as SignalType, unit: given(draft.unit), intervals }],
    dtstart: draft.start === "at" ? fromLocalInput(draft.dtstart) : draft.start,
    eventID: given(draft.eventID),
    priority: given(draft.priority) ? Number(draft.priority) : undefined,
    marketContext: given(draft.marketContext),
    rampUp: given(draft.rampUp),
    startafter: given(draft.startafter),
    testEvent: draft.testEvent,
    responseRequired: draft.wantsResponse ? "always" : "never",
  };
}
