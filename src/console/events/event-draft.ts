// What the form for a new event holds, and the request that this comes to.
import type { SignalType } from "../../protocol/schema/event.js";
import { signalRule, signalTypesOf } from "../../protocol/signals.js";
import { HOUR } from "../../protocol/time.js";
import type { EventRequest } from "../../vtn/event-request.js";
import { now } from "../data/clock.js";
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

export function newDraft({ venID, group }: Route["query"]) {
  return {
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

export function requestOf(draft: EventDraft): EventRequest {
  const { whom, signalName, signalType } = draft;
  const intervals = draft.intervals.map(({ value, minutes }) => ({
    value: numberIn(value),
    duration: given(minutes) ? `${minutes}m` : "",
  }));
  return {
    all: whom === "all" || undefined,
    groups: whom === "groups" ? draft.groups : undefined,
    vens: whom === "vens" ? draft.vens.split("\n").flatMap((line) => given(line) ?? []) : undefined,
    signals: [{ signalName, signalType: signalType as SignalType, unit: given(draft.unit), intervals }],
    dtstart: draft.start === "at" ? fromLocalInput(draft.dtstart) : draft.start,
    vtnComment: given(draft.vtnComment),
    eventID: given(draft.eventID),
    priority: given(draft.priority) ? Number(draft.priority) : undefined,
    marketContext: given(draft.marketContext),
    rampUp: given(draft.rampUp),
    startafter: given(draft.startafter),
    testEvent: draft.testEvent,
    responseRequired: draft.wantsResponse ? "always" : "never",
  };
}
