import { type Command, InvalidArgumentError } from "commander";
import { type ApiClient, route, withQuery } from "../api/client.js";
import { OadrError } from "../protocol/errors.js";
import { readDuration } from "../protocol/input.js";
import { DAY, durationMs } from "../protocol/time.js";
import type { EventRequest } from "../vtn/event-request.js";
import type { EventSummary, EventView } from "../vtn/event-view.js";
import { addCommand, addDataCommand, collect, type JsonFlag, wholeNumber } from "./arguments.js";
import { printEvent, printEvents } from "./event-output.js";
import { until } from "./lifetime.js";
import { withHome, withRunningVtn } from "./operator.js";
import { counted, printJson, say } from "./output.js";
import { collectSignal, type SignalRequest } from "./signal-flag.js";

interface WaitFlags extends JsonFlag {
  wait?: boolean;
  timeout: number;
}

interface CreateFlags extends WaitFlags {
  ven?: string[];
  all?: boolean;
  id?: string;
  signal: SignalRequest[];
  start: string;
  duration?: string;
  marketContext?: string;
  comment?: string;
}

export function addEvent(program: Command): void {
  const example = "oadr event create --all --signal SIMPLE=2 --start now --duration 1h --wait";
  const event = addCommand(program, "event", "create and follow events", example);
  addDataCommand(event, "create", "store an event and push it to its VENs", example)
    .option("--ven <name>", "a VEN that gets the event; repeatable", collect)
    .option("--all", "every VEN, and any that is enrolled before the event ends")
    .requiredOption("--signal <signal>", "NAME[:TYPE]=VALUE[UNIT][@DURATION][,…]; repeatable", collectSignal)
    .requiredOption("--start <time>", "now, +10m, or a time with its zone, such as 2030-07-01T16:00-07:00")
    .option("--duration <duration>", "such as 90m or PT1H30M; 0 lasts until cancelled")
    .option("--market-context <uri>", "the programme (default: the configured one)")
    .option("--comment <text>", "the vtnComment")
    .option("--id <eventID>", "the eventID (default: a new UUID)")
    .option("--wait", "wait for every VEN's answer; exit 1 if some are still missing")
    .option("--timeout <duration>", "how long --wait waits", milliseconds, 60_000)
    .action(create);
  addDataCommand(event, "list", "list events, the newest first", "oadr event list")
    .option("--limit <n>", "how many", wholeNumber(1, 100_000), 50)
    .action(list);
  addDataCommand(
    event,
    "show <eventID>",
    "show an event, and each VEN's answer",
    "oadr event show peak-1 --json",
  ).action(show);
}

function milliseconds(text: string): number {
  const length = durationMs(readDuration(text));
  if (length > 0 && length <= DAY) return length;
  throw new InvalidArgumentError("Expected a duration of up to a day, such as 30s.");
}

function create(flags: CreateFlags, command: Command): Promise<void> {
  if (!flags.ven && !flags.all) throw new OadrError("invalid", "Say whom the event is for, with --ven or --all.");
  const request: EventRequest = {
    eventID: flags.id,
    vens: flags.ven,
    all: flags.all,
    signals: flags.signal,
    dtstart: flags.start,
    duration: flags.duration,
    marketContext: flags.marketContext,
    vtnComment: flags.comment,
  };
  return withRunningVtn(command, async (api) => report(api, await api.call("POST", "/events", request), flags));
}

function unsettled({ counts, responseRequired }: EventView): number {
  return counts.recipients - (responseRequired === "always" ? counts.answered : counts.delivered);
}

async function report(api: ApiClient, stored: EventView, { wait, timeout, json }: WaitFlags): Promise<void> {
  const { problem } = await api.call<{ problem?: string }>("GET", "/vtn");
  if (problem) say(`The event is stored, and cannot be pushed yet. ${problem}`);
  let event = stored;
  if (wait) {
    if (!json) say(`The event ${event.eventID} is stored. Waiting for ${counted(unsettled(event), "VEN")}.`);
    await until(async () => {
      event = await api.call("GET", route`/events/${stored.eventID}`);
      return unsettled(event) === 0;
    }, AbortSignal.timeout(timeout));
  }
  if (json) printJson(event);
  else printEvent(event);
  if (wait && unsettled(event) > 0) {
    say(`No answer yet from ${counted(unsettled(event), "VEN")}. The event stands, and the VTN keeps trying.`);
    process.exitCode = 1;
  }
}

async function list({ json, limit }: JsonFlag & { limit: number }, command: Command): Promise<void> {
  const { events } = await withHome(command, (api) =>
    api.call<{ events: EventSummary[] }>("GET", withQuery("/events", { limit })),
  );
  if (json) printJson({ events });
  else if (events.length === 0) say("There are no events. `oadr event create --help` shows how to make one.");
  else printEvents(events);
}

async function show(eventID: string, { json }: JsonFlag, command: Command): Promise<void> {
  const event = await withHome(command, (api) => api.call<EventView>("GET", route`/events/${eventID}`));
  if (json) printJson(event);
  else printEvent(event);
}
