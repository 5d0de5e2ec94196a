import type { VNode } from "preact";
import { call } from "../data/api.js";
import { pathOf } from "../data/paths.js";
import type { EventSummary, Program } from "../data/results.js";
import { saveFile } from "../data/save-file.js";
import { usePages } from "../data/use-pages.js";
import { useQuery } from "../data/use-query.js";
import { EVENT_LIST_COLUMNS } from "../events/events-page.js";
import { NewEventLink } from "../events/new-event-link.js";
import { Confirmed, Opener } from "../parts/dialog.js";
import { Awaited, Empty, Notice } from "../parts/notice.js";
import { Card, Facts, Page } from "../parts/page.js";
import { PagedTable } from "../parts/table.js";
import { goTo } from "../route.js";
import { durationText } from "../wording.js";
import { Days } from "./days.js";
import { DefinitionDialog } from "./definition-dialog.js";
import { Members } from "./members.js";
import { KINDS, signalsText } from "./program-words.js";

function factsOf({ definition }: Program): Record<string, string | undefined> {
  const { start, duration, notice, issueAhead, reports = [] } = definition;
  const bounds = [
    notice?.least && `at least ${durationText(notice.least)}`,
    notice?.most && `at most ${durationText(notice.most)}`,
  ];
  return {
    Description: definition.description,
    Signals: signalsText(definition),
    "Market context": definition.marketContext,
    "Time zone": definition.timeZone,
    "Usual start": start?.replace(/:00$/, ""),
    "Usual duration": duration && durationText(duration),
    Notice: bounds.filter(Boolean).join(", "),
    "Issued ahead": issueAhead && durationText(issueAhead),
    Responses: definition.responseRequired === "never" ? "Not asked for" : "Required",
    "Reports owed": [...new Set(reports.map(({ reportName }) => reportName))].join(", "),
  };
}

function Definition({ program }: { program: Program }): VNode {
  const { name, definition } = program;
  const download = (): void => saveFile(`${name}.json`, new Blob([`${JSON.stringify(definition, null, 2)}\n`]));
  const remove = (): Promise<void> => call("DELETE", pathOf("programs", name)).then(() => goTo("programs"));
  return (
    <Card title="Definition">
      <div class="stack padded">
        <Facts facts={factsOf(program)} />
        <div class="row-actions">
          <button type="button" onClick={download}>
            Download JSON
          </button>
          <Opener label="Replace the definition">
            {(close) => <DefinitionDialog replacing={name} onClose={close} />}
          </Opener>
          <Confirmed label="Remove" title={`Remove ${name}?`} confirm="Remove the programme" isDangerous work={remove}>
            <p>Its members have to leave first. Its definition and its prices go, and its past events stay.</p>
          </Confirmed>
        </div>
      </div>
    </Card>
  );
}

function ProgramEvents({ name }: { name: string }): VNode {
  const pages = usePages<EventSummary>(
    "/events",
    "events",
    { limit: 10, program: name },
    { on: ["event", "response"] },
  );
  const empty = <Empty title="It has had no event">Each event of the programme appears here.</Empty>;
  return (
    <Card title="Events">
      <PagedTable pages={pages} columns={EVENT_LIST_COLUMNS} keyOf={({ eventID }) => eventID} empty={empty} />
    </Card>
  );
}

export function ProgramPage({ name }: { name: string }): VNode {
  const answer = useQuery<Program>(pathOf("programs", name), { on: ["event"] });
  const { data: program } = answer;
  if (!program)
    return (
      <Page title={name}>
        <Awaited answer={answer} />
      </Page>
    );
  const kind = <span class="muted">{KINDS[program.definition.kind]}</span>;
  return (
    <Page title={name} note={kind} actions={<NewEventLink program={name} />}>
      {program.problem && <Notice tone="warn">{program.problem}</Notice>}
      <Definition program={program} />
      {program.days && <Days program={program} />}
      <Members program={program} />
      <ProgramEvents name={name} />
    </Page>
  );
}
