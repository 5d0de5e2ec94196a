import { type Command, InvalidArgumentError, Option } from "commander";
import { type ApiClient, route } from "../api/client.js";
import { OadrError } from "../protocol/errors.js";
import { readDuration } from "../protocol/input.js";
import { DAY, durationMs } from "../protocol/time.js";
import type { EventSummary, EventView, RecipientView } from "../vtn/event-view.js";
import { isInState, RECIPIENT_STATES, type RecipientState } from "../vtn/recipient-states.js";
import type { VenView } from "../vtn/ven-view.js";
import { addCommand, addDataCommand, collect, type JsonFlag, wholeNumber } from "./arguments.js";
import { type AudienceFlags, withAudienceFlags } from "./audience-flags.js";
import { type ContentFlags, changeOf, requestOf, withContentFlags } from "./event-flags.js";
import { printEvent, printEvents } from "./event-output.js";
import { addResults } from "./event-results.js";
import { until } from "./lifetime.js";
import { withHome, withRunningVtn } from "./operator.js";
import { counted, printJson, say } from "./output.js";
import { whySilent } from "./silence.js";

interface WaitFlags extends JsonFlag {
  wait?: boolean;
  timeout: number;
}

interface ListFlags extends JsonFlag {
  limit: number;
  ven?: string;
  group?: string;
  program?: string;
  status?: string;
}

export function addEvent(program: Command): void {
  const example = "oadr event create --all --signal SIMPLE=2 --start now --duration 1h --wait";
  const event = addCommand(program, "event", "create, change and follow events", example);
  const priced =
    'oadr event create --group north --signal "ELECTRICITY_PRICE=0.2USD/kWh@1h, 0.9USD/kWh@2h" --start +30m';
  const called = 'oadr event create --program smud-peak-price --start "tomorrow 4pm" --value 0.75';
  withWaitFlags(
    withContentFlags(
      withAudienceFlags(
        addDataCommand(event, "create", "store an event and push it to its VENs", example, priced, called),
      ),
    ),
  )
    .option("--program <name>", "for this programme's members, with its signals, timing and time zone")
    .option("--id <eventID>", "the eventID (default: a new UUID)")
    .option("--idempotency-key <key>", "the same command with the same key makes one event, however often it is run")
    .action(create);
  const modifying = addDataCommand(
    event,
    "modify <eventID>",
    "change what lies ahead of an event; --signal replaces all of its signals",
    "oadr event modify peak-1 --duration 2h",
  );
  withWaitFlags(withContentFlags(modifying))
    .option("--reason <text>", "the modificationReason")
    .addOption(ifVersionFlag())
    .action(modify);
  withWaitFlags(addDataCommand(event, "cancel <eventID>", "cancel an event", "oadr event cancel peak-1 --wait"))
    .option("--ven <name>", "only for this VEN; repeatable", collect)
    .option("--reason <text>", "the modificationReason")
    .addOption(ifVersionFlag())
    .action(cancel);
  addDataCommand(event, "list", "list events, the newest first", "oadr event list")
    .option("--limit <n>", "how many", wholeNumber(1, 100_000), 50)
    .option("--ven <name>", "only this VEN's")
    .option("--group <name>", "only those for any of this group's members")
    .option("--program <name>", "only this programme's")
    .option("--status <list>", "only those that are far, near, active, completed or cancelled")
    .action(list);
  addDataCommand(
    event,
    "show <eventID>",
    "show an event, and each VEN's answer",
    "oadr event show peak-1 --state silent",
  )
    .option("--ven <name>", "only this VEN's row")
    .addOption(new Option("--state <state>", "only the VENs in this state").choices(RECIPIENT_STATES))
    .action(show);
  addResults(event);
}

function ifVersionFlag(): Option {
  return new Option("--if-version <n>", "refuse if the event is no longer at this version").argParser(
    wholeNumber(0, Number.MAX_SAFE_INTEGER),
  );
}

function withWaitFlags(command: Command): Command {
  return command
    .option("--wait", "wait for every VEN's answer; exit 1 if some are still missing")
    .addOption(
      new Option("--timeout <duration>", "how long --wait waits").argParser(milliseconds).default(60_000, "1m"),
    );
}

function milliseconds(text: string): number {
  const length = durationMs(readDuration(text));
  if (length > 0 && length <= DAY) return length;
  throw new InvalidArgumentError("Expected a duration of up to a day, such as 30s.");
}

async function create(
  flags: ContentFlags & AudienceFlags & WaitFlags & { id?: string; program?: string; idempotencyKey?: string },
  command: Command,
): Promise<void> {
  const request = await requestOf(flags);
  const { idempotencyKey: key } = flags;
  const headers = key === undefined ? undefined : { "Idempotency-Key": key.replace(/[^ -~]/gu, encodeURIComponent) };
  await withRunningVtn(command, async (api) => report(api, await api.call("POST", "/events", request, headers), flags));
}

