// The events that the lab sends.
import type { OadrEvent } from "../../protocol/schema/event.js";
import type { Target } from "../../protocol/schema/target.js";
import { HOUR, isoDuration, isoTime } from "../../protocol/time.js";
import type { Declaration } from "../declaration.js";
import { newID } from "../party.js";
import { wholeSecond } from "../payloads.js";

type WireSignal = OadrEvent["eiEvent"]["eiEventSignals"]["eiEventSignal"][number];

export interface LabSignal extends Pick<WireSignal, "signalName" | "signalType" | "itemBase" | "eiTarget"> {
  /** They share the event's duration equally. */
  values: number[];
}

/** Times and durations are in milliseconds. */
export interface LabEvent {
  eventID: string;
  modificationNumber: number;
  start: number;
  duration: number;
  signals: LabSignal[];
  /** What the intervals add up to, where that is not the duration. */
  intervalsLast?: number;
  status?: "cancelled" | "far" | "completed";
  response?: "never";
  marketContext?: string;
  /** The default is the VEN's venID. */
  eiTarget?: Target;
  testEvent?: string;
  startafter?: number;
  /** Fills in every optional element. */
  isFull?: boolean;
}

export const LAB_MARKET_CONTEXT = "http://lab.example/programme";

export const simple = (...values: number[]): LabSignal => ({ signalName: "SIMPLE", signalType: "level", values });

/** By default it lies an hour ahead, so that it moves no load. */
export function newEvent(fields: Partial<LabEvent> = {}): LabEvent {
  const start = wholeSecond(Date.now() + HOUR);
  return { eventID: newID("event"), modificationNumber: 0, start, duration: HOUR, signals: [simple(1)], ...fields };
}

export const runningEvent = (fields: Partial<LabEvent> = {}): LabEvent =>
  newEvent({ start: wholeSecond(Date.now()), ...fields });

export const modified = (event: LabEvent, change: Partial<LabEvent> = { signals: [simple(2)] }): LabEvent => ({
  ...event,
  ...change,
  modificationNumber: event.modificationNumber + 1,
});

export const cancelled = (event: LabEvent): LabEvent => modified(event, { status: "cancelled" });

export function wireEvent(event: LabEvent, venID: string, declared: Declaration, now: number): OadrEvent {
  const { eventID, modificationNumber, start, duration, startafter, isFull } = event;
  const isOver = duration > 0 && now >= start + duration;
  const eventStatus = event.status ?? (now < start ? "far" : isOver ? "completed" : "active");
  const signalOf = ({ values, signalName, ...fields }: LabSignal, index: number): WireSignal => {
    const share = (event.intervalsLast ?? duration) / values.length;
    const current = eventStatus === "active" ? values[share && Math.floor((now - start) / share)] : 0;
    return {
      ...fields,
      signalName: declared.profile === "2.0a" && signalName === "SIMPLE" ? "simple" : signalName,
      signalID: `signal-${index}`,
      intervals: intervalsOf(values, share),
      currentValue: { value: current ?? 0 },
    };
  };
  const dtstart = isoTime(start);
  const baseline = {
    dtstart,
    duration: isoDuration(duration),
    intervals: intervalsOf([5], duration),
    baselineID: "baseline",
    baselineName: "usual",
  };
  return {
    eiEvent: {
      eventDescriptor: {
        eventID,
        modificationNumber,
        ...(isFull && {
          modificationDateTime: isoTime(now),
          modificationReason: "A test",
          priority: 1,
          vtnComment: "Müller & Söhne <lab>",
        }),
        eiMarketContext: { marketContext: event.marketContext ?? declared.marketContext ?? LAB_MARKET_CONTEXT },
        createdDateTime: isoTime(now),
        eventStatus,
        testEvent: event.testEvent,
      },
      eiActivePeriod: {
        components: {},
        properties: {
          dtstart,
          duration: isoDuration(duration),
          tolerance: startafter === undefined ? undefined : { tolerate: { startafter: isoDuration(startafter) } },
          "x-eiNotification": isoDuration(0),
          ...(isFull && { "x-eiRampUp": "PT5M", "x-eiRecovery": "PT5M" }),
        },
      },
      eiEventSignals: { eiEventSignal: event.signals.map(signalOf), eiEventBaseline: isFull ? baseline : undefined },
      eiTarget: event.eiTarget ?? { venID: [venID] },
    },
    oadrResponseRequired: event.response ?? "always",
  };
}

function intervalsOf(values: number[], share: number): WireSignal["intervals"] {
  return values.map((value, index) => ({
    duration: isoDuration(share),
    uid: String(index),
    streamPayloadBase: [{ kind: "signalPayload", payloadBase: { kind: "payloadFloat", value } }],
  }));
}
