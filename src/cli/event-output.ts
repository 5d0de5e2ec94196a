import type { Signal } from "../protocol/event.js";
import { durationMs } from "../protocol/time.js";
import { unitOf } from "../protocol/units.js";
import type { EventSummary, EventView } from "../vtn/event-view.js";
import { print, printFacts, printTable } from "./output.js";

const MOST_VALUES = 6;

function describeSignal({ signalName, signalType, itemBase, intervals }: Signal): string {
  const values = intervals.slice(0, MOST_VALUES).map(({ value }) => value);
  const more = intervals.length > MOST_VALUES ? `, … (${intervals.length} intervals)` : "";
  return [signalName, signalType, values.join(", ") + more, unitOf(itemBase)].filter(Boolean).join(" ");
}

function describeDuration(duration: string): string {
  return durationMs(duration) === 0 ? "until cancelled" : duration.replace(/^PT/, "").toLowerCase();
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

export function printEvent(event: EventView): void {
  const { counts } = event;
  printFacts({
    eventID: event.eventID,
    status: event.status + (event.testEvent ? " (a test)" : ""),
    start: event.dtstart,
    duration: describeDuration(event.duration),
    signals: event.signals.map(describeSignal).join("; "),
    "market context": event.marketContext,
    priority: event.priority || undefined,
    comment: event.vtnComment,
    VENs: `${counts.recipients}: ${counts.sent} sent, ${counts.delivered} delivered, ${counts.optIn} opted in, ${counts.optOut} opted out`,
  });
  print("");
  const responses = new Map(event.responses.map((response) => [response.venID, response]));
  printTable(
    ["VEN", "MODIFICATION", "PROGRESS", "ANSWER", "CODE", "NOTE"],
    event.recipients.map(({ venID, modificationNumber, progress, optType, cancelled }) => {
      const response = progress === "answered" ? responses.get(venID) : undefined;
      const note = response && response.responseCode >= 300 ? response.responseDescription : undefined;
      return [
        venID,
        modificationNumber,
        progress,
        optType,
        response?.responseCode,
        note ?? (cancelled ? "cancelled" : ""),
      ];
    }),
  );
}