async function modify(
  eventID: string,
  flags: ContentFlags & WaitFlags & { reason?: string; ifVersion?: number },
  command: Command,
): Promise<void> {
  const body = { ...(await changeOf(eventID, flags)), reason: flags.reason };
  await withRunningVtn(command, async (api) => {
    const path = route`/events/${eventID}`;
    const version = flags.ifVersion ?? (await api.call<EventSummary>("GET", `${path}?recipients=false`)).version;
    await report(api, await api.call("PATCH", path, { ...body, version }), flags);
  });
}

function cancel(
  eventID: string,
  flags: WaitFlags & { ven?: string[]; reason?: string; ifVersion?: number },
  command: Command,
): Promise<void> {
  const body = { vens: flags.ven, reason: flags.reason, version: flags.ifVersion };
  return withRunningVtn(command, async (api) =>
    report(api, await api.call("POST", route`/events/${eventID}/cancellation`, body), flags),
  );
}

/** A VEN drops its events with its registration, so an unregistered one has no cancellation to confirm. */
function awaited({ recipients, responseRequired }: EventView): RecipientView[] {
  const isSettled = ({ progress, cancelled }: RecipientView): boolean =>
    progress === "answered" ||
    (progress === "delivered" && responseRequired === "never") ||
    (progress === "unregistered" && cancelled);
  return recipients.filter((recipient) => !isSettled(recipient));
}

function unsettled(event: EventView): number {
  return awaited(event).length;
}

/** The change is stored by now, so the event is printed whatever happens to the VTN afterwards. */
async function report(api: ApiClient, stored: EventView, { wait, timeout, json }: WaitFlags): Promise<void> {
  const { problem } = await api.call<{ problem?: string }>("GET", "/vtn").catch(() => ({ problem: undefined }));
  if (problem) say(`This is stored, and cannot be pushed yet. ${problem}`);
  say(...stored.warnings);
  const unregistered = stored.recipients.filter(
    ({ progress, cancelled }) => progress === "unregistered" && !cancelled,
  ).length;
  if (unregistered > 0) say(`${counted(unregistered, "VEN")} will get the event only on registering.`);
  let event = stored;
  if (wait) {
    if (!json) say(`Stored for the event ${event.eventID}. Waiting for ${counted(unsettled(event), "VEN")}.`);
    await until(async () => {
      event = await api.call<EventView>("GET", route`/events/${stored.eventID}`).catch(() => event);
      return unsettled(event) === 0;
    }, AbortSignal.timeout(timeout));
  }
  if (json) printJson(event);
  else printEvent(event);
  const refusals = event.recipients.filter(({ cause }) => cause === "refusal").length;
  if (refusals > 0) say(`${counted(refusals, "VEN")} refused the event.`);
  if (wait && unsettled(event) > 0) {
    say(
      `No answer yet from ${counted(unsettled(event), "VEN")}. The VTN keeps trying.`,
      `\`oadr event show ${event.eventID} --state silent\` says why.`,
    );
    process.exitCode = 1;
  }
}

async function list({ json, limit, ven: venID, group, status, program }: ListFlags, command: Command): Promise<void> {
  const events = await withHome(command, (api) =>
    api.all<EventSummary>("/events", "events", { venID, group, status, program }, limit),
  );
  if (json) printJson({ events });
  else if (events.length === 0 && (venID ?? group ?? status ?? program) !== undefined) say("No event matches.");
  else if (events.length === 0) say("There are no events. `oadr event create --help` shows how to make one.");
  else printEvents(events);
}

function show(
  eventID: string,
  { json, ven, state }: JsonFlag & { ven?: string; state?: RecipientState },
  command: Command,
): Promise<void> {
  return withHome(command, async (api) => {
    const whole = await api.call<EventView>("GET", route`/events/${eventID}`);
    if (ven !== undefined && !whole.recipients.some(({ venID }) => venID === ven)) {
      // A name that no VEN has gets the usual error, with its suggestion.
      await api.call("GET", route`/vens/${ven}`);
      throw new OadrError("not-found", `The event ${eventID} is not for ${ven}.`);
    }
    const recipients = whole.recipients.filter(
      (each) => (ven ?? each.venID) === each.venID && (!state || isInState(each, state)),
    );
    const shown = new Set(recipients.map(({ venID }) => venID));
    const responses = whole.responses.filter(({ venID }) => shown.has(venID));
    const event = ven === undefined && !state ? whole : { ...whole, recipients, responses };
    if (json) printJson(event);
    else printEvent(event, await silencesIn(api, event));
  });
}

/** How a VEN is now says nothing of an event that is over. */
async function silencesIn(api: ApiClient, event: EventView): Promise<Map<string, string>> {
  const silent = new Set(awaited(event).map(({ venID }) => venID));
  if (silent.size === 0 || event.status === "completed") return new Map();
  const vens = await api.all<VenView>("/vens", "vens");
  return new Map(vens.filter(({ venID }) => silent.has(venID)).map((each) => [each.venID, whySilent(each)]));
}
