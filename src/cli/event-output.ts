import type { Signal } from "../protocol/event.js";
import { namesIn } from "../protocol/targets.js";
import { durationMs, wallClock } from "../protocol/time.js";
import { unitOf } from "../protocol/units.js";
import type { EventSummary, EventView, RecipientView, ResponseView } from "../vtn/event-view.js";
import { describeAudience } from "./audience-flags.js";
import { print, printFacts, printTable } from "./output.js";

const MOST_VALUES = 6;

function describeSignal({ signalName, signalType, itemBase, intervals }: Signal): string {
  const values = intervals.slice(0, MOST_VALUES).map(({ value }) => value);
  const more = intervals.length > MOST_VALUES ? `, … (${intervals.length} intervals)` : "";
  return [signalName, signalType, values.join(", ") + more, unitOf(itemBase)].filter(Boolean).join(" ");
}

function describeDuration(duration: string): string {
  return durationMs(duration) === 0
    ? "until cancelled"
    : duration.startsWith("PT")
      ? duration.slice(2).toLowerCase()
      : duration;
}

export function printEvents(events: readonly EventSummary[]): void {
  printTable(
    ["EVENT", "STATUS", "START", "DURATION", "SIGNALS", "VENS", "IN", "OUT"],
    events.map(({ eventID, status, dtstart, duration, signals, counts }) => [
      eventID,
      status,
      dtstart,
      describeDuration(duration),
      signals.map(describeSignal).join("; "),
      counts.recipients,
      counts.optIn,
      counts.optOut,
    ]),
  );
}

function describeCounts({ recipients, sent, delivered, optIn, optOut, partial }: EventView["counts"]): string {
  const answers = `${optIn} opted in, ${optOut} opted out${partial > 0 ? `, ${partial} partly` : ""}`;
  return `${recipients}: ${sent} sent, ${delivered} delivered, ${answers}`;
}

/** `silences` says, by venID, why a VEN may not have answered. */
export function printEvent(event: EventView, silences?: ReadonlyMap<string, string>): void {
  printFacts({
    eventID: event.eventID,
    status: event.status + (event.testEvent ? " (a test)" : ""),
    version: event.version || undefined,
    programme: event.program?.name,
    start:
      event.dtstart +
      (event.program ? ` (${wallClock(event.dtstart, event.program.timeZone)}, ${event.program.timeZone})` : ""),
    duration: describeDuration(event.duration),
    signals: event.signals.map(describeSignal).join("; "),
    "market context": event.marketContext,
    priority: event.priority || undefined,
    "random start": event.startafter && `within ${event.startafter}`,
    target: namesIn(event.eiTarget).join(", ") || undefined,
    for: describeAudience(event.audience) || undefined,
    comment: event.vtnComment,
    VENs: describeCounts(event.counts),
  });
  print("");
  const responses = new Map(event.responses.map((response) => [response.venID, response]));
  printTable(
    ["VEN", "MODIFICATION", "PROGRESS", "ANSWER", "CAUSE", "CODE", "NOTE"],
    event.recipients.map((recipient) => {
      const { venID, modificationNumber, progress, optType, cause } = recipient;
      const response = progress === "answered" ? responses.get(venID) : undefined;
      const note = [noteOn(recipient, response), silences?.get(venID)].filter(Boolean).join("; ");
      return [venID, modificationNumber, progress, optType, cause, response?.responseCode, note];
    }),
  );
}

function noteOn({ cancelled, resources = [] }: RecipientView, response: ResponseView | undefined): string {
  if (response && response.responseCode >= 300) return response.responseDescription ?? "";
  // Rule 36.
  if (cancelled) return response?.optType === "optOut" ? "cancelled, but the VEN cannot stop" : "cancelled";
  return resources.map(({ resource, optType = "no answer" }) => `${resource}: ${optType}`).join("; ");
}
