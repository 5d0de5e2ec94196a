import type { VNode } from "preact";
import type { EventSummary } from "../data/results.js";
import { usePages } from "../data/use-pages.js";
import { Choice } from "../parts/fields.js";
import { Empty } from "../parts/notice.js";
import { Card, Page } from "../parts/page.js";
import { type Columns, PagedTable } from "../parts/table.js";
import { changeQuery, type Route } from "../route.js";
import { AnswerBar, answersText, EVENT_COLUMNS, targetsText } from "./event-state.js";
import { NewEventLink } from "./new-event-link.js";
import { Timeline } from "./timeline.js";

const FILTERS = [
  ["", "All"],
  ["far,near,active", "Open"],
  ["completed", "Completed"],
  ["cancelled", "Cancelled"],
] as const;

export const EVENT_LIST_COLUMNS: Columns<EventSummary> = {
  ...EVENT_COLUMNS,
  Targets: (event) => targetsText(event.audience, event),
  Answers: (event) => (
    <>
      {answersText(event)}
      <AnswerBar event={event} />
    </>
  ),
};

export function EventsPage({ query: { status = "" } }: Pick<Route, "query">): VNode {
  const pages = usePages<EventSummary>(
    "/events",
    "events",
    { limit: 20, status },
    { on: ["event", "response", "opt"], every: 5000 },
  );
  const hasNone = status === "" && !pages.isStale && pages.data?.length === 0;
  const empty = hasNone ? (
    <Empty title="No events yet" action={<NewEventLink />}>
      An event tells VENs when to change their load. You see its targets and its signal before it is sent.
    </Empty>
  ) : (
    <Empty title="No event has that status">Choose “All” to see the others.</Empty>
  );
  return (
    <Page title="Events" actions={<NewEventLink />}>
      {!hasNone && <Timeline />}
      <Card
        title="Newest first"
        actions={
          !hasNone && (
            <Choice label="Status" options={FILTERS} value={status} onChange={(status) => changeQuery({ status })} />
          )
        }
      >
        <PagedTable pages={pages} columns={EVENT_LIST_COLUMNS} keyOf={({ eventID }) => eventID} empty={empty} />
      </Card>
    </Page>
  );
}
