// What profile 2.0a can say of an event, and of a payload.
import { listOf } from "../xml/simple-types.js";
import type { EventContent, EventVersion, Signal } from "./event.js";
import type { Payload } from "./schema/payload.js";
import type { Target } from "./schema/target.js";

const TARGET_KINDS: readonly string[] = ["groupID", "resourceID", "venID", "partyID"] satisfies (keyof Target)[];

/** Rule 7. One that is for some classes of device would reach them all, since a 2.0a signal has no target. */
const isSayable = ({ signalName, endDeviceAsset }: Signal): boolean =>
  signalName === "SIMPLE" && !endDeviceAsset?.length;

function otherKindsIn(target: Target = {}): string[] {
  const lists: [string, unknown[] | undefined][] = Object.entries(target);
  return lists.filter(([kind, names]) => names?.length && !TARGET_KINDS.includes(kind)).map(([kind]) => kind);
}

/** Why an event cannot be cut down to 2.0a without changing what it asks, if it cannot. */
export function faultInProfileA({ signals, eiTarget }: EventContent): string | undefined {
  const { length: sayable } = signals.filter(isSayable);
  if (sayable > 1) return "2.0a carries one SIMPLE signal, and this event has several (rule 7).";
  if (sayable === 0) {
    return signals.some(({ signalName }) => signalName === "SIMPLE")
      ? "2.0a cannot limit a signal to a class of device."
      : "2.0a carries only the signal SIMPLE, which this event lacks (rule 7).";
  }
  const kinds = otherKindsIn(eiTarget);
  return kinds.length > 0 ? `2.0a cannot target by ${listOf(kinds)}, only by ${listOf(TARGET_KINDS)}.` : undefined;
}

/** The parts that an event loses when it is cut down. */
export function lostInProfileA({ signals, baseline }: EventContent): string[] {
  const names = signals.filter((signal) => !isSayable(signal)).map(({ signalName }) => `the signal ${signalName}`);
  return baseline ? [...names, "the baseline"] : names;
}

/** A cancellation has to get through even where a later modification has left nothing that 2.0a can say. */
export function eventInProfileA(event: EventVersion): EventVersion {
  const intervals = [{ duration: event.duration, value: 0 }];
  const { signalID, ...signal } = event.signals.find(isSayable) ?? { signalID: "signal-0", intervals };
  return {
    ...event,
    modificationDateTime: undefined,
    modificationReason: undefined,
    baseline: undefined,
    currentValue: true,
    signals: [{ signalName: "SIMPLE", signalType: "level", signalID, intervals: signal.intervals }],
  };
}

/** Leaves out the fields that every 2.0b payload has and 2.0a lacks. */
export function payloadInProfileA(payload: Payload): Payload {
  const fields = { ...payload, schemaVersion: undefined };
  return fields.kind === "oadrResponse" ? { ...fields, venID: undefined } : fields;
}
