import type { Command } from "commander";
import { route } from "../api/client.js";
import type { GroupView } from "../vtn/groups.js";
import { addCommand, addDataCommand, collect, type JsonFlag } from "./arguments.js";
import { withHome } from "./operator.js";
import { printJson, printTable, say } from "./output.js";

const MOST_NAMES = 8;

interface Flags extends JsonFlag {
  ven?: string[];
}

export function addGroup(program: Command): void {
  const example = "oadr group add north --ven site-1 --ven site-2";
  const group = addCommand(program, "group", "keep groups of VENs", example);
  addDataCommand(group, "add <name>", "make a group, or add VENs to one; they get its live events", example)
    .option("--ven <name>", "a VEN that joins; repeatable", collect)
    .action(add);
  addDataCommand(group, "list", "list the groups", "oadr group list").action(list);
  const removing = "take VENs out of a group, or with none remove it; its events are cancelled for them";
  addDataCommand(group, "remove <name>", removing, "oadr group remove north --ven site-2", "oadr group remove north")
    .option("--ven <name>", "a VEN that leaves; repeatable", collect)
    .action(remove);
}

function printGroups(groups: readonly GroupView[]): void {
  const members = (vens: string[]): string =>
    vens.slice(0, MOST_NAMES).join(", ") + (vens.length > MOST_NAMES ? ", …" : "");
  printTable(
    ["GROUP", "VENS", "MEMBERS"],
    groups.map(({ name, vens }) => [name, vens.length, members(vens)]),
  );
}

async function change(path: string, vens: string[], { json }: Flags, command: Command): Promise<void> {
  const group = await withHome(command, (api) => api.call<GroupView>("POST", path, { vens }));
  if (json) printJson(group);
  else printGroups([group]);
}

function add(name: string, flags: Flags, command: Command): Promise<void> {
  return change(route`/groups/${name}/additions`, flags.ven ?? [], flags, command);
}

async function remove(name: string, flags: Flags, command: Command): Promise<void> {
  if (flags.ven) return change(route`/groups/${name}/removals`, flags.ven, flags, command);
  const removed = await withHome(command, (api) => api.call("DELETE", route`/groups/${name}`));
  if (flags.json) printJson(removed);
  else say(`Removed the group ${name}.`);
}

async function list({ json }: JsonFlag, command: Command): Promise<void> {
  const groups = await withHome(command, (api) => api.all<GroupView>("/groups", "groups"));
  if (json) printJson({ groups });
  else if (groups.length === 0) say("There are no groups. `oadr group add NAME --ven VEN` makes one.");
  else printGroups(groups);
}
