// How a member's reports and resource groups are shown.
import type { VNode } from "preact";
import type { Member, ResourceGroup } from "../data/results.js";
import { Badge } from "../parts/badge.js";

export function OwedReports({ member: { reports } }: { member: Member }): VNode {
  if (reports.length === 0) return <span class="muted">None owed</span>;
  const lacking = reports.filter(({ state }) => state !== "active");
  const tone = lacking.some(({ state }) => state === "refused") ? "bad" : lacking.length > 0 ? "warn" : "good";
  const faults = lacking.map(
    ({ reportName, state, problem }) => `${reportName} ${state}${problem ? `: ${problem}` : ""}`,
  );
  return (
    <>
      <Badge tone={tone}>
        {reports.length - lacking.length} of {reports.length} active
      </Badge>
      {[...new Set(faults)].map((each) => (
        <small key={each} class="remark">
          {each}
        </small>
      ))}
    </>
  );
}

export const Readiness = ({ group: { notReady } }: { group: ResourceGroup }): VNode => (
  <>
    <Badge tone={notReady ? "warn" : "good"}>{notReady ? "Not ready" : "Ready"}</Badge>
    {notReady && <small class="remark">{notReady}</small>}
  </>
);
