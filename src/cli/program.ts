import type { Command } from "commander";
import { route, withQuery } from "../api/client.js";
import { programTemplates } from "../api/program-templates.js";
import { OadrError } from "../protocol/errors.js";
import type { MemberView, ProgramView } from "../vtn/programs/program-view.js";
import { addCommand, addDataCommand, collect, type JsonFlag } from "./arguments.js";
import { withHome } from "./operator.js";
import { counted, printJson, printTable, say } from "./output.js";
import { inFile, isFile, readObjectFile, templateNamed } from "./program-files.js";
import { printProgram, printPrograms } from "./program-output.js";
import { addPrices } from "./program-prices.js";

interface AddFlags extends JsonFlag {
  name?: string;
  marketContext?: string;
  timeZone?: string;
  replace?: boolean;
}

interface MemberFlags extends JsonFlag {
  ven?: string[];
  group?: string[];
  marketContext?: string;
}

export function addProgram(root: Command): void {
  const example = "oadr program add smud-peak-price";
  const program = addCommand(root, "program", "keep programmes: their signals, timing, members and prices", example);
  addDataCommand(
    program,
    "add <template|file>",
    "add a programme from a template or a JSON file",
    example,
    "oadr program add ./ours.json",
  )
    .option("--name <name>", "in place of the one that it has")
    .option("--market-context <uri>", "likewise")
    .option("--time-zone <zone>", "likewise, such as Europe/Berlin")
    .option("--replace", "replace the definition of the programme with that name")
    .action(add);
  addDataCommand(
    program,
    "template [name]",
    "list the templates, or print one to edit",
    "oadr program template smud-peak-price > ours.json",
  ).action(template);
  addDataCommand(program, "list", "list the programmes", "oadr program list")
    .option("--ven <name>", "only this VEN's")
    .action(list);
  addDataCommand(
    program,
    "show <name>",
    "show a programme, its days and its members",
    "oadr program show smud-peak-price",
  ).action(show);
  withMembers(
    addDataCommand(
      program,
      "join <name>",
      "add VENs; they get its live events, and are asked for its reports",
      "oadr program join smud-peak-price --ven site-1",
    ),
  )
    .option("--market-context <uri>", "theirs, in place of the programme's; {venID} in it is each one's name")
    .action((name, flags, command) => changeMembers("additions", name, flags, command));
  withMembers(
    addDataCommand(
      program,
      "leave <name>",
      "take VENs out; its events and reports are cancelled for them",
      "oadr program leave smud-peak-price --ven site-1",
    ),
  ).action((name, flags, command) => changeMembers("removals", name, flags, command));
  addPrices(program);
  addDataCommand(
    program,
    "remove <name>",
    "remove a programme that has no members",
    "oadr program remove smud-peak-price",
  ).action(remove);
}

function withMembers(command: Command): Command {
  return command
    .option("--ven <name>", "a VEN; repeatable", collect)
    .option("--group <name>", "a group's present members; repeatable", collect);
}

async function add(source: string, { json, replace, ...changes }: AddFlags, command: Command): Promise<void> {
  const file = isFile(source) ? source : undefined;
  const definition = { ...(file === undefined ? await templateNamed(source) : await readObjectFile(file)), ...changes };
  const path = withQuery("/programs", { replace: replace ? "true" : undefined });
  const view = await withHome(command, (api) => inFile(file, api.call<ProgramView>("POST", path, definition)));
  if (json) return printJson(view);
  printProgram(view);
  if (view.members === 0) say("", `\`oadr program join ${view.name} --ven NAME\` adds a member.`);
}

async function template(name: string | undefined, { json }: JsonFlag): Promise<void> {
  if (name !== undefined) return printJson(await templateNamed(name));
  const templates = await programTemplates();
  if (json) return printJson({ templates });
  printTable(
    ["TEMPLATE", "KIND", "DESCRIPTION"],
    templates.map((each) => [each.name, each.kind, each.description]),
  );
}

async function list({ json, ven: venID }: JsonFlag & { ven?: string }, command: Command): Promise<void> {
  const programs = await withHome(command, (api) => api.all<ProgramView>("/programs", "programs", { venID }));
  if (json) printJson({ programs });
  else if (programs.length === 0 && venID !== undefined) say("No programme matches.");
  else if (programs.length === 0) say("There are no programmes. `oadr program template` lists some to start from.");
  else printPrograms(programs);
}

function show(name: string, { json }: JsonFlag, command: Command): Promise<void> {
  return withHome(command, async (api) => {
    const view = await api.call<ProgramView>("GET", route`/programs/${name}`);
    const members = await api.all<MemberView>(route`/programs/${name}/members`, "members");
    if (json) printJson({ ...view, vens: members });
    else printProgram(view, members);
  });
}

async function changeMembers(
  change: "additions" | "removals",
  name: string,
  flags: MemberFlags,
  command: Command,
): Promise<void> {
  const { ven: vens, group: groups, marketContext } = flags;
  if (!vens && !groups) throw new OadrError("invalid", "Name the VENs, with --ven or --group.");
  const body = { vens, groups, marketContext };
  const view = await withHome(command, (api) =>
    api.call<ProgramView>("POST", route`/programs/${name}/${change}`, body),
  );
  if (flags.json) printJson(view);
  else say(`${name} has ${counted(view.members, "member")}.`, ...(view.problem ? [view.problem] : []));
}

async function remove(name: string, { json }: JsonFlag, command: Command): Promise<void> {
  const removed = await withHome(command, (api) => api.call("DELETE", route`/programs/${name}`));
  if (json) printJson(removed);
  else say(`Removed ${name}.`);
}
