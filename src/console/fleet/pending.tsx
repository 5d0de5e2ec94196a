import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { call } from "../data/api.js";
import type { PendingVen } from "../data/results.js";
import { usePages } from "../data/use-pages.js";
import { Dialog, Opener } from "../parts/dialog.js";
import { TextField } from "../parts/fields.js";
import { Empty } from "../parts/notice.js";
import { Card } from "../parts/page.js";
import { type Columns, PagedTable } from "../parts/table.js";
import { Time } from "../parts/time.js";
import { fingerprintText } from "../wording.js";

function Approval({
  pending: { fingerprint, commonName = "" },
  onClose,
}: {
  pending: PendingVen;
  onClose(): void;
}): VNode {
  const [venID, setVenID] = useState(commonName);
  const work = (): Promise<unknown> =>
    call("POST", "/approvals", { body: { which: fingerprint, venID: venID.trim() } });
  return (
    <Dialog
      title="Approve this certificate?"
      confirm="Approve and enrol"
      fields={["venID"]}
      work={work}
      onClose={onClose}
    >
      <p>
        Check that <code>{fingerprintText(fingerprint)}</code> is the fingerprint on the device.
      </p>
      <TextField label="Name" name="venID" required value={venID} onChange={setVenID} />
    </Dialog>
  );
}

const COLUMNS: Columns<PendingVen> = {
  "Common name": ({ commonName }) => commonName ?? "–",
  Fingerprint: ({ fingerprint }) => <code>{fingerprintText(fingerprint)}</code>,
  Address: ({ address }) => address,
  Seen: ({ seenAt }) => <Time at={seenAt} />,
  Actions: (pending) => <Opener label="Approve">{(close) => <Approval pending={pending} onClose={close} />}</Opener>,
};

export function PendingList(): VNode {
  const pages = usePages<PendingVen>("/pending-vens", "pending", { limit: 5 }, { on: ["pending"] });
  return (
    <Card title="Waiting for approval" note="Trusted certificates that have connected, and are not enrolled">
      <PagedTable
        pages={pages}
        columns={COLUMNS}
        keyOf={({ fingerprint }) => fingerprint}
        empty={<Empty title="None is waiting" />}
      />
    </Card>
  );
}
