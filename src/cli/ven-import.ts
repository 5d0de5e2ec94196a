import { existsSync } from "node:fs";
import type { Command } from "commander";
import pMap from "p-map";
import type { ApiClient } from "../api/client.js";
import type { VenRowInput } from "../api/routes/imports.js";
import { choiceCell, fingerprintCell, nameCell, namesCell, yesOrNoCell } from "../csv/cells.js";
import type { LineFault } from "../csv/sheet.js";
import { type IssuedBundle, TRANSPORTS } from "../device/bundle.js";
import { SIGNATURE_POLICIES } from "../exchange/signing.js";
import { messageOf, OadrError } from "../protocol/errors.js";
import type { CertificateRequest } from "../vtn/enrolment.js";
import { namesOf } from "../vtn/names.js";
import type { VenImportResult } from "../vtn/ven-import.js";
import { BundleShelf } from "./bundle-shelf.js";
import { stopSignal } from "./lifetime.js";
import { withHome } from "./operator.js";
import { counted, printJson, printTable, say } from "./output.js";
import { addImportCommand, type ImportFlags, type ImportKind, SheetImport } from "./sheet-import.js";

const ISSUED_AT_ONCE = 50;
const WRITTEN_AT_ONCE = 8;

type Row = Omit<VenRowInput, "commonName" | "expiresAt">;
type Issued = { venID: string; certificate: CertificateRequest; bundle: IssuedBundle };
type Flags = ImportFlags & { out?: string };

const VENS: ImportKind<Row> = {
  path: "/ven-imports",
  list: "vens",
  columns: {
    venID: { headers: ["name", "VEN", "VEN ID", "VEN name"], required: true, read: nameCell },
    fingerprint: {
      headers: ["fingerprint", "SHA-256", "SHA-256 fingerprint", "certificate fingerprint", "thumbprint"],
      read: fingerprintCell,
    },
    groups: { headers: ["groups", "group"], read: namesCell },
    transport: { headers: ["transport"], read: choiceCell(TRANSPORTS) },
    key: { headers: ["key", "key type"], read: choiceCell(["ecc", "rsa"]) },
    profile: { headers: ["profile"], read: choiceCell(["2.0a", "2.0b"]) },
    pushUrl: { headers: ["push URL"], read: String },
    reportOnly: { headers: ["report only"], read: yesOrNoCell },
    outOfBand: { headers: ["out of band"], read: yesOrNoCell },
    signatures: { headers: ["signatures", "signature policy"], read: choiceCell(SIGNATURE_POLICIES) },
  },
};

export function addVenImport(ven: Command): void {
  const examples = ["oadr ven import sites.csv --dry-run", "oadr ven import sites.csv --out bundles"];
  addImportCommand(ven, VENS, "enrol the VENs in a CSV file, all or none", ...examples)
    .option("--out <dir>", "issue a certificate for each row with no fingerprint, and write its bundle under here")
    .action(run);
}

async function run(file: string, flags: Flags, command: Command): Promise<void> {
  const source = await SheetImport.read(file, VENS, flags);
  const { rows } = source.sheet;
  const shelf = flags.out === undefined ? undefined : new BundleShelf(flags.out);
  const needingBundles = ({ vens }: VenImportResult): typeof rows =>
    rows.filter(({ row }, index) => row.fingerprint === undefined && vens[index]?.outcome === "added");
  const result = await withHome(command, async (api) => {
    const checked = await source.submit<VenImportResult>(api, true);
    const toIssue = needingBundles(checked);
    const faults = toIssue.flatMap(({ line, row }) => placeFault(line, row, shelf, flags));
    if (faults.length > 0) throw source.refusal(faults, shelf ? "conflict" : "invalid");
    if (flags.dryRun) return checked;
    if (!shelf || toIssue.length === 0) return source.submit<VenImportResult>(api);
    return issueAndEnrol(
      api,
      source,
      toIssue.map(({ row }) => row),
      shelf,
    );
  });
  const issued = new Set(needingBundles(result).map(({ row }) => row.venID));
  const vens = result.vens.map((each, index) => ({
    line: rows[index]?.line,
    ...each,
    bundle: issued.has(each.venID) ? shelf?.pathOf(each.venID) : undefined,
  }));
  if (flags.json) return printJson({ ...result, vens });
  printTable(
    ["LINE", "VEN", "OUTCOME", "BUNDLE"],
    vens.map(({ line, venID, outcome, bundle }) => [line, venID, outcome, bundle]),
  );
  say("", ...summaryOf(result, issued.size, shelf));
}

