import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { ApiError, call } from "../data/api.js";
import { pathOf } from "../data/paths.js";
import type { Group } from "../data/results.js";
import { useGroups } from "../data/use-groups.js";
import { usePages } from "../data/use-pages.js";
import { ForWriters } from "../parts/access.js";
import { Confirmed, Dialog, Opener } from "../parts/dialog.js";
import { TextField } from "../parts/fields.js";
import { Empty } from "../parts/notice.js";
import { Card } from "../parts/page.js";
import { type Columns, PagedTable } from "../parts/table.js";
import { linkTo } from "../route.js";
import { countText } from "../wording.js";

const COLUMNS: Columns<Group> = {
  Group: ({ name }) => (
    <a href={linkTo("fleet", { group: name })}>
      <bdi>{name}</bdi>
    </a>
  ),
  Members: ({ vens }) => countText(vens.length, "VEN"),
  Actions: ({ name }) => (
    <span class="row-actions">
      <a class="button" href={linkTo("telemetry", { group: name })}>
        Load
      </a>
      <ForWriters>
        <a class="button" href={linkTo("new-event", { group: name })}>
          New event
        </a>
      </ForWriters>
      <Confirmed
        label="Remove"
        title={`Remove the group ${name}?`}
        confirm="Remove the group"
        isDangerous
        work={() => call("DELETE", pathOf("groups", name))}
      >
        <p>Its VENs stay enrolled. Its events are cancelled for them.</p>
      </Confirmed>
    </span>
  ),
};

export function GroupList(): VNode {
  const pages = usePages<Group>("/groups", "groups", { limit: 50 });
  const empty = <Empty title="No groups yet">Select VENs in the list of VENs, then choose “Add to group”.</Empty>;
  return (
    <Card title="Groups">
      <PagedTable pages={pages} columns={COLUMNS} keyOf={({ name }) => name} empty={empty} />
    </Card>
  );
}

interface Members {
  vens: string[];
  onDone?(): void;
}

const MOST_NAMED = 20;

/** A filter may hide some of those that are selected. */
const namesText = (vens: readonly string[]): string =>
  vens.slice(0, MOST_NAMED).join(", ") + (vens.length > MOST_NAMED ? ` and ${vens.length - MOST_NAMED} more` : "");

function AdditionDialog({ vens, onDone, onClose }: Members & { onClose(): void }): VNode {
  const [name, setName] = useState("");
  const names = useGroups().map((group) => group.name);
  const work = async (): Promise<void> => {
    // A browser would take these out of the path.
    if (/^\.{0,2}$/.test(name.trim())) throw new ApiError(`${JSON.stringify(name)} cannot be a group's name.`, 400);
    return call("POST", pathOf("groups", name.trim(), "additions"), { body: { vens } }).then(onDone);
  };
  return (
    <Dialog
      title={`Add ${countText(vens.length, "VEN")} to a group`}
      confirm="Add"
      fields={["name"]}
      work={work}
      onClose={onClose}
    >
      <p>{namesText(vens)}</p>
      <TextField
        label="Group name"
        name="name"
        required
        suggestions={names}
        value={name}
        onChange={setName}
        hint="A new name makes a group. Members get the group's live events."
      />
    </Dialog>
  );
}

export const AddToGroup = (props: Members): VNode => (
  <Opener label="Add to group">{(close) => <AdditionDialog {...props} onClose={close} />}</Opener>
);

export function RemoveFromGroup({ group, vens, onDone }: Members & { group: string }): VNode {
  const work = (): Promise<void> => call("POST", pathOf("groups", group, "removals"), { body: { vens } }).then(onDone);
  return (
    <Confirmed
      label="Remove from group"
      title={`Take ${countText(vens.length, "VEN")} out of ${group}?`}
      confirm="Remove"
      isDangerous
      work={work}
    >
      <p>The group's events are cancelled for {namesText(vens)}.</p>
    </Confirmed>
  );
}
