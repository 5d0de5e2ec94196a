import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { Argument, type Command, Option } from "commander";
import { type ApiClient, route } from "../api/client.js";
import { SIGNATURE_POLICIES } from "../exchange/signing.js";
import { VEN_STATES, type VenFilter } from "../vtn/fleet-view.js";
import type { ProofView, VenView } from "../vtn/ven-view.js";
import { addCommand, addDataCommand, type JsonFlag } from "./arguments.js";
import { withHome } from "./operator.js";
import { counted, printJson, printTable, say } from "./output.js";
import { addCertificateCommands } from "./ven-certificate.js";
import { addVenImport } from "./ven-import.js";
import { type FleetView, printFleet, printVen } from "./ven-output.js";

export function addVen(program: Command): void {
  const ven = addCommand(program, "ven", "enrol and inspect VENs", "oadr ven add site-1 --out site-1");
  addCertificateCommands(ven);
  addVenImport(ven);
  addDataCommand(ven, "list", "list the VENs, and who waits for approval or was refused", "oadr ven list")
    .option("--search <text>", "only those with this in their name, CN or fingerprint")
    .option("--group <name>", "only this group's")
    .addOption(new Option("--state <state>", "only those in this state").choices(VEN_STATES))
    .action(list);
  addDataCommand(ven, "show <name>", "show one VEN", "oadr ven show site-1").action(
    onOneVen((api, name) => api.call("GET", route`/vens/${name}`)),
  );
  addDataCommand(
    ven,
    "signatures <name>",
    "set a VEN's policy for XML signatures",
    "oadr ven signatures site-1 required",
  )
    .addArgument(new Argument("<policy>", '"default" is the VTN\'s').choices([...SIGNATURE_POLICIES, "default"]))
    .action(setSignatures);
  addDataCommand(ven, "proofs <name>", "list a VEN's signed responses and opts", "oadr ven proofs site-1 --out proofs")
    .option("--out <dir>", "also write each as a file, exactly as it came")
    .action(proofs);
  addDataCommand(ven, "reregister <name>", "ask a VEN to register again", "oadr ven reregister site-1").action(
    onOneVen((api, name) => api.call("POST", route`/vens/${name}/reregistration`)),
  );
  addDataCommand(
    ven,
    "unregister <name>",
    "cancel a VEN's registration; it stays enrolled",
    "oadr ven unregister site-1",
  ).action(onOneVen((api, name) => api.call("DELETE", route`/vens/${name}/registration`)));
  addDataCommand(ven, "remove <name>", "end a VEN's enrolment; its history stays", "oadr ven remove site-1").action(
    remove,
  );
}

function onOneVen(call: (api: ApiClient, name: string) => Promise<VenView>) {
  return (name: string, flags: JsonFlag, command: Command): Promise<void> =>
    withHome(command, async (api) => printVen(await call(api, name), flags));
}

function setSignatures(name: string, given: string, flags: JsonFlag, command: Command): Promise<void> {
  const policy = given === "default" ? undefined : given;
  return onOneVen((api) => api.call("PUT", route`/vens/${name}/signatures`, { policy }))(name, flags, command);
}

async function list({ json, search, group, state }: JsonFlag & VenFilter, command: Command): Promise<void> {
  const fleet = await withHome<FleetView>(command, async (api) => ({
    vens: await api.all("/vens", "vens", { search, group, state }),
    pending: await api.all("/pending-vens", "pending"),
    refused: await api.all("/refusals", "refused"),
    warnings: (await api.call<{ warnings: string[] }>("GET", "/vtn")).warnings,
  }));
  if (json) printJson(fleet);
  else if (fleet.vens.length === 0 && (search ?? group ?? state) !== undefined) say("No VEN matches.");
  else printFleet(fleet);
}

async function proofs(name: string, { json, out }: JsonFlag & { out?: string }, command: Command): Promise<void> {
  const result = {
    proofs: await withHome(command, (api) => api.all<ProofView>(route`/vens/${name}/proofs`, "proofs")),
  };
  if (out !== undefined) {
    await mkdir(out, { recursive: true });
    for (const [index, { receivedAt, kind, bytes }] of result.proofs.entries()) {
      await writeFile(
        join(out, `${receivedAt.replaceAll(":", "")}-${index + 1}-${kind}.xml`),
        Buffer.from(bytes, "base64"),
      );
    }
    say(`Wrote ${counted(result.proofs.length, "file")} to ${out}. \`oadr check --signer CERT FILE\` verifies one.`);
  }
  if (json) printJson(result);
  else if (result.proofs.length === 0) say(`${name} has sent no signed response or opt.`);
  else
    printTable(
      ["RECEIVED", "PAYLOAD"],
      result.proofs.map(({ receivedAt, kind }) => [receivedAt, kind]),
    );
}

async function remove(name: string, { json }: JsonFlag, command: Command): Promise<void> {
  const removed = await withHome(command, (api) => api.call("DELETE", route`/vens/${name}`));
  if (json) printJson(removed);
  else say(`Removed ${name}. Its events, groups and resources do not pass to a later VEN of this name.`);
}
