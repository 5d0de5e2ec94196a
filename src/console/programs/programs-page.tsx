import type { VNode } from "preact";
import type { Program } from "../data/results.js";
import { usePages } from "../data/use-pages.js";
import { Opener } from "../parts/dialog.js";
import { ProgramLink } from "../parts/links.js";
import { Empty, Notices } from "../parts/notice.js";
import { Card, Page } from "../parts/page.js";
import { type Columns, PagedTable } from "../parts/table.js";
import { countText } from "../wording.js";
import { DefinitionDialog } from "./definition-dialog.js";
import { KINDS, signalsText } from "./program-words.js";

const COLUMNS: Columns<Program> = {
  Programme: ({ name, definition: { description } }) => (
    <>
      <ProgramLink name={name} />
      {description && <small class="remark">{description}</small>}
    </>
  ),
  Kind: ({ definition }) => KINDS[definition.kind],
  Members: ({ members }) => countText(members, "VEN"),
  Signals: ({ definition }) => signalsText(definition),
  "Time zone": ({ definition }) => definition.timeZone,
};

export function ProgramsPage(): VNode {
  const pages = usePages<Program>("/programs", "programs", { limit: 50 });
  const empty = (
    <Empty title="No programmes yet">
      A programme holds the signal, the timing and the reports that its events share. Choose “Add a programme” to start
      from a template or a file, then add VENs to it.
    </Empty>
  );
  const add = (
    <Opener label="Add a programme" isPrimary>
      {(close) => <DefinitionDialog onClose={close} />}
    </Opener>
  );
  return (
    <Page title="Programmes" actions={add}>
      <Notices tone="warn" messages={pages.data?.flatMap(({ problem }) => problem ?? []) ?? []} />
      <Card title="By name">
        <PagedTable pages={pages} columns={COLUMNS} keyOf={({ name }) => name} empty={empty} />
      </Card>
    </Page>
  );
}
