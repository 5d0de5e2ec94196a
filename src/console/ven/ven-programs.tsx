import type { VNode } from "preact";
import { pathOf, withQuery } from "../data/paths.js";
import type { Member, PageOf, Program } from "../data/results.js";
import { usePrograms } from "../data/use-programs.js";
import { useQuery } from "../data/use-query.js";
import { ProgramLink } from "../parts/links.js";
import { Awaited, Empty } from "../parts/notice.js";
import { Card } from "../parts/page.js";
import { type Columns, Table } from "../parts/table.js";
import { OwedReports } from "../programs/member-state.js";
import { KINDS } from "../programs/program-words.js";
import { linkTo } from "../route.js";

function Membership({ name, venID }: { name: string; venID: string }): VNode {
  const path = withQuery(pathOf("programs", name, "members"), { venID });
  const [member] = useQuery<PageOf<"members", Member>>(path, { on: ["registration"] }).data?.members ?? [];
  if (!member) return <span class="muted">–</span>;
  return (
    <>
      <div>{member.marketContext}</div>
      <OwedReports member={member} />
    </>
  );
}

export function VenPrograms({ venID }: { venID: string }): VNode {
  const answer = usePrograms(venID);
  const columns: Columns<Program> = {
    Programme: ({ name }) => <ProgramLink name={name} />,
    Kind: ({ definition }) => KINDS[definition.kind],
    "Market context and reports": ({ name }) => <Membership name={name} venID={venID} />,
  };
  const empty = (
    <Empty title="It is in no programme">
      Add it on a <a href={linkTo("programs")}>programme's page</a>.
    </Empty>
  );
  return (
    <Card title="Programmes">
      {answer.data ? (
        <Table rows={answer.data.programs} columns={columns} keyOf={({ name }) => name} empty={empty} />
      ) : (
        <Awaited answer={answer} />
      )}
    </Card>
  );
}
