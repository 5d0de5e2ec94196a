// How an event's state and its answers are shown.
import type { VNode } from "preact";
import type { Target } from "../../protocol/schema/target.js";
import type { Audience, EventSummary, Recipient } from "../data/results.js";
import { Badge, type Tone } from "../parts/badge.js";
import { EventLink } from "../parts/links.js";
import type { Columns } from "../parts/table.js";
import { Time } from "../parts/time.js";
import { audienceText, durationText, numberText } from "../wording.js";
import { signalText } from "./signals.js";

export const STATUSES: Record<EventSummary["status"], [Tone, string]> = {
  none: ["idle", "No status"],
  far: ["info", "Scheduled"],
  near: ["info", "Ramping up"],
  active: ["good", "Active"],
  completed: ["idle", "Completed"],
  cancelled: ["bad", "Cancelled"],
};

const ANSWERS = { optIn: ["good", "Opted in"], optOut: ["bad", "Opted out"], partial: ["warn", "Partly in"] } as const;

export const Status = ({ event: { status } }: { event: EventSummary }): VNode => (
  <Badge tone={STATUSES[status][0]}>{STATUSES[status][1]}</Badge>
);

export const OptType = ({ of }: { of: keyof typeof ANSWERS }): VNode => (
  <Badge tone={ANSWERS[of][0]}>{ANSWERS[of][1]}</Badge>
);

/** To opt in to a price says only that it has come. */
export const isPrice = ({ program, signals }: EventSummary): boolean =>
  program ? program.kind !== "dispatch" : signals.every(({ signalType }) => signalType.startsWith("price"));

export function AnswerOf({ event, recipient }: { event: EventSummary; recipient: Recipient }): VNode {
  const { optType, cancelled, progress } = recipient;
  if (optType === "optIn" && isPrice(event)) return <Badge tone="good">Received</Badge>;
  if (optType) return <OptType of={optType} />;
  if (!cancelled) return <Badge tone="idle">Silent</Badge>;
  return <Badge tone="idle">{progress === "answered" ? "Cancellation confirmed" : "Cancellation unconfirmed"}</Badge>;
}

export function AnswerBar({ event: { counts, status } }: { event: EventSummary }): VNode {
  const parts =
    status === "cancelled"
      ? { idle: counts.answered }
      : { good: counts.optIn, warn: counts.partial, bad: counts.optOut };
  return (
    <span class="answer-bar" aria-hidden="true">
      {Object.entries(parts).map(([tone, count]) => (
        <span key={tone} class={tone} style={{ width: `${(100 * count) / (counts.recipients || 1)}%` }} />
      ))}
    </span>
  );
}

export function answersText(event: EventSummary): string {
  const { optIn, optOut, partial, answered, recipients } = event.counts;
  if (event.status === "cancelled") return `${numberText(answered)} of ${numberText(recipients)} confirmed`;
  const parts = Object.entries({
    [isPrice(event) ? "received" : "in"]: optIn,
    "partly in": partial,
    out: optOut,
    silent: recipients - answered,
  });
  return (
    parts.flatMap(([word, count]) => (count > 0 ? `${numberText(count)} ${word}` : [])).join(", ") || "No recipients"
  );
}

export const lengthText = ({ end, duration }: { end?: string; duration: string }): string =>
  end ? durationText(duration) : "Until cancelled";

function groupsTargeted({ eiTarget }: { eiTarget?: object }): string | undefined {
  return (eiTarget as Target | undefined)?.groupID?.join(", ");
}

/** A programme's event for resource groups reaches only the members that have them. */
export function targetsText(audience: Audience, content: { eiTarget?: object }): string {
  const groups = audience.program !== undefined && groupsTargeted(content);
  if (!groups) return audienceText(audience);
  return audience.all
    ? `Resource group ${groups} of ${audience.program}`
    : `${audienceText(audience)}, resource group ${groups}`;
}

export const EVENT_COLUMNS: Columns<EventSummary> = {
  Event: ({ eventID, vtnComment, testEvent }) => (
    <>
      <EventLink eventID={eventID} /> {testEvent && <Badge tone="idle">Test</Badge>}
      {vtnComment && <small class="remark">{vtnComment}</small>}
    </>
  ),
  Status: (event) => <Status event={event} />,
  Start: ({ dtstart }) => <Time at={dtstart} />,
  Duration: lengthText,
  Signal: ({ signals }) => signals.map(signalText).join("; "),
};
