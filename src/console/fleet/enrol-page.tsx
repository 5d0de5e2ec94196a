import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { ApiError, call } from "../data/api.js";
import { pathOf } from "../data/paths.js";
import type { Issued, Ven } from "../data/results.js";
import { fileNameOf, saveFile } from "../data/save-file.js";
import { useAction } from "../data/use-action.js";
import { useDraft } from "../data/use-draft.js";
import { useQuery } from "../data/use-query.js";
import { Faults } from "../parts/faults.js";
import { Choice, FieldGroup, SelectField, TextField } from "../parts/fields.js";
import { Notice } from "../parts/notice.js";
import { Card, Page } from "../parts/page.js";
import { goTo, linkTo } from "../route.js";
import { bundleZip } from "./bundle-zip.js";
import { Presence, TRANSPORT_NAMES } from "./ven-state.js";

const SOURCES = [
  ["issue", "Issue a new one"],
  ["own", "It has its own"],
] as const;
const KEYS = [
  ["ecc", "ECC"],
  ["rsa", "RSA"],
] as const;

function explainLoss(error: unknown): never {
  if (error instanceof ApiError) throw error;
  throw new ApiError(
    "The VTN did not answer. If it has enrolled this VEN all the same, the key is lost: remove the VEN, and enrol it again.",
  );
}

function EnrolForm({ onIssued }: { onIssued(issued: Issued): void }): VNode {
  const { values, bind } = useDraft({ venID: "", source: "issue", key: "ecc", transport: "xmpp", fingerprint: "" });
  const { source, key, transport } = values;
  const action = useAction(async () => {
    const venID = values.venID.trim();
    if (source === "issue")
      return onIssued(await call<Issued>("POST", "/bundles", { body: { venID, key, transport } }).catch(explainLoss));
    await call("POST", "/vens", { body: { venID, fingerprint: values.fingerprint.trim() } });
    goTo("ven", { id: venID });
  });
  return (
    <Page title="Enrol a VEN">
      <form class="card stack padded slim" onSubmit={action.run}>
        <Faults error={action.error} fields={Object.keys(values)}>
          <TextField label="Name" required hint="Its venID, such as site-17" {...bind("venID")} />
          <FieldGroup legend="Certificate">
            <Choice label="Source of the certificate" options={SOURCES} {...bind("source")} />
            {source === "issue" ? (
              <div class="fields">
                <SelectField label="Key" options={KEYS} {...bind("key")} />
                <SelectField label="Transport" options={Object.entries(TRANSPORT_NAMES)} {...bind("transport")} />
              </div>
            ) : (
              <TextField
                label="Fingerprint"
                required
                hint="Its SHA-256, or the ten bytes on the device's label"
                {...bind("fingerprint")}
              />
            )}
          </FieldGroup>
        </Faults>
        <div class="actions">
          <button type="submit" class="primary" aria-disabled={action.isBusy}>
            {source === "issue" ? "Enrol and download the bundle" : "Enrol"}
          </button>
        </div>
      </form>
    </Page>
  );
}

function Enrolled({ issued, onNext }: { issued: Issued; onNext(): void }): VNode {
  const { venID } = issued.ven;
  const { data: ven = issued.ven } = useQuery<Ven>(pathOf("vens", venID), { on: ["presence", "registration"] });
  const folder = fileNameOf(venID);
  const download = (): void => saveFile(`${folder}.zip`, bundleZip(folder, issued.bundle));
  useEffect(download, []);
  return (
    <Page title={`${venID} is enrolled`} note={<Presence ven={ven} />}>
      <div class="slim">
        <Card title="Its bundle">
          <div class="stack padded">
            <Notice tone="warn">
              The bundle holds the VEN's private key. The VTN keeps no copy, so save it before you leave this page.
            </Notice>
            <p>Take the file to the device, and run:</p>
            <pre>{`unzip ${folder}.zip\noadr client --bundle ${folder}`}</pre>
            <div class="actions">
              <button type="button" onClick={download}>
                Download again
              </button>
              <button type="button" onClick={onNext}>
                Enrol another
              </button>
              <a class="button primary" href={linkTo("ven", { id: venID })}>
                Open its page
              </a>
            </div>
          </div>
        </Card>
      </div>
    </Page>
  );
}

export function EnrolPage(): VNode {
  const [issued, setIssued] = useState<Issued>();
  return issued ? <Enrolled issued={issued} onNext={() => setIssued(undefined)} /> : <EnrolForm onIssued={setIssued} />;
}
