import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { open } from "../data/api.js";
import { withQuery } from "../data/paths.js";
import type { EventSummary, Load, PageOf, Ven } from "../data/results.js";
import { fileNameOf, saveFile } from "../data/save-file.js";
import { useAction } from "../data/use-action.js";
import { useGroups } from "../data/use-groups.js";
import { useQuery } from "../data/use-query.js";
import { answersText, EVENT_COLUMNS } from "../events/event-state.js";
import { NewEventLink } from "../events/new-event-link.js";
import { Faults } from "../parts/faults.js";
import { Choice, SelectField, TextField } from "../parts/fields.js";
import { Awaited, Empty } from "../parts/notice.js";
import { Card, Page } from "../parts/page.js";
import { Table } from "../parts/table.js";
import { changeQuery, linkTo, type Route } from "../route.js";
import { audienceText } from "../wording.js";
import { LoadChart } from "./load-chart.js";
import { audienceOf, ReportRequests, RequestReports, type Scope } from "./report-requests.js";

const RANGES = [
  ["-15m", "15 min"],
  ["-1h", "1 h"],
  ["-6h", "6 h"],
  ["-1d", "24 h"],
  ["-7d", "7 days"],
] as const;
const MOST_SHADED = 100;

function ScopeFields({ venID = "", group = "" }: Scope): VNode {
  const [typed, setTyped] = useState(venID);
  const groups = useGroups().map(({ name }) => [name, name] as const);
  const found = useQuery<PageOf<"vens", Ven>>(withQuery("/vens", { search: typed, limit: 10 }), {
    delay: 100,
    every: 300_000,
  });
  const showVen = (event: Event): void => {
    event.preventDefault();
    changeQuery({ venID: typed.trim(), group: undefined });
  };
  const showGroup = (group: string): void => {
    setTyped("");
    changeQuery({ group, venID: undefined });
  };
  return (
    <form class="filters" onSubmit={showVen}>
      <SelectField
        label="Group"
        options={[["", venID ? "–" : "The whole fleet"], ...groups]}
        value={group}
        onChange={showGroup}
      />
      <TextField
        label="Or one VEN"
        type="search"
        placeholder="Name"
        suggestions={found.data?.vens.map((ven) => ven.venID) ?? []}
        value={typed}
        onChange={setTyped}
      />
      <button type="submit">Show</button>
    </form>
  );
}

function NoLoad({ load, scope }: { load: Load; scope: Scope }): VNode {
  if (load.vens === 0) {
    return (
      <Empty title="There are no VENs here yet" action={<a href={linkTo("fleet")}>Go to the fleet</a>}>
        Load appears once an enrolled VEN reports it.
      </Empty>
    );
  }
  return (
    <Empty title="No load was reported in this time" action={<RequestReports scope={scope} isPrimary />}>
      Request usage reports, unless a request is listed below. The chart appears with the first readings.
    </Empty>
  );
}

export function TelemetryPage({ query: { venID, group, from = "-1h" } }: Pick<Route, "query">): VNode {
  const scope = { venID, group };
  const load = useQuery<Load>(withQuery("/load", { ...scope, from }), { on: ["readings"] });
  const shaded = useQuery<PageOf<"events", EventSummary>>(
    withQuery("/events", { ...scope, from, until: "now", limit: MOST_SHADED }),
    { on: ["event"] },
  ).data;
  const events = shaded?.events ?? [];
  const download = useAction(async () => {
    const response = await open("GET", withQuery("/readings", { venID, from, format: "csv" }));
    saveFile(`readings${venID ? `-${fileNameOf(venID)}` : ""}.csv`, await response.blob());
  });
  const actions = (
    <>
      {!group && (
        <button type="button" aria-disabled={download.isBusy} onClick={download.run}>
          Download CSV
        </button>
      )}
      <NewEventLink {...scope} />
    </>
  );
  const hasLoad = load.data?.points.some(({ kW }) => kW !== undefined);
  return (
    <Page title="Telemetry" actions={actions}>
      <Faults error={download.error} />
      <Card
        title={audienceText(audienceOf(scope))}
        actions={
          <Choice label="How far back" options={RANGES} value={from} onChange={(from) => changeQuery({ from })} />
        }
      >
        <ScopeFields key={venID} {...scope} />
        <div aria-busy={load.isStale}>
          {!load.data ? (
            <Awaited answer={load} />
          ) : hasLoad ? (
            <LoadChart load={load.data} events={events} />
          ) : (
            <NoLoad load={load.data} scope={scope} />
          )}
        </div>
      </Card>
      {events.length > 0 && (
        <Card title="Events in this time" note={shaded?.next && `The ${MOST_SHADED} newest`}>
          <Table
            rows={events}
            columns={{ ...EVENT_COLUMNS, Answers: answersText }}
            keyOf={({ eventID }) => eventID}
            empty={<Empty title="None" />}
          />
        </Card>
      )}
      <ReportRequests scope={scope} />
    </Page>
  );
}
