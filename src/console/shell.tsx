// What is around every page: the navigation, and the state of the VTN and of the link to it.
import type { VNode } from "preact";
import { useEffect } from "preact/hooks";
import { connection, followChanges } from "./data/changes.js";
import { setServerTime } from "./data/clock.js";
import type { VtnState } from "./data/results.js";
import { signOut } from "./data/session.js";
import { useQuery } from "./data/use-query.js";
import { useWatched } from "./data/watched.js";
import { EventPage } from "./events/event-page.js";
import { EventsPage } from "./events/events-page.js";
import { NewEventPage } from "./events/new-event-page.js";
import { EnrolPage } from "./fleet/enrol-page.js";
import { FleetPage } from "./fleet/fleet-page.js";
import { MayChange } from "./parts/access.js";
import { Badge } from "./parts/badge.js";
import { Empty, Notice, Notices } from "./parts/notice.js";
import { Page } from "./parts/page.js";
import { ProgramPage } from "./programs/program-page.js";
import { ProgramsPage } from "./programs/programs-page.js";
import { linkTo, type Route, route } from "./route.js";
import { TelemetryPage } from "./telemetry/telemetry-page.js";
import { VenPage } from "./ven/ven-page.js";
import { timeText } from "./wording.js";

const SECTIONS = [
  { name: "Fleet", home: "fleet", others: ["ven", "enrol"] },
  { name: "Programmes", home: "programs", others: ["program"] },
  { name: "Events", home: "events", others: ["event", "new-event"] },
  { name: "Telemetry", home: "telemetry", others: [] },
];

function pageOf({ page, query }: Route, mayChange: boolean): VNode {
  const { id } = query;
  if (page === "fleet") return <FleetPage query={query} />;
  if (page === "events") return <EventsPage query={query} />;
  if (page === "programs") return <ProgramsPage />;
  if (page === "program" && id) return <ProgramPage key={id} name={id} />;
  if (page === "telemetry") return <TelemetryPage query={query} />;
  if (page === "ven" && id) return <VenPage key={id} venID={id} />;
  if (page === "event" && id) return <EventPage key={id} eventID={id} />;
  if (page !== "enrol" && page !== "new-event") {
    return (
      <Page title="No such page">
        <a href={linkTo("fleet")}>Go to the fleet</a>
      </Page>
    );
  }
  if (mayChange) return page === "enrol" ? <EnrolPage /> : <NewEventPage query={query} />;
  return (
    <Page title="Read-only">
      <Empty title="This token may only read">
        Run <code>oadr console</code> for a link that may make changes.
      </Empty>
    </Page>
  );
}

export function Shell(): VNode {
  useEffect(followChanges, []);
  const current = useWatched(route);
  const { lostAt } = useWatched(connection);
  const { data: vtn, error } = useQuery<VtnState>("/vtn", { every: 5000 });
  useEffect(() => vtn && setServerTime(vtn.now), [vtn]);
  const mayChange = vtn?.token.access === "write";
  return (
    <MayChange.Provider value={mayChange}>
      <header class="top">
        <span class="brand">
          <img src="icon.svg" alt="" width={24} height={24} />
          <span>{vtn?.vtnID ?? "OpenADR"}</span>
        </span>
        <nav aria-label="Sections">
          {SECTIONS.map(({ name, home, others }) => (
            <a
              key={home}
              href={linkTo(home)}
              aria-current={[home, ...others].includes(current.page) ? "page" : undefined}
            >
              {name}
            </a>
          ))}
        </nav>
        <span class="account">
          {lostAt ? <Badge tone="bad">Not live</Badge> : vtn && <Badge tone="good">Live</Badge>}
          {vtn && !mayChange && <Badge tone="idle">Read-only</Badge>}
          <span class="token-name">{vtn?.token.name}</span>
          <button type="button" onClick={() => signOut()}>
            Sign out
          </button>
        </span>
      </header>
      {lostAt && (
        <p class="lost" role="alert">
          <strong>The console has lost the server.</strong> What you see is from {timeText(lostAt, "seconds")}. Trying
          again…
        </p>
      )}
      <main>
        {!lostAt && error?.status !== undefined && <Notice tone="bad">{error.message}</Notice>}
        {vtn?.problem && <Notice tone="bad">VENs cannot be served: {vtn.problem}</Notice>}
        {current.page === "fleet" && <Notices tone="warn" messages={vtn?.warnings ?? []} />}
        {vtn && pageOf(current, mayChange)}
      </main>
    </MayChange.Provider>
  );
}
