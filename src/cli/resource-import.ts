import type { Command } from "commander";
import { nameCell } from "../csv/cells.js";
import type { ResourceImportResult } from "../vtn/resource-import.js";
import type { ResourceRequest } from "../vtn/resources.js";
import { withHome } from "./operator.js";
import { printJson, printTable, say } from "./output.js";
import { sayRegrouped } from "./regrouping-output.js";
import { addImportCommand, type ImportFlags, type ImportKind, SheetImport } from "./sheet-import.js";

const RESOURCES: ImportKind<ResourceRequest> = {
  path: "/resource-imports",
  list: "resources",
  columns: {
    resourceID: { headers: ["resource", "resource ID", "resource name", "name"], required: true, read: nameCell },
    venID: { headers: ["VEN", "VEN ID", "VEN name"], required: true, read: nameCell },
    endDeviceAsset: { headers: ["device class", "class", "end device asset"], read: String },
    resourceGroup: { headers: ["resource group", "group ID"], read: nameCell },
    marketContext: { headers: ["market context"], read: String },
    program: { headers: ["programme", "program"], read: String },
  },
};

export function addResourceImport(resource: Command): void {
  const description = "add or replace the resources in a CSV file, all or none";
  addImportCommand(resource, RESOURCES, description, "oadr resource import resources.csv --dry-run").action(run);
}

async function run(file: string, flags: ImportFlags, command: Command): Promise<void> {
  const source = await SheetImport.read(file, RESOURCES, flags);
  const result = await withHome(command, (api) => source.submit<ResourceImportResult>(api, flags.dryRun));
  const resources = result.resources.map((each, index) => ({ line: source.sheet.rows[index]?.line, ...each }));
  sayRegrouped(result.regroupings, result.dryRun);
  if (flags.json) return printJson({ ...result, resources });
  printTable(
    ["LINE", "RESOURCE", "VEN", "OUTCOME"],
    resources.map(({ line, resourceID, venID, outcome }) => [line, resourceID, venID, outcome]),
  );
  const count = (wanted: string): number => resources.filter(({ outcome }) => outcome === wanted).length;
  const tally = `${count("added")} added, ${count("replaced")} replaced, ${count("unchanged")} already there.`;
  say("", flags.dryRun ? `A dry run, so nothing has changed. Otherwise: ${tally}` : tally);
}
