// What is behind a VEN, and its resource groups.
import type { VNode } from "preact";
import { useContext, useState } from "preact/hooks";
import { pathOf } from "../data/paths.js";
import type { PageOf, Resource, ResourceGroup } from "../data/results.js";
import { usePages, useSlices } from "../data/use-pages.js";
import { useQuery } from "../data/use-query.js";
import { MayChange } from "../parts/access.js";
import { Opener } from "../parts/dialog.js";
import { Empty } from "../parts/notice.js";
import { Card } from "../parts/page.js";
import { type Columns, PagedTable } from "../parts/table.js";
import { Readiness } from "../programs/member-state.js";
import { numberText } from "../wording.js";
import { MoveDialog, type Moved, MoveOutcome } from "./move-dialog.js";

const GROUP_COLUMNS: Columns<ResourceGroup> = {
  "Resource group": ({ groupID }) => <bdi>{groupID}</bdi>,
  "Market context": ({ marketContext }) => marketContext,
  Resources: ({ resourceIDs }) => numberText(resourceIDs.length),
  State: (group) => <Readiness group={group} />,
};

const COLUMNS: Columns<Resource> = {
  Resource: ({ resourceID }) => <bdi>{resourceID}</bdi>,
  "Resource group": ({ resourceGroup }) => <bdi>{resourceGroup ?? "–"}</bdi>,
  "Market context": ({ marketContext }) => marketContext ?? "–",
  Device: ({ endDeviceAsset }) => endDeviceAsset ?? "–",
};

export function Resources({ venID }: { venID: string }): VNode {
  const [moved, setMoved] = useState<Moved>();
  const pages = usePages<Resource>("/resources", "resources", { limit: 10, venID });
  const path = `${pathOf("vens", venID, "resource-groups")}?limit=10000`;
  const groups =
    useQuery<PageOf<"groups", ResourceGroup>>(path, { on: ["registration"], every: 5000 }).data?.groups ?? [];
  const groupPages = useSlices(groups, 10);
  const Actions = (resource: Resource): VNode => (
    <Opener label="Move">
      {(close) => <MoveDialog resource={resource} groups={groups} onDone={setMoved} onClose={close} />}
    </Opener>
  );
  const columns = useContext(MayChange) ? { ...COLUMNS, Actions } : COLUMNS;
  const empty = (
    <Empty title="No resources are known">
      <code>oadr resource add</code> records what is behind a VEN.
    </Empty>
  );
  return (
    <>
      {groups.length > 0 && (
        <Card title="Resource groups">
          <PagedTable pages={groupPages} columns={GROUP_COLUMNS} keyOf={({ groupID }) => groupID} empty={empty} />
        </Card>
      )}
      <Card title="Resources">
        {moved && <MoveOutcome moved={moved} />}
        <PagedTable pages={pages} columns={columns} keyOf={({ resourceID }) => resourceID} empty={empty} />
      </Card>
    </>
  );
}
