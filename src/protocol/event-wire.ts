// Between an event and the oadrEvent element that carries it.
import {
  type Baseline,
  type EventVersion,
  endOfIntervals,
  type Signal,
  type SignalInterval,
  statusAt,
  stepsOf,
} from "./event.js";
import { ResponseCode, ResponseError } from "./responses.js";
import type { OadrEvent } from "./schema/event.js";
import type { StreamInterval } from "./schema/stream.js";
import { namesIn } from "./targets.js";
import { durationMs, isoDuration, isoTime, SECOND } from "./time.js";

type WireSignals = OadrEvent["eiEvent"]["eiEventSignals"];
type WireSignal = WireSignals["eiEventSignal"][number];

/** Rule 115: status, current values and createdDateTime are those of `now`. */
export function toOadrEvent(event: EventVersion, now: number): OadrEvent {
  return {
    eiEvent: {
      eventDescriptor: {
        eventID: event.eventID,
        modificationNumber: event.modificationNumber,
        modificationDateTime: event.modificationDateTime,
        modificationReason: event.modificationReason,
        priority: event.priority,
        eiMarketContext: { marketContext: event.marketContext },
        createdDateTime: isoTime(now),
        eventStatus: event.cancelled ? "cancelled" : statusAt(event, now),
        testEvent: String(event.testEvent),
        vtnComment: event.vtnComment,
      },
      eiActivePeriod: {
        properties: {
          dtstart: event.dtstart,
          duration: event.duration,
          tolerance: event.startafter === undefined ? undefined : { tolerate: { startafter: event.startafter } },
          "x-eiNotification": event.notification ?? "PT0S", // rule 105
          "x-eiRampUp": event.rampUp,
          "x-eiRecovery": event.recovery,
        },
        components: {},
      },
      eiEventSignals: {
        eiEventSignal: event.signals.map((signal) => toWireSignal(event, signal, now)),
        eiEventBaseline: event.baseline && toWireBaseline(event.baseline),
      },
      eiTarget: event.eiTarget ?? {},
    },
    oadrResponseRequired: event.responseRequired,
  };
}

function toWireSignal(event: EventVersion, signal: Signal, now: number): WireSignal {
  const { intervals, endDeviceAsset, ...rest } = signal;
  const step = event.cancelled ? undefined : stepsOf(event, signal).find(({ start, end }) => start <= now && now < end);
  // Rules 14, 29 and 110: outside the event SIMPLE is 0, and other signals have no current value.
  const value = step?.value ?? (signal.signalName === "SIMPLE" ? 0 : undefined);
  return {
    ...rest,
    intervals: toWireIntervals(intervals),
    eiTarget: endDeviceAsset?.length ? { endDeviceAsset } : undefined,
    currentValue: value === undefined || event.currentValue === false ? undefined : { value },
  };
}

function toWireBaseline(baseline: Baseline): WireSignals["eiEventBaseline"] {
  const start = Date.parse(baseline.dtstart);
  const duration = isoDuration(endOfIntervals(start, baseline.intervals) - start);
  return { ...baseline, duration, intervals: toWireIntervals(baseline.intervals) };
}

/** Rules 2 and 100 to 103: a uid counted from 0, a duration, no dtstart, and one float. */
function toWireIntervals(intervals: readonly SignalInterval[]): StreamInterval[] {
  return intervals.map(({ duration, value }, index) => ({
    duration,
    uid: String(index),
    streamPayloadBase: [{ kind: "signalPayload", payloadBase: { kind: "payloadFloat", value } }],
  }));
}

/** Throws a `ResponseError` for an interval that is not one duration and one number. */
export function fromOadrEvent({ eiEvent, oadrResponseRequired }: OadrEvent): EventVersion {
  const {
    eiMarketContext,
    createdDateTime: _,
    eventStatus,
    priority,
    testEvent,
    ...descriptor
  } = eiEvent.eventDescriptor;
  const { properties } = eiEvent.eiActivePeriod;
  const { eiEventSignal, eiEventBaseline } = eiEvent.eiEventSignals;
  return {
    ...descriptor,
    cancelled: eventStatus === "cancelled",
    marketContext: eiMarketContext.marketContext,
    dtstart: properties.dtstart,
    duration: properties.duration,
    startafter: properties.tolerance?.tolerate.startafter,
    notification: properties["x-eiNotification"],
    rampUp: properties["x-eiRampUp"],
    recovery: properties["x-eiRecovery"],
    priority: priority ?? 0,
    testEvent: (testEvent?.trim() || "false") !== "false", // rule 6
    responseRequired: oadrResponseRequired,
    signals: eiEventSignal.map(({ signalName, signalType, signalID, itemBase, eiTarget, intervals }) => ({
      signalName: signalName === "simple" ? "SIMPLE" : signalName,
      signalType,
      signalID,
      itemBase,
      endDeviceAsset: classesIn(eiTarget),
      intervals: fromWireIntervals(signalName, properties.dtstart, intervals),
    })),
    baseline: eiEventBaseline && fromWireBaseline(eiEventBaseline),
    eiTarget: eiEvent.eiTarget,
  };
}

function fromWireBaseline({ duration: _, intervals, ...rest }: NonNullable<WireSignals["eiEventBaseline"]>): Baseline {
  return { ...rest, intervals: fromWireIntervals("the baseline", rest.dtstart, intervals) };
}

/** Some VTNs give each interval a dtstart, against rule 103. That is harmless only where it says nothing new. */
function fromWireIntervals(owner: string, first: string, intervals: readonly StreamInterval[]): SignalInterval[] {
  let start = Date.parse(first);
  return intervals.map(({ dtstart, duration, streamPayloadBase: [payload, ...more] }) => {
    if (dtstart !== undefined && Math.abs(Date.parse(dtstart) - start) >= SECOND) {
      const description = `An interval of ${owner} starts at ${dtstart}, not where the durations put it (rule 103).`;
      throw new ResponseError(ResponseCode.complianceError, description);
    }
    if (
      !duration ||
      more.length > 0 ||
      payload?.kind !== "signalPayload" ||
      payload.payloadBase.kind !== "payloadFloat"
    ) {
      const description = `Each interval of ${owner} needs a duration and one payloadFloat (rules 100 and 102).`;
      throw new ResponseError(ResponseCode.complianceError, description);
    }
    start += durationMs(duration, start);
    return { duration, value: payload.payloadBase.value };
  });
}

/** To pass over any other kind of target would apply the signal more widely than was meant. */
function classesIn({ endDeviceAsset, ...others }: WireSignal["eiTarget"] = {}): string[] | undefined {
  if (namesIn(others).length === 0) return endDeviceAsset;
  throw new ResponseError(ResponseCode.complianceError, "A signal's eiTarget holds only endDeviceAsset (rule 111).");
}