function placeFault(line: number, { venID }: Row, shelf: BundleShelf | undefined, { dryRun }: Flags): LineFault[] {
  if (!shelf) {
    const message = "It is empty. Fill it in, or give --out DIR to have a certificate issued.";
    return dryRun ? [] : [{ line, column: "fingerprint", message }];
  }
  const path = shelf.pathOf(venID);
  return existsSync(path)
    ? [{ line, message: `${path} exists, and may hold a key. Move it, or give another --out.` }]
    : [];
}

/** A key exists nowhere else, so every bundle is on disk before any VEN is enrolled. */
async function issueAndEnrol(
  api: ApiClient,
  source: SheetImport<Row>,
  toIssue: readonly Row[],
  shelf: BundleShelf,
): Promise<VenImportResult> {
  const certificates = await issueOnto(shelf, api, toIssue).catch(async (cause: unknown) => {
    await shelf.discard();
    const message = `Nothing was imported, since the bundles could not be made in ${shelf.directory}: ${messageOf(cause)}`;
    throw new OadrError("unavailable", message, { cause });
  });
  const rows = source.sheet.rows.map(({ row }) => {
    const certificate = certificates.get(row.venID);
    return certificate ? { ...row, key: undefined, transport: undefined, ...certificate } : row;
  });
  return source.submit<VenImportResult>(api, false, rows).catch(async (cause: unknown) => {
    if (cause instanceof OadrError && (cause.code === "invalid" || cause.code === "conflict")) {
      await shelf.discard();
      throw cause;
    }
    // The commit may have happened, with only its answer lost.
    const cure = `The bundles stay in ${shelf.directory}. Import the file again to see whether their VENs are enrolled.`;
    throw new OadrError("unavailable", `${messageOf(cause)}\n${cure}`, { cause });
  });
}

async function issueOnto(
  shelf: BundleShelf,
  api: ApiClient,
  rows: readonly Row[],
): Promise<Map<string, CertificateRequest>> {
  const stopped = stopSignal();
  const certificates = new Map<string, CertificateRequest>();
  await shelf.open();
  for (let done = 0; done < rows.length; done += ISSUED_AT_ONCE) {
    if (done > 0) say(`Issued ${done} of ${rows.length}.`);
    const vens = rows.slice(done, done + ISSUED_AT_ONCE);
    const { bundles } = await api.call<{ bundles: Issued[] }>("POST", "/ven-imports/bundles", { vens });
    if (bundles.length < vens.length) throw new Error("One of these VENs has been enrolled meanwhile.");
    // No write may still be under way when the shelf is cleared.
    const limits = { concurrency: WRITTEN_AT_ONCE, stopOnError: false };
    await pMap(bundles, ({ venID, bundle }) => shelf.put(venID, bundle), limits).catch((all: AggregateError) => {
      throw all.errors[0];
    });
    for (const { venID, certificate } of bundles) certificates.set(venID, certificate);
    if (stopped.aborted) throw new Error("The command was stopped.");
  }
  await shelf.sync();
  return certificates;
}

function summaryOf({ dryRun, vens, newGroups }: VenImportResult, bundles: number, shelf?: BundleShelf): string[] {
  const count = (wanted: string): number => vens.filter(({ outcome }) => outcome === wanted).length;
  const known = vens.length - count("added");
  const tally = `${counted(count("added"), "VEN")} added, ${known} already enrolled.`;
  return [
    dryRun ? `A dry run, so nothing has changed. Otherwise: ${tally}` : tally,
    known > 0
      ? `Those already enrolled keep their certificates, and ${count("regrouped") || "none"} of them gained groups.`
      : [],
    newGroups.length > 0 ? `New groups: ${namesOf(newGroups)}.` : [],
    bundles > 0
      ? `${counted(bundles, "bundle")} under ${shelf?.directory ?? "the --out DIR that you must give"}. The VTN keeps no copy of a key.`
      : [],
  ].flat();
}
