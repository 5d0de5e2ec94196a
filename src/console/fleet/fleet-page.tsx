import type { VNode } from "preact";
import type { Fleet } from "../data/results.js";
import { useQuery } from "../data/use-query.js";
import { NewEventLink } from "../events/new-event-link.js";
import { ForWriters } from "../parts/access.js";
import { Choice } from "../parts/fields.js";
import { Figure } from "../parts/figure.js";
import { Awaited, Empty } from "../parts/notice.js";
import { Card, Page } from "../parts/page.js";
import { changeQuery, linkTo, type Route } from "../route.js";
import { numberText, timeText } from "../wording.js";
import { GroupList } from "./groups.js";
import { PendingList } from "./pending.js";
import { RefusalList } from "./refusals.js";
import { VenList } from "./ven-list.js";
import { TRANSPORT_NAMES } from "./ven-state.js";

const VIEWS = [
  ["", "VENs"],
  ["groups", "Groups"],
  ["refusals", "Refusals"],
] as const;

function Figures({ fleet, state }: { fleet: Fleet; state: string | undefined }): VNode {
  const { enrolled, online, registered, onlineBy, expiring, revoked, nearestExpiry } = fleet;
  const filter = (wanted: string) => ({
    isChosen: state === wanted,
    onChoose: () => changeQuery({ state: wanted, view: undefined }),
  });
  const ways = (Object.keys(onlineBy) as (keyof typeof onlineBy)[])
    .filter((way) => onlineBy[way] > 0)
    .map((way) => `${numberText(onlineBy[way])} ${TRANSPORT_NAMES[way]}`);
  return (
    <div class="figures">
      <Figure label="Enrolled" count={enrolled} note={`${numberText(registered)} registered`} {...filter("")} />
      <Figure label="Online" tone="good" count={online} note={ways.join(", ")} {...filter("online")} />
      <Figure label="Offline" tone="warn" count={enrolled - online} {...filter("offline")} />
      <Figure label="Not registered" tone="idle" count={enrolled - registered} {...filter("unregistered")} />
      <Figure
        label="Expiring"
        tone="warn"
        count={expiring}
        note={nearestExpiry && `First: ${timeText(nearestExpiry, "date")}`}
        {...filter("expiring")}
      />
      <Figure label="Revoked" tone="bad" count={revoked} {...filter("revoked")} />
    </div>
  );
}

const NoVens = (): VNode => (
  <Card title="VENs">
    <Empty
      title="No VEN is enrolled yet"
      action={
        <ForWriters>
          <a class="button primary" href={linkTo("enrol")}>
            Enrol the first VEN
          </a>
        </ForWriters>
      }
    >
      Enrol a device to give it a certificate. To try things out, <code>oadr fleet --vens 20</code> runs simulated ones.
    </Empty>
  </Card>
);

export function FleetPage({ query }: Pick<Route, "query">): VNode {
  const answer = useQuery<Fleet>("/fleet", { on: ["presence", "pending", "registration"] });
  const { data: fleet } = answer;
  const { view = "", state = "" } = query;
  const actions = (
    <ForWriters>
      <a class="button" href={linkTo("enrol")}>
        Enrol a VEN
      </a>
      <NewEventLink group={query.group} />
    </ForWriters>
  );
  return (
    <Page title="Fleet" actions={actions}>
      {fleet ? <Figures fleet={fleet} state={view ? undefined : state} /> : <Awaited answer={answer} />}
      {!!fleet?.pending && <PendingList />}
      <Choice label="Show" options={VIEWS} value={view} onChange={(view) => changeQuery({ view })} />
      {view === "groups" && <GroupList />}
      {view === "refusals" && <RefusalList />}
      {view === "" && fleet && (fleet.enrolled === 0 ? <NoVens /> : <VenList query={query} />)}
    </Page>
  );
}
