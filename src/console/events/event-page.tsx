import type { VNode } from "preact";
import { useRef, useState } from "preact/hooks";
import { pathOf } from "../data/paths.js";
import type { EventDetail } from "../data/results.js";
import { useQuery } from "../data/use-query.js";
import { Opener } from "../parts/dialog.js";
import { Figure } from "../parts/figure.js";
import { ProgramLink, shortID } from "../parts/links.js";
import { Awaited, Notices } from "../parts/notice.js";
import { Card, Facts, Page } from "../parts/page.js";
import { ZonedTime } from "../parts/time.js";
import { hasRun, Results } from "../results/results.js";
import { linkTo } from "../route.js";
import { countText, durationText, relativeText } from "../wording.js";
import { CancelDialog, ModifyDialog } from "./event-dialogs.js";
import { AnswerBar, isPrice, lengthText, Status, targetsText } from "./event-state.js";
import { PROGRESS_CHANGES, Recipients } from "./recipients.js";
import { SignalCharts } from "./signal-chart.js";

function Progress({
  event,
  state,
  onChoose,
}: {
  event: EventDetail;
  state: string;
  onChoose(state: string): void;
}): VNode {
  const { counts, status } = event;
  const of = (wanted: string, count: number) => ({
    count,
    note: wanted && counts.recipients > 0 ? `${Math.floor((100 * count) / counts.recipients)}%` : undefined,
    isChosen: state === wanted,
    onChoose: () => onChoose(wanted),
  });
  return (
    <>
      <div class="figures">
        <Figure label="Recipients" {...of("", counts.recipients)} />
        <Figure label="Sent" {...of("sent", counts.sent)} />
        <Figure label="Delivered" {...of("delivered", counts.delivered)} />
        {status === "cancelled" ? (
          <Figure label="Confirmed" tone="good" {...of("answered", counts.answered)} />
        ) : (
          <>
            <Figure label={isPrice(event) ? "Received" : "Opted in"} tone="good" {...of("optIn", counts.optIn)} />
            {counts.partial > 0 && <Figure label="Partly in" tone="warn" {...of("partial", counts.partial)} />}
            <Figure label="Opted out" tone="bad" {...of("optOut", counts.optOut)} />
          </>
        )}
        <Figure label="Silent" tone="idle" {...of("silent", counts.recipients - counts.answered)} />
      </div>
      <AnswerBar event={event} />
    </>
  );
}

function Details({ event }: { event: EventDetail }): VNode {
  const { dtstart, end, rampUp, startafter, version, program } = event;
  const zone = program?.timeZone;
  const facts = {
    Programme: program && <ProgramLink name={program.name} />,
    Start: (
      <>
        <ZonedTime at={dtstart} zone={zone} /> <span class="muted">{relativeText(dtstart)}</span>
      </>
    ),
    End: end && <ZonedTime at={end} zone={zone} />,
    Duration: lengthText(event),
    Targets: targetsText(event.audience, event),
    Comment: event.vtnComment,
    "Test event": event.testEvent && "Yes",
    Priority: event.priority,
    "Ramp-up": rampUp && durationText(rampUp),
    "Random delay": startafter && `Up to ${durationText(startafter)}`,
    Responses: event.responseRequired === "never" && "Not asked for",
    Changed: version > 0 && countText(version, "time"),
    "Market context": event.marketContext,
    "Event ID": <code>{event.eventID}</code>,
  };
  return (
    <Card title="Details">
      <div class="padded">
        <Facts facts={facts} />
      </div>
    </Card>
  );
}

export function EventPage({ eventID }: { eventID: string }): VNode {
  const answer = useQuery<EventDetail>(`${pathOf("events", eventID)}?recipients=false`, {
    on: PROGRESS_CHANGES,
    every: 5000,
  });
  const [state, setState] = useState("");
  const recipients = useRef<HTMLDivElement>(null);
  const { data: event } = answer;
  const title = `Event ${shortID(eventID)}`;
  if (!event)
    return (
      <Page title={title}>
        <Awaited answer={answer} />
      </Page>
    );
  const { groups = [], vens = [] } = event.audience;
  const scope = groups.length + vens.length === 1 ? { group: groups[0], venID: vens[0] } : {};
  const filter = (wanted: string): void => {
    setState(wanted);
    // The results stand between the counts and their list.
    if (hasRun(event)) recipients.current?.scrollIntoView({ block: "nearest" });
  };
  const actions = (
    <>
      <a class="button" href={linkTo("telemetry", scope)}>
        See the load
      </a>
      {event.status !== "cancelled" && event.status !== "completed" && (
        <>
          <Opener label="Modify">{(close) => <ModifyDialog event={event} onClose={close} />}</Opener>
          <Opener label="Cancel event">{(close) => <CancelDialog event={event} onClose={close} />}</Opener>
        </>
      )}
    </>
  );
  return (
    <Page title={title} note={<Status event={event} />} actions={actions}>
      <Notices tone="warn" messages={event.warnings} />
      <Progress event={event} state={state} onChoose={filter} />
      <div class="columns even">
        <Details event={event} />
        <Card title="Signal">
          <div class="stack padded">
            <SignalCharts event={event} />
          </div>
        </Card>
      </div>
      {hasRun(event) && <Results event={event} />}
      <div ref={recipients}>
        <Recipients event={event} state={state} />
      </div>
    </Page>
  );
}
