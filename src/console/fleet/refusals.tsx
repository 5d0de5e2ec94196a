import type { VNode } from "preact";
import type { Refusal } from "../data/results.js";
import { usePages } from "../data/use-pages.js";
import { VenLink } from "../parts/links.js";
import { Empty } from "../parts/notice.js";
import { Card } from "../parts/page.js";
import { type Columns, PagedTable } from "../parts/table.js";
import { Time } from "../parts/time.js";
import { fingerprintText, numberText } from "../wording.js";

const COLUMNS: Columns<Refusal> = {
  Who: ({ venID, commonName, fingerprint }) =>
    venID ? <VenLink venID={venID} /> : (commonName ?? (fingerprint ? fingerprintText(fingerprint) : "A stranger")),
  Address: ({ address }) => address,
  Reason: ({ reason }) => reason,
  Times: ({ count }) => numberText(count),
  Latest: ({ at }) => <Time at={at} />,
};

export function RefusalList(): VNode {
  const pages = usePages<Refusal>("/refusals", "refused", { limit: 50 }, { on: ["refusal"] });
  const empty = <Empty title="Nobody has been refused">When a device cannot get in, look here for the reason.</Empty>;
  return (
    <Card title="Refusals" note="Since the VTN started">
      <PagedTable
        pages={pages}
        columns={COLUMNS}
        keyOf={({ venID, fingerprint, address }) => `${venID} ${fingerprint} ${address}`}
        empty={empty}
      />
    </Card>
  );
}
