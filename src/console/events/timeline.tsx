import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { type Span, spanOf } from "../../protocol/event.js";
import { DAY, HOUR } from "../../protocol/time.js";
import { now } from "../data/clock.js";
import { withQuery } from "../data/paths.js";
import type { EventSummary, PageOf } from "../data/results.js";
import { useQuery } from "../data/use-query.js";
import { Choice } from "../parts/fields.js";
import { EventLink } from "../parts/links.js";
import { Awaited, Empty } from "../parts/notice.js";
import { Card } from "../parts/page.js";
import { timeText, ZONE } from "../wording.js";
import { STATUSES, Status } from "./event-state.js";

const MOST_LANES = 12;
const LENGTHS = [
  ["6", "6 hours"],
  ["24", "24 hours"],
  ["144", "6 days"],
] as const;

/** At round local times. */
function ticksIn({ start, end }: Span): number[] {
  const hours = Math.round((end - start) / HOUR / 6);
  const ticks = Array.from({ length: 31 }, (_, index) => new Date(start).setHours(index * hours, 0, 0, 0));
  const margin = (end - start) / 25;
  return [...new Set(ticks)].filter((tick) => tick > start + margin && tick < end - margin);
}

function Lanes({ events, length }: { events: EventSummary[]; length: number }): VNode {
  const start = now() - length / 3;
  const share = (time: number): number => Math.min(100, Math.max(0, (100 * (time - start)) / length));
  const left = (time: number) => ({ left: `${share(time)}%` });
  const ticks = ticksIn({ start, end: start + length });
  return (
    <div class="timeline">
      <div class="lane" aria-hidden="true">
        <span />
        <div class="track scale">
          {ticks.map((tick) => (
            <span key={tick} style={left(tick)}>
              {timeText(tick, length > DAY ? "day" : "tick")}
            </span>
          ))}
          <b style={left(now())}>Now</b>
        </div>
      </div>
      {events.map((event) => {
        const span = spanOf(event);
        const when = `${timeText(span.start)} until ${event.end ? timeText(event.end) : "cancelled"}`;
        return (
          <div class="lane" key={event.eventID}>
            <span class="lane-name">
              <EventLink eventID={event.eventID} /> <Status event={event} />
            </span>
            <div class="track" role="img" aria-label={when}>
              {ticks.map((tick) => (
                <i key={tick} style={left(tick)} />
              ))}
              <span
                class={`span ${STATUSES[event.status][0]}`}
                title={when}
                style={{ ...left(span.start), width: `${share(span.end) - share(span.start)}%` }}
              />
              <i class="now" style={left(now())} />
            </div>
          </div>
        );
      })}
    </div>
  );
}

export function Timeline(): VNode {
  const [hours, setHours] = useState("6");
  const range = { from: `-${Number(hours) / 3}h`, until: `+${(2 * Number(hours)) / 3}h`, limit: MOST_LANES };
  const answer = useQuery<PageOf<"events", EventSummary>>(withQuery("/events", range), { on: ["event"], every: 5000 });
  const events = answer.data?.events.toSorted((a, b) => Date.parse(a.dtstart) - Date.parse(b.dtstart));
  const note = `Times in ${ZONE}${answer.data?.next ? `. The ${MOST_LANES} newest events are shown.` : ""}`;
  return (
    <Card
      title="Timeline"
      note={note}
      actions={<Choice label="Length of the timeline" options={LENGTHS} value={hours} onChange={setHours} />}
    >
      {!events && <Awaited answer={answer} />}
      {events?.length === 0 && (
        <Empty title="No event runs in this time">Choose a longer time, or see the list below.</Empty>
      )}
      {!!events?.length && <Lanes events={events} length={Number(hours) * HOUR} />}
    </Card>
  );
}
