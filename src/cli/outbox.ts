import type { Command } from "commander";
import { route, withQuery } from "../api/client.js";
import type { QueuedMessage, QueueView } from "../api/outbox-schemas.js";
import { addCommand, addDataCommand, type JsonFlag, wholeNumber } from "./arguments.js";
import { withHome } from "./operator.js";
import { counted, print, printFacts, printJson, printTable, say } from "./output.js";

const NOT_CONFIGURED = "not configured: kept, and not sent";

export function addOutbox(program: Command): void {
  const example = "oadr outbox list";
  const outbox = addCommand(program, "outbox", "see and mend what waits to be sent to the back office", example);
  addDataCommand(outbox, "list", "list each subscriber's queue", example).action(list);
  addDataCommand(outbox, "show <name>", "show a queue's first messages", "oadr outbox show cim/mdm --limit 1")
    .option("--limit <n>", "how many", wholeNumber(1, 100), 3)
    .action(show);
  addDataCommand(outbox, "retry <name>", "try again now", "oadr outbox retry cim/mdm").action(retry);
  const skipping = "oadr outbox skip cim/mdm 001814788800000-0000000-5f3a9c";
  addDataCommand(outbox, "skip <name> <id>", "discard the first message, for good", skipping).action(skip);
  addDataCommand(outbox, "drop <name>", "discard a whole queue, for good", "oadr outbox drop cim/mdm").action(drop);
}

async function list({ json }: JsonFlag, command: Command): Promise<void> {
  const { queues } = await withHome(command, (api) => api.call<{ queues: QueueView[] }>("GET", "/outbox"));
  if (json) return printJson({ queues });
  if (queues.length === 0) return say("No subscriber is configured. See docs/outbox.md.");
  printTable(
    ["NAME", "ADDRESS", "WAITING", "OLDEST", "SUMMARY", "PROBLEM"],
    queues.map(({ name, address = NOT_CONFIGURED, waiting, oldest, problem }) => [
      name,
      address,
      waiting,
      oldest?.queuedAt,
      oldest?.summary,
      problem && inWords(problem),
    ]),
  );
}

async function show(name: string, { json, limit }: JsonFlag & { limit: number }, command: Command): Promise<void> {
  const path = withQuery(route`/outbox/${name}`, { limit });
  const queue = await withHome(command, (api) => api.call<QueueView & { messages: QueuedMessage[] }>("GET", path));
  if (json) return printJson(queue);
  const { address = NOT_CONFIGURED, waiting, problem } = queue;
  printFacts({
    Name: name,
    Address: address,
    Waiting: waiting,
    "Failing since": problem?.since,
    Problem: problem && inWords(problem),
  });
  for (const { id, queuedAt, summary, contentType, headers, body } of queue.messages) {
    print("");
    printFacts({ ID: id, Queued: queuedAt, Summary: summary, "Content-Type": contentType, ...headers });
    for (const line of body.split(/\r?\n/)) print(line.replaceAll("\t", "  "));
  }
}

async function retry(name: string, { json }: JsonFlag, command: Command): Promise<void> {
  const asked = await withHome(command, (api) => api.call("POST", route`/outbox/${name}/retry`));
  if (json) printJson(asked);
  else say(`A VTN that is serving tries ${name} again now. \`oadr outbox list\` shows the outcome.`);
}

async function skip(name: string, id: string, { json }: JsonFlag, command: Command): Promise<void> {
  const skipped = await withHome(command, (api) => api.call("DELETE", route`/outbox/${name}/messages/${id}`));
  if (json) printJson(skipped);
  else say(`Skipped ${id}.`);
}

async function drop(name: string, { json }: JsonFlag, command: Command): Promise<void> {
  const result = await withHome(command, (api) => api.call<{ dropped: number }>("DELETE", route`/outbox/${name}`));
  if (json) printJson(result);
  else say(`Dropped ${counted(result.dropped, "message")} for ${name}.`);
}

function inWords({ reason, attempts, at }: NonNullable<QueueView["problem"]>): string {
  return `${counted(attempts, "attempt")}, the last at ${at}: ${reason}`;
}
