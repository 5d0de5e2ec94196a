// What a VEN has answered, scheduled and offered.
import type { VNode } from "preact";
import { pathOf, withQuery } from "../data/paths.js";
import type { EventSummary, Offer, PageOf, Recipient, Ven } from "../data/results.js";
import { usePages } from "../data/use-pages.js";
import { useQuery } from "../data/use-query.js";
import { AnswerOf, EVENT_COLUMNS, OptType } from "../events/event-state.js";
import { Empty } from "../parts/notice.js";
import { Card } from "../parts/page.js";
import { type Columns, PagedTable, Table } from "../parts/table.js";
import { timeText } from "../wording.js";

function OwnAnswer({ event, venID }: { event: EventSummary; venID: string }): VNode {
  const { eventID, status } = event;
  const path = withQuery(pathOf("events", eventID, "recipients"), { venID });
  const options = status === "completed" ? { every: 300_000 } : ({ on: ["response", "opt"] } as const);
  const [recipient] = useQuery<PageOf<"recipients", Recipient>>(path, options).data?.recipients ?? [];
  return recipient ? <AnswerOf event={event} recipient={recipient} /> : <span class="muted">–</span>;
}

export function VenEvents({ venID }: { venID: string }): VNode {
  const pages = usePages<EventSummary>("/events", "events", { limit: 5, venID }, { on: ["event"] });
  const columns: Columns<EventSummary> = {
    ...EVENT_COLUMNS,
    "Its answer": (event) => <OwnAnswer event={event} venID={venID} />,
  };
  const empty = <Empty title="It has had no event">Its answer to each event that you send it appears here.</Empty>;
  return (
    <Card title="Events">
      <PagedTable pages={pages} columns={columns} keyOf={({ eventID }) => eventID} empty={empty} />
    </Card>
  );
}

const SCHEDULE_COLUMNS: Columns<Ven["schedules"][number]> = {
  Opt: ({ optType }) => <OptType of={optType} />,
  Reason: ({ optReason }) => optReason,
  When: ({ windows }) =>
    windows.map(({ start, end }) => (
      <div key={start}>
        {timeText(start)} {end ? `to ${timeText(end)}` : "onwards"}
      </div>
    )),
};

export function Schedules({ ven }: { ven: Ven }): VNode {
  const empty = <Empty title="No opt schedules">A VEN sends one to say when it is, or is not, available.</Empty>;
  return (
    <Card title="Opt schedules">
      <Table rows={ven.schedules} columns={SCHEDULE_COLUMNS} keyOf={({ optID }) => optID} empty={empty} />
    </Card>
  );
}

const pointText = ({ rID, unit }: { rID?: string; unit?: string }): string => (unit ? `${rID} (${unit})` : `${rID}`);

const OFFER_COLUMNS: Columns<Offer> = {
  Report: ({ reportName, reportSpecifierID }) => reportName ?? reportSpecifierID,
  "Data points": ({ points }) => points.map(pointText).join(", "),
};

export function Offers({ venID }: { venID: string }): VNode {
  const pages = usePages<Offer>(
    "/report-offers",
    "offers",
    { limit: 10, venID },
    { on: ["registration"], every: 5000 },
  );
  const empty = <Empty title="It offers no reports">A VEN says what it can report after it has registered.</Empty>;
  return (
    <Card title="Reports on offer">
      <PagedTable pages={pages} columns={OFFER_COLUMNS} keyOf={(offer) => offer.reportSpecifierID} empty={empty} />
    </Card>
  );
}
