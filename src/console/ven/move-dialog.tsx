// Moving a resource to another group, and what came of it.
import type { VNode } from "preact";
import { call } from "../data/api.js";
import type { Regrouping, Resource, ResourceGroup } from "../data/results.js";
import { useDraft } from "../data/use-draft.js";
import { usePrograms } from "../data/use-programs.js";
import { Dialog } from "../parts/dialog.js";
import { plainOptions, SelectField, TextField } from "../parts/fields.js";
import { EventLink } from "../parts/links.js";
import { Notice } from "../parts/notice.js";

export type Moved = Resource & { regrouping?: Regrouping };

interface Props {
  resource: Resource;
  groups: readonly ResourceGroup[];
  onDone(moved: Moved): void;
  onClose(): void;
}

export function MoveDialog({ resource, groups, onDone, onClose }: Props): VNode {
  const { values, bind } = useDraft({ resourceGroup: resource.resourceGroup ?? "", program: "" });
  const programs = usePrograms(resource.venID).data?.programs.map(({ name }) => name) ?? [];
  const resourceGroup = values.resourceGroup.trim() || undefined;
  // A group has one market context, which its resources share.
  const known = groups.find(({ groupID }) => groupID === resourceGroup);
  const offersPrograms = resourceGroup !== undefined && !known && programs.length > 0;
  const program = (offersPrograms && values.program) || undefined;
  const marketContext = program ? undefined : (known ?? resource).marketContext;
  const work = async (): Promise<void> =>
    onDone(await call("POST", "/resources", { body: { ...resource, resourceGroup, marketContext, program } }));
  return (
    <Dialog
      title={`Move ${resource.resourceID}`}
      confirm="Move it"
      isDangerous
      fields={offersPrograms ? ["resourceGroup", "program"] : ["resourceGroup"]}
      work={work}
      onClose={onClose}
    >
      <p>
        This cancels the future events of the group that it leaves and of the one that it joins, and marks their
        forecasts invalid. The VEN is asked to register again.
      </p>
      <TextField
        label="Resource group"
        suggestions={groups.map(({ groupID }) => groupID)}
        hint={known ? `It is in ${known.marketContext}.` : "A new name makes a group. Leave it empty for none."}
        {...bind("resourceGroup")}
      />
      {offersPrograms && (
        <SelectField
          label="The new group's programme"
          options={[["", resource.marketContext ? "The resource's own" : "Not chosen"], ...plainOptions(programs)]}
          {...bind("program")}
        />
      )}
    </Dialog>
  );
}

export function MoveOutcome({ moved: { resourceID, resourceGroup, regrouping } }: { moved: Moved }): VNode {
  if (!regrouping) return <Notice tone="info">No group has changed.</Notice>;
  const { groups, cancelled, running } = regrouping;
  return (
    <Notice tone={cancelled.length > 0 ? "warn" : "good"}>
      <strong>
        {resourceID} is now in {resourceGroup ?? "no group"}.
      </strong>
      <ul class="lines">
        <li>Changed: {groups.join(", ")}.</li>
        {cancelled.length === 0 && <li>No event was cancelled.</li>}
        {cancelled.map((eventID) => (
          <li key={eventID}>
            The event <EventLink eventID={eventID} /> is cancelled for this VEN.
          </li>
        ))}
        {running.map((eventID) => (
          <li key={eventID}>
            The event <EventLink eventID={eventID} /> is running, and goes on with the group's new members.
          </li>
        ))}
      </ul>
    </Notice>
  );
}
