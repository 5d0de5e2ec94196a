// The events that the lab sends.
import type { OadrEvent } from "../../protocol/schema/event.js";
import type { Target } from "../../protocol/schema/target.js";
import { HOUR, isoDuration, isoTime } from "../../protocol/time.js";
import type { Declaration } from "../declaration.js";
import { newID, wholeSecond } from "../payloads.js";

type WireSignal = OadrEvent["eiEvent"]["eiEventSignals"]["eiEventSignal"][number];

export interface LabSignal extends Pick<WireSignal, "signalName" | "signalType" | "itemBase" | "eiTarget"> {
  values: number[];
  /** How long the first lasts, in milliseconds. The others share what is left equally, and by default so does it. */
  first?: number;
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
  const signalOf = ({ values, first, signalName, ...fields }: LabSignal, index: number): WireSignal => {
    const whole = event.intervalsLast ?? duration;
    const opening = first ?? whole / values.length;
    const lengths = values.map((_, at) => (at === 0 ? opening : (whole - opening) / (values.length - 1)));
    const running =
      whole === 0 || now < start + opening ? 0 : 1 + Math.floor((now - start - opening) / (lengths[1] ?? 1));
    const current = eventStatus === "active" ? values[running] : 0;
    return {
      ...fields,
      signalName: declared.profile === "2.0a" && signalName === "SIMPLE" ? "simple" : signalName,
      signalID: `signal-${index}`,
      intervals: intervalsOf(values, lengths),
      currentValue: { value: current ?? 0 },
    };
  };
  const dtstart = isoTime(start);
  const baseline = {
    dtstart,
    duration: isoDuration(duration),
    intervals: intervalsOf([5], [duration]),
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

function intervalsOf(values: number[], lengths: number[]): WireSignal["intervals"] {
  return values.map((value, index) => ({
    duration: isoDuration(lengths[index] ?? 0),
    uid: String(index),
    streamPayloadBase: [{ kind: "signalPayload", payloadBase: { kind: "payloadFloat", value } }],
  }));
}
