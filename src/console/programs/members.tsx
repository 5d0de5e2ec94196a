import type { VNode } from "preact";
import { useContext } from "preact/hooks";
import { call } from "../data/api.js";
import { pathOf } from "../data/paths.js";
import type { Member, Program } from "../data/results.js";
import { useDraft } from "../data/use-draft.js";
import { useGroups } from "../data/use-groups.js";
import { usePages } from "../data/use-pages.js";
import { MayChange } from "../parts/access.js";
import { Confirmed, Dialog, Opener } from "../parts/dialog.js";
import { Choice, LinesField, linesIn, SelectField, TextField } from "../parts/fields.js";
import { VenLink } from "../parts/links.js";
import { Empty } from "../parts/notice.js";
import { Card } from "../parts/page.js";
import { type Columns, PagedTable } from "../parts/table.js";
import { countText } from "../wording.js";
import { OwedReports, Readiness } from "./member-state.js";

const WHOM = [
  ["vens", "Named VENs"],
  ["groups", "A group"],
] as const;
const MOST_GROUPS = 5;

function MembersDialog({ name, isJoining, onClose }: { name: string; isJoining?: boolean; onClose(): void }): VNode {
  const { values, bind } = useDraft({ whom: "vens", vens: "", groups: "", marketContext: "" });
  const groups = useGroups().map(
    (each) => [each.name, `${each.name} (${countText(each.vens.length, "VEN")})`] as const,
  );
  const whom = values.whom === "vens" ? { vens: linesIn(values.vens) } : { groups: [values.groups].filter(Boolean) };
  const body = { ...whom, marketContext: values.marketContext.trim() || undefined };
  return (
    <Dialog
      title={isJoining ? `Add VENs to ${name}` : `Take VENs out of ${name}`}
      confirm={isJoining ? "Add" : "Take them out"}
      isDangerous={!isJoining}
      fields={[values.whom, "marketContext"]}
      work={() => call("POST", pathOf("programs", name, isJoining ? "additions" : "removals"), { body })}
      onClose={onClose}
    >
      <p>
        {isJoining
          ? "They get its live events, and are asked for its reports."
          : "Its events and reports are cancelled for them."}
      </p>
      <Choice label="Which VENs" options={WHOM} {...bind("whom")} />
      {values.whom === "vens" ? (
        <LinesField label="VENs" hint="One name on each line" {...bind("vens")} />
      ) : (
        <SelectField
          label="Group"
          options={[["", "Choose one"], ...groups]}
          hint={groups.length > 0 ? "Its present members" : "There are no groups. Make one on the Fleet page."}
          {...bind("groups")}
        />
      )}
      {isJoining && (
        <TextField
          label="Their own market context"
          placeholder="The programme's"
          hint="Optional. {venID} in it is each one's name."
          {...bind("marketContext")}
        />
      )}
    </Dialog>
  );
}

function GroupsOf({ member: { resourceGroups, venID } }: { member: Member }): VNode {
  const unreadyFirst = resourceGroups.toSorted((a, b) => Number(!a.notReady) - Number(!b.notReady));
  const more = resourceGroups.length - MOST_GROUPS;
  return (
    <>
      {resourceGroups.length === 0 && <span class="muted">None</span>}
      {unreadyFirst.slice(0, MOST_GROUPS).map((group) => (
        <div key={group.groupID}>
          <bdi>{group.groupID}</bdi> <span class="muted">({group.resourceIDs.length})</span> <Readiness group={group} />
        </div>
      ))}
      {more > 0 && (
        <small>
          and {more} more, on the page of <VenLink venID={venID} />
        </small>
      )}
    </>
  );
}

const COLUMNS: Columns<Member> = {
  VEN: ({ venID }) => <VenLink venID={venID} />,
  "Market context": ({ marketContext }) => marketContext,
  Reports: (member) => <OwedReports member={member} />,
  "Resource groups": (member) => <GroupsOf member={member} />,
};

export function Members({ program: { name, members } }: { program: Program }): VNode {
  const options = { on: ["registration"], every: 5000 } as const;
  const pages = usePages<Member>(pathOf("programs", name, "members"), "members", { limit: 25 }, options);
  const Actions = ({ venID }: Member): VNode => (
    <Confirmed
      label="Take out"
      title={`Take ${venID} out of ${name}?`}
      confirm="Take it out"
      isDangerous
      work={() => call("POST", pathOf("programs", name, "removals"), { body: { vens: [venID] } })}
    >
      <p>The programme's events and reports are cancelled for it.</p>
    </Confirmed>
  );
  const actions = (
    <>
      <Opener label="Add VENs">{(close) => <MembersDialog name={name} isJoining onClose={close} />}</Opener>
      {members > 0 && <Opener label="Take VENs out">{(close) => <MembersDialog name={name} onClose={close} />}</Opener>}
    </>
  );
  const columns = useContext(MayChange) ? { ...COLUMNS, Actions } : COLUMNS;
  const empty = <Empty title="It has no members">Its events reach only the VENs that are added to it.</Empty>;
  return (
    <Card title="Members" note={members > 0 && countText(members, "VEN")} actions={actions}>
      <PagedTable pages={pages} columns={columns} keyOf={({ venID }) => venID} empty={empty} />
    </Card>
  );
}
