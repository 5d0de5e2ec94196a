import type { Command } from "commander";
import { route } from "../api/client.js";
import type { Regrouping } from "../vtn/grouping/regrouping.js";
import type { ResourceRow } from "../vtn/store.js";
import { addCommand, addDataCommand, type JsonFlag } from "./arguments.js";
import { withHome } from "./operator.js";
import { printJson, printTable, say } from "./output.js";
import { sayRegrouped } from "./regrouping-output.js";
import { addResourceImport } from "./resource-import.js";

type Regrouped = { regrouping?: Regrouping };

interface Flags extends JsonFlag {
  ven: string;
  marketContext?: string;
  program?: string;
  resourceGroup?: string;
  deviceClass?: string;
}

export function addResource(program: Command): void {
  const example = "oadr resource add battery --ven site-1 --device-class Storage";
  const resource = addCommand(program, "resource", "keep what is behind each VEN", example);
  addDataCommand(resource, "add <resourceID>", "add a resource, or replace what is known of it", example)
    .requiredOption("--ven <name>", "its VEN")
    .option("--market-context <uri>", "the one market context that it takes part in (default: all)")
    .option("--program <name>", "the same, by the name of a programme that its VEN is in")
    .option("--resource-group <groupID>", "its group; a change cancels the future events of both groups")
    .option("--device-class <class>", "its endDeviceAsset, such as Thermostat")
    .action(add);
  addResourceImport(resource);
  addDataCommand(resource, "list", "list the resources", "oadr resource list --ven site-1")
    .option("--ven <name>", "only this VEN's")
    .action(list);
  addDataCommand(resource, "remove <resourceID>", "remove a resource", "oadr resource remove battery --ven site-1")
    .requiredOption("--ven <name>", "its VEN")
    .action(remove);
}

function printResources(resources: readonly ResourceRow[]): void {
  const rows = resources.map((each) => [
    each.resourceID,
    each.venID,
    each.endDeviceAsset,
    each.resourceGroup,
    each.marketContext,
  ]);
  printTable(["RESOURCE", "VEN", "CLASS", "RESOURCE GROUP", "MARKET CONTEXT"], rows);
}

async function add(resourceID: string, flags: Flags, command: Command): Promise<void> {
  const { ven: venID, marketContext, program, resourceGroup, deviceClass: endDeviceAsset } = flags;
  const body = { venID, resourceID, marketContext, program, resourceGroup, endDeviceAsset };
  const resource = await withHome(command, (api) => api.call<ResourceRow & Regrouped>("POST", "/resources", body));
  if (flags.json) printJson(resource);
  else printResources([resource]);
  sayRegrouped(resource.regrouping ? [resource.regrouping] : []);
}

async function list({ ven: venID, json }: Partial<Flags>, command: Command): Promise<void> {
  const resources = await withHome(command, (api) => api.all<ResourceRow>("/resources", "resources", { venID }));
  if (json) printJson({ resources });
  else if (resources.length === 0 && venID !== undefined) say("No resource matches.");
  else if (resources.length === 0) say("There are no resources. `oadr resource add ID --ven NAME` adds one.");
  else printResources(resources);
}

async function remove(resourceID: string, { ven, json }: Flags, command: Command): Promise<void> {
  const removed = await withHome(command, (api) =>
    api.call<Regrouped>("DELETE", route`/resources/${ven}/${resourceID}`),
  );
  if (json) printJson(removed);
  else say(`Removed ${resourceID} from ${ven}.`);
  sayRegrouped(removed.regrouping ? [removed.regrouping] : []);
}
