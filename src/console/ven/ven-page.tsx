import type { VNode } from "preact";
import { call } from "../data/api.js";
import { pathOf } from "../data/paths.js";
import type { Ven } from "../data/results.js";
import { useQuery } from "../data/use-query.js";
import { NewEventLink } from "../events/new-event-link.js";
import { AddToGroup } from "../fleet/groups.js";
import { Expiry, GroupLinks, Presence, transportText } from "../fleet/ven-state.js";
import { Confirmed } from "../parts/dialog.js";
import { Awaited, Notice } from "../parts/notice.js";
import { Card, Facts, Page } from "../parts/page.js";
import { Time } from "../parts/time.js";
import { goTo, linkTo } from "../route.js";
import { ReportRequests } from "../telemetry/report-requests.js";
import { fingerprintText, timeText } from "../wording.js";
import { Resources } from "./resources.js";
import { Traffic } from "./traffic.js";
import { Offers, Schedules, VenEvents } from "./ven-lists.js";
import { VenPrograms } from "./ven-programs.js";

function Details({ ven }: { ven: Ven }): VNode {
  const { venID, registration, lastContact } = ven;
  const facts = {
    Transport:
      registration &&
      `${transportText(ven)}, profile ${registration.profile}${registration.reportOnly ? ", reports only" : ""}`,
    Address: registration?.pushUrl ?? registration?.address,
    "Last contact": lastContact ? <Time at={lastContact} /> : "None",
    Registered: registration && <Time at={registration.registeredAt} />,
    Enrolled: <Time at={ven.enrolledAt} />,
    Groups: <GroupLinks names={ven.groups} />,
    Fingerprint: <code>{fingerprintText(ven.fingerprint)}</code>,
    "Common name": ven.commonName,
    "Certificate expiry": <Expiry at={ven.expiresAt} />,
    "XML signatures": ven.signatures,
  };
  const remove = (): Promise<void> => call("DELETE", pathOf("vens", venID)).then(() => goTo("fleet"));
  return (
    <Card title="Details">
      <div class="stack padded">
        <Facts facts={facts} />
        <div class="row-actions">
          <AddToGroup vens={[venID]} />
          {ven.registered && (
            <Confirmed
              label="Ask to register again"
              title={`Ask ${venID} to register again?`}
              confirm="Ask it"
              work={() => call("POST", pathOf("vens", venID, "reregistration"))}
            >
              <p>It stays enrolled, and keeps its certificate.</p>
            </Confirmed>
          )}
          <Confirmed label="Remove" title={`Remove ${venID}?`} confirm="Remove the VEN" isDangerous work={remove}>
            <p>This ends its enrolment and its events. Its readings and answers stay.</p>
          </Confirmed>
        </div>
      </div>
    </Card>
  );
}

export function VenPage({ venID }: { venID: string }): VNode {
  const answer = useQuery<Ven>(pathOf("vens", venID), {
    on: ["presence", "registration", "opt", "refusal"],
    every: 5000,
  });
  const { data: ven } = answer;
  if (!ven)
    return (
      <Page title={venID}>
        <Awaited answer={answer} />
      </Page>
    );
  const actions = (
    <>
      <a class="button" href={linkTo("telemetry", { venID })}>
        See the load
      </a>
      <NewEventLink venID={venID} />
    </>
  );
  return (
    <Page title={venID} note={<Presence ven={ven} />} actions={actions}>
      {ven.revoked && <Notice tone="bad">Its certificate is shut out: {ven.revoked}</Notice>}
      {ven.problem && <Notice tone="warn">The last push failed: {ven.problem}</Notice>}
      {ven.refusal && (
        <Notice tone="warn">
          Refused on {timeText(ven.refusal.at)}: {ven.refusal.reason}
        </Notice>
      )}
      <div class="columns even">
        <Details ven={ven} />
        <div class="stack">
          <Offers venID={venID} />
          <Schedules ven={ven} />
        </div>
      </div>
      <VenPrograms venID={venID} />
      <Resources venID={venID} />
      <VenEvents venID={venID} />
      <ReportRequests scope={{ venID }} />
      <Traffic venID={venID} />
    </Page>
  );
}
