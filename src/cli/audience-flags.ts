import { type Command, Option } from "commander";
import type { Audience } from "../vtn/store.js";
import { collect } from "./arguments.js";

export interface AudienceFlags {
  ven?: string[];
  group?: string[];
  all?: boolean;
}

export function withAudienceFlags(command: Command): Command {
  return command
    .option("--ven <name>", "a VEN; repeatable", collect)
    .option("--group <name>", "a group's members, and any that join later; repeatable", collect)
    .addOption(new Option("--all", "every VEN, and any that is enrolled later").conflicts(["ven", "group"]));
}

/** Undefined where none of the flags was given. */
export function audienceOf({ ven, group, all }: AudienceFlags): Audience | undefined {
  return ven || group || all ? { vens: ven, groups: group, all } : undefined;
}

export function describeAudience({ vens = [], groups = [], all, program }: Audience): string {
  if (all) return program ? "all members" : "all";
  const names = [...groups.map((group) => `group ${group}`), ...vens];
  return names.slice(0, 3).join(", ") + (names.length > 3 ? `, and ${names.length - 3} more` : "");
}
