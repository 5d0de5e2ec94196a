import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { pathOf } from "../data/paths.js";
import type { EventSummary, Recipient } from "../data/results.js";
import { usePages } from "../data/use-pages.js";
import { TextField } from "../parts/fields.js";
import { VenLink } from "../parts/links.js";
import { Empty } from "../parts/notice.js";
import { Card } from "../parts/page.js";
import { type Columns, PagedTable } from "../parts/table.js";
import { Time } from "../parts/time.js";
import { countText } from "../wording.js";
import { AnswerOf } from "./event-state.js";

export const PROGRESS_CHANGES = ["event", "delivery", "response", "opt", "registration"] as const;

const PROGRESS = {
  unregistered: "Not registered",
  waiting: "Waiting to be sent",
  sent: "Sent",
  delivered: "Delivered",
  answered: "Answered",
};
const CAUSES = { response: "Its response", opt: "An opt", schedule: "Its schedule" };

function causeText({ cause, response }: Recipient): string {
  if (cause !== "refusal") return cause ? CAUSES[cause] : "–";
  return `Refused: ${response?.responseCode ?? ""} ${response?.responseDescription ?? ""}`;
}

const columnsFor = (event: EventSummary): Columns<Recipient> => ({
  VEN: ({ venID }) => <VenLink venID={venID} />,
  Progress: ({ progress }) => PROGRESS[progress],
  Answer: (recipient) => <AnswerOf event={event} recipient={recipient} />,
  Cause: causeText,
  Answered: ({ response, progress }) => <Time at={progress === "answered" ? response?.answeredAt : undefined} />,
});

export function Recipients({ event, state }: { event: EventSummary; state: string }): VNode {
  const [search, setSearch] = useState("");
  const options = { on: PROGRESS_CHANGES, delay: search ? 100 : 0 };
  const pages = usePages<Recipient>(
    pathOf("events", event.eventID, "recipients"),
    "recipients",
    { limit: 25, state, search },
    options,
  );
  return (
    <Card title="Recipients" note={pages.total !== undefined && `${countText(pages.total, "VEN")} found`}>
      <div class="filters">
        <TextField label="Search" type="search" placeholder="Name" value={search} onChange={setSearch} />
      </div>
      <PagedTable
        pages={pages}
        columns={columnsFor(event)}
        keyOf={({ venID }) => venID}
        empty={<Empty title="No VEN matches">Choose another of the counts above, or clear the search.</Empty>}
      />
    </Card>
  );
}
