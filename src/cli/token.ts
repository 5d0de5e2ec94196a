import type { Command } from "commander";
import { route } from "../api/client.js";
import type { TokenView } from "../api/tokens.js";
import { addCommand, addDataCommand, type JsonFlag } from "./arguments.js";
import { withHome } from "./operator.js";
import { print, printJson, printTable, say } from "./output.js";

export interface TokenFlags extends JsonFlag {
  readOnly?: boolean;
  lasts?: string;
}

export const accessOf = ({ readOnly }: TokenFlags): TokenView["access"] => (readOnly ? "read" : "write");

export function addToken(program: Command): void {
  const example = "oadr token add dashboard --read-only";
  const token = addCommand(program, "token", "keep the tokens of the API and the console", example);
  addDataCommand(token, "add <name>", "make a token, and print its secret this once", example)
    .option("--read-only", "it changes nothing")
    .option("--lasts <duration>", "such as 90d (default: until it is revoked)")
    .action(add);
  addDataCommand(token, "list", "list the tokens", "oadr token list").action(list);
  addDataCommand(token, "revoke <name>", "revoke a token at once", "oadr token revoke dashboard").action(revoke);
}

async function add(name: string, flags: TokenFlags, command: Command): Promise<void> {
  const body = { name, access: accessOf(flags), lasts: flags.lasts };
  const made = await withHome(command, (api) => api.call<{ secret: string }>("POST", "/tokens", body));
  if (flags.json) return printJson(made);
  print(made.secret);
  say("Keep it now: only its hash is stored.");
}

async function list({ json }: JsonFlag, command: Command): Promise<void> {
  const tokens = await withHome(command, (api) => api.all<TokenView>("/tokens", "tokens"));
  if (json) printJson({ tokens });
  else if (tokens.length === 0) say("There is no token but the home's own. `oadr token add NAME` makes one.");
  else
    printTable(
      ["TOKEN", "ACCESS", "CREATED", "EXPIRES"],
      tokens.map((each) => [each.name, each.access, each.createdAt, each.expiresAt]),
    );
}

async function revoke(name: string, { json }: JsonFlag, command: Command): Promise<void> {
  const revoked = await withHome(command, (api) => api.call("DELETE", route`/tokens/${name}`));
  if (json) printJson(revoked);
  else say(`Revoked ${name}.`);
}
