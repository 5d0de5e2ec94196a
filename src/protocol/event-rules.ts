import { LARGEST_FLOAT, listOf } from "../xml/simple-types.js";
import { type EventContent, endOfIntervals, type Signal, type SignalInterval, spanOf } from "./event.js";
import { breach, ResponseCode } from "./responses.js";
import { deviceClassFault, SIGNAL_NAMES, signalRule, signalTypesOf } from "./signals.js";
import { durationMs, isoDuration } from "./time.js";

const LAST_INSTANT = Date.UTC(9999, 11, 31);

/** Is told each field before that is checked. */
type FieldCursor = (field: string) => void;

/** The rules without which an event has no clear meaning. A VEN refuses an event that breaks one. */
export function checkMeaning(event: EventContent, at: FieldCursor = () => {}): void {
  const { start, end } = spanOf(event);
  at("duration");
  if (!(end > start)) breach("The event's duration is negative, or too long.");
  at("startafter");
  if (!(durationMs(event.startafter) >= 0)) breach("startafter is negative, or too long.");
  for (const [index, signal] of event.signals.entries()) {
    at(`signals[${index}]`);
    checkIntervals(signal.signalName, signal.intervals);
    const total = endOfIntervals(start, signal.intervals) - start;
    if (end !== Number.POSITIVE_INFINITY && total !== end - start) refuseSum(event, signal, total);
    const values = signalRule(signal.signalName, signal.signalName === "SIMPLE" ? "level" : signal.signalType)?.values;
    const wrong = values && signal.intervals.find(({ value }) => !values.accepts(value));
    if (wrong) {
      breach(
        `A value of ${signal.signalName} is ${values.expected}, not ${wrong.value} (rule 104).`,
        ResponseCode.invalidData,
      );
    }
  }
}

/** Every rule on an event's content. A VTN sends no event that breaks one. */
export function checkConformance(event: EventContent, at: FieldCursor = () => {}): void {
  checkMeaning(event, at);
  const { start, end } = spanOf(event);
  at("duration");
  if (Number.isFinite(end) && end > LAST_INSTANT) breach("The event would end after the year 9999.");
  const ids = new Set<string>();
  for (const [index, signal] of event.signals.entries()) {
    at(`signals[${index}]`);
    if (ids.has(signal.signalID)) breach(`Two signals have the signalID "${signal.signalID}" (rule 107).`);
    ids.add(signal.signalID);
    checkAgainstTable(signal);
    const fault = deviceClassFault(signal.endDeviceAsset);
    if (fault) breach(fault);
    const total = endOfIntervals(start, signal.intervals) - start;
    if (end === Number.POSITIVE_INFINITY && total !== 0) refuseSum(event, signal, total);
    if (signal.intervals.length > 1 && signal.intervals.some(({ duration }) => durationMs(duration) === 0)) {
      breach(`An interval of ${signal.signalName} has no length. An event with no end has one value for each signal.`);
    }
  }
  at("baseline");
  if (event.baseline) checkIntervals("the baseline", event.baseline.intervals);
  at("notification");
  if (!(durationMs(event.notification) >= 0)) breach("The notification period is negative.");
  at("eiTarget");
  if ((event.eiTarget?.venID?.length ?? 0) > 1) breach("eiTarget names more than one venID (rule 63).");
}

function refuseSum(event: EventContent, signal: Signal, total: number): never {
  breach(`The intervals of ${signal.signalName} add up to ${isoDuration(total)}, not to ${event.duration} (rule 8).`);
}

function checkIntervals(owner: string, intervals: readonly SignalInterval[]): void {
  for (const { duration, value } of intervals) {
    if (!(durationMs(duration) >= 0)) breach(`An interval of ${owner} has a negative duration.`);
    if (!(Math.abs(value) <= LARGEST_FLOAT))
      breach(`${value} is not a usable value for ${owner}.`, ResponseCode.invalidData);
  }
}

function checkAgainstTable({ signalName, signalType, itemBase }: Signal): void {
  if (/^x-\S/.test(signalName)) return;
  if (!SIGNAL_NAMES.includes(signalName)) {
    breach(`"${signalName}" is not a signal. Use ${SIGNAL_NAMES.join(", ")}, or a name that starts with "x-".`);
  }
  const rule = signalRule(signalName, signalType);
  if (!rule) breach(`The type of ${signalName} is ${listOf(signalTypesOf(signalName))}, not ${signalType} (rule 104).`);
  const fits = itemBase ? rule.unit.kinds.includes(itemBase.kind) : rule.unit.kinds.length === 0;
  if (!fits) breach(`${signalName} of the type ${signalType} takes ${rule.unit.expected} (rule 104).`);
}
