import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Ven } from "../data/results.js";
import { useGroups } from "../data/use-groups.js";
import { usePages } from "../data/use-pages.js";
import { ForWriters } from "../parts/access.js";
import { plainOptions, SelectField, TextField } from "../parts/fields.js";
import { VenLink } from "../parts/links.js";
import { Empty } from "../parts/notice.js";
import { Card } from "../parts/page.js";
import { type Columns, PagedTable } from "../parts/table.js";
import { Time } from "../parts/time.js";
import { changeQuery, linkTo, type Route } from "../route.js";
import { countText } from "../wording.js";
import { AddToGroup, RemoveFromGroup } from "./groups.js";
import { Expiry, GroupLinks, Presence, TRANSPORT_NAMES, transportText } from "./ven-state.js";

const COLUMNS: Columns<Ven> = {
  Presence: (ven) => <Presence ven={ven} />,
  Transport: transportText,
  "Last contact": ({ lastContact }) => <Time at={lastContact} form="relative" />,
  "Certificate expiry": ({ expiresAt }) => <Expiry at={expiresAt} />,
  Groups: ({ groups }) => <GroupLinks names={groups} />,
};

export function VenList({ query: { search = "", group = "", transport = "", state } }: Pick<Route, "query">): VNode {
  const options = { on: ["presence", "registration"], every: 5000, delay: search ? 100 : 0 } as const;
  const pages = usePages<Ven>("/vens", "vens", { limit: 50, search, group, transport, state }, options);
  const groups = useGroups().map(({ name }) => name);
  const [chosen, setChosen] = useState<string[]>([]);
  const clear = (): void => setChosen([]);
  const toggle = (venID: string): void =>
    setChosen(chosen.includes(venID) ? chosen.filter((each) => each !== venID) : [...chosen, venID]);
  const nameCell = ({ venID }: Ven): VNode => (
    <span class="check">
      <ForWriters>
        <input
          type="checkbox"
          aria-label={`Select ${venID}`}
          checked={chosen.includes(venID)}
          onChange={() => toggle(venID)}
        />
      </ForWriters>
      <VenLink venID={venID} />
    </span>
  );
  const actions = chosen.length > 0 && (
    <>
      <span class="muted">{countText(chosen.length, "VEN")} selected</span>
      <AddToGroup vens={chosen} onDone={clear} />
      {group && <RemoveFromGroup group={group} vens={chosen} onDone={clear} />}
      <button type="button" onClick={clear}>
        Clear
      </button>
    </>
  );
  return (
    <Card
      title="VENs"
      note={pages.total !== undefined && <output>{countText(pages.total, "VEN")} found</output>}
      actions={actions}
    >
      <div class="filters">
        <TextField
          label="Search"
          type="search"
          placeholder="Name, CN or fingerprint"
          value={search}
          onChange={(search) => changeQuery({ search })}
        />
        <SelectField
          label="Group"
          options={[["", "Any"], ...plainOptions(groups)]}
          value={group}
          onChange={(group) => changeQuery({ group })}
        />
        <SelectField
          label="Transport"
          options={[["", "Any"], ...Object.entries(TRANSPORT_NAMES)]}
          value={transport}
          onChange={(transport) => changeQuery({ transport })}
        />
      </div>
      <PagedTable
        pages={pages}
        columns={{ VEN: nameCell, ...COLUMNS }}
        keyOf={({ venID }) => venID}
        empty={<Empty title="No VEN matches" action={<a href={linkTo("fleet")}>Show all VENs</a>} />}
      />
    </Card>
  );
}
