import type { VNode } from "preact";
import { call } from "../data/api.js";
import { pathOf } from "../data/paths.js";
import type { Audience, ReportRequest } from "../data/results.js";
import { useDraft } from "../data/use-draft.js";
import { usePages } from "../data/use-pages.js";
import { Confirmed, Dialog, Opener } from "../parts/dialog.js";
import { TextField } from "../parts/fields.js";
import { Empty } from "../parts/notice.js";
import { Card } from "../parts/page.js";
import { type Columns, PagedTable } from "../parts/table.js";
import { audienceText, durationText, numberText } from "../wording.js";

/** With neither, it is the whole fleet. */
export type Scope = { venID?: string; group?: string };

export const audienceOf = ({ venID, group }: Scope): Audience =>
  venID ? { vens: [venID] } : group ? { groups: [group] } : { all: true };

function RequestDialog({ scope, onClose }: { scope: Scope; onClose(): void }): VNode {
  const { values, bind } = useDraft({ granularity: "1m", reportBackDuration: "1m" });
  const audience = audienceOf(scope);
  const work = (): Promise<unknown> => call("POST", "/report-requests", { body: { ...audience, ...values } });
  return (
    <Dialog title="Request usage reports" confirm="Request" fields={Object.keys(values)} work={work} onClose={onClose}>
      <p>From: {audienceText(audience)}. The request stands until you cancel it.</p>
      <div class="fields">
        <TextField label="A reading every" required hint="Such as 30s, 1m or 15m" {...bind("granularity")} />
        <TextField label="Sent every" required hint="At least as long" {...bind("reportBackDuration")} />
      </div>
    </Dialog>
  );
}

export const RequestReports = ({ scope, isPrimary }: { scope: Scope; isPrimary?: boolean }): VNode => (
  <Opener label="Request reports" isPrimary={isPrimary}>
    {(close) => <RequestDialog scope={scope} onClose={close} />}
  </Opener>
);

function statesText({ subscriptions }: ReportRequest): string {
  const counts = new Map<string, number>();
  for (const { state } of subscriptions) counts.set(state, (counts.get(state) ?? 0) + 1);
  const problem = subscriptions.find((each) => each.problem)?.problem;
  const states = [...counts].map(([state, count]) => `${numberText(count)} ${state}`).join(", ");
  return (states || "No VEN offers it yet") + (problem ? `: ${problem}` : "");
}

const COLUMNS: Columns<ReportRequest> = {
  Report: ({ report }) => report,
  From: ({ audience }) => audienceText(audience),
  Readings: ({ mode, granularity = "PT1M" }) => (mode === "periodic" ? `Every ${durationText(granularity)}` : mode),
  State: statesText,
  Actions: ({ requestID, audience }) => (
    <Confirmed
      label="Cancel request"
      title="Cancel this request?"
      confirm="Cancel the request"
      isDangerous
      work={() => call("DELETE", pathOf("report-requests", requestID))}
    >
      <p>It ends for: {audienceText(audience)}. The readings that have come are kept.</p>
    </Confirmed>
  ),
};

export function ReportRequests({ scope }: { scope: Scope }): VNode {
  const pages = usePages<ReportRequest>("/report-requests", "requests", { limit: 10, venID: scope.venID });
  return (
    <Card title="Report requests" actions={<RequestReports scope={scope} />}>
      <PagedTable
        pages={pages}
        columns={COLUMNS}
        keyOf={({ requestID }) => requestID}
        empty={
          <Empty title="No report is requested">
            A VEN sends readings only when it is asked to. Those that a programme asks for are on its page.
          </Empty>
        }
      />
    </Card>
  );
}
