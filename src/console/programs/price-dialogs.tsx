// Uploading a daily programme's tariff, or its hourly prices.
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { ApiError, call } from "../data/api.js";
import { pathOf } from "../data/paths.js";
import { base64Of, objectIn } from "../data/read-file.js";
import type { PriceImport, Program } from "../data/results.js";
import { Dialog } from "../parts/dialog.js";
import { CheckField, FileField } from "../parts/fields.js";
import { Notice } from "../parts/notice.js";
import { numberText } from "../wording.js";

const MOST_FAULTS = 20;

interface Props {
  program: Program;
  onClose(): void;
}

/** The chosen file, and each fault that the VTN finds in it. */
function useUpload(send: (file: File) => Promise<unknown>) {
  const [file, setFile] = useState<File>();
  const [faults, setFaults] = useState<string[]>([]);
  const choose = (chosen: File | undefined): void => {
    setFile(chosen);
    setFaults([]);
  };
  const work = async (): Promise<void> => {
    setFaults([]);
    if (!file) throw new ApiError("Choose a file.", 400);
    await send(file).catch((error: unknown) => {
      if (!(error instanceof ApiError) || error.fields.length === 0) throw error;
      setFaults(error.fields.map(({ field, message }) => (field === "csv" ? message : `${field}: ${message}`)));
      throw new ApiError(`${file.name} was refused, and nothing has changed.`, error.status);
    });
  };
  return { choose, work, faults };
}

function FileFaults({ faults }: { faults: readonly string[] }): VNode | null {
  if (faults.length === 0) return null;
  return (
    <Notice tone="bad">
      <ul class="lines">
        {faults.slice(0, MOST_FAULTS).map((each) => (
          <li key={each}>{each}</li>
        ))}
        {faults.length > MOST_FAULTS && <li>And {numberText(faults.length - MOST_FAULTS)} more.</li>}
      </ul>
    </Notice>
  );
}

export function TariffDialog({ program: { name, tariff }, onClose }: Props): VNode {
  const { choose, work, faults } = useUpload(async (file) =>
    call("PUT", pathOf("programs", name, "tariff"), { body: await objectIn(file) }),
  );
  return (
    <Dialog title={`Give ${name} a tariff`} confirm="Upload" work={work} onClose={onClose}>
      <p>
        {tariff && "It takes the place of the present one. "}It holds for every hour that has not begun, on days with no
        hourly prices of their own.
      </p>
      <FileField label="JSON file" accept=".json,application/json" onChange={choose} />
      <FileFaults faults={faults} />
    </Dialog>
  );
}

export function PricesDialog({ program, onDone, onClose }: Props & { onDone(result: PriceImport): void }): VNode {
  const { name, timeZone } = program.definition;
  const [dryRun, setDryRun] = useState(false);
  const { choose, work, faults } = useUpload(async (file) =>
    onDone(await call("POST", pathOf("programs", name, "prices"), { body: { csv: await base64Of(file), dryRun } })),
  );
  return (
    <Dialog title={`Give ${name} hourly prices`} confirm={dryRun ? "Check" : "Upload"} work={work} onClose={onClose}>
      <p>Whole days are taken, all or none. A day that is already issued is modified.</p>
      <FileField
        label="CSV file"
        accept=".csv,.tsv,.txt,text/csv"
        hint={`Its columns are start and price, or date, hour and price. Times are in ${timeZone}.`}
        onChange={choose}
      />
      <CheckField label="Only check it, and change nothing" value={dryRun} onChange={setDryRun} />
      <FileFaults faults={faults} />
    </Dialog>
  );
}
