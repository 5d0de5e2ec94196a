// The flags that say what an event asks for, shared by `event create` and `event modify`.
import { type Command, InvalidArgumentError, Option } from "commander";
import { OadrError } from "../protocol/errors.js";
import type { Target } from "../protocol/schema/target.js";
import type { EventChange, EventRequest } from "../vtn/event-request.js";
import { collect, wholeNumber } from "./arguments.js";
import { type AudienceFlags, audienceOf } from "./audience-flags.js";
import { readEventFile } from "./event-file.js";
import { collectSignal, readValues, type SignalRequest } from "./signal-flag.js";

const TARGET_KINDS = [
  "groupID",
  "groupName",
  "resourceID",
  "partyID",
  "endDeviceAsset",
  "meterAsset",
  "pnode",
  "aggregatedPnode",
  "serviceDeliveryPoint",
] as const;

export interface ContentFlags {
  file?: string;
  signal?: SignalRequest[];
  value?: number[];
  start?: string;
  duration?: string;
  startAfter?: string;
  rampUp?: string;
  recovery?: string;
  notification?: string;
  priority?: number;
  marketContext?: string;
  responseRequired?: "always" | "never";
  test?: boolean;
  comment?: string;
  resource?: string[];
  resourceGroup?: string[];
  target?: Target;
}

export function withContentFlags(command: Command): Command {
  return command
    .option("--signal <signal>", "NAME[:TYPE]=VALUE[UNIT][@DURATION][, …]; repeatable", collectSignal)
    .option("--value <values>", "in a programme: its signal's value, or several between commas", readValues)
    .option(
      "--start <time>",
      'now, +10m, or a time with its zone; in a programme also a local one, such as "tomorrow 16:00"',
    )
    .option("--duration <duration>", "such as 90m or PT1H30M; 0 lasts until cancelled")
    .option("--start-after <duration>", "each VEN starts at a random time within this window")
    .option("--ramp-up <duration>", "the time to get ready; a negative one lies inside the event")
    .option("--recovery <duration>", "the time to return to normal; a negative one lies inside the event")
    .option("--notification <duration>", "the notice that is stated (default: from now to the start)")
    .option("--priority <n>", "1 is the highest; 0, the default, is the lowest", wholeNumber(0, 2 ** 32 - 1))
    .option("--market-context <uri>", "outside a programme (default: the configured one)")
    .addOption(
      new Option("--response-required <when>", "whether VENs answer (default: always)").choices(["always", "never"]),
    )
    .option("--test", "mark it as a test event")
    .option("--comment <text>", "the vtnComment")
    .option("--resource <resourceID>", "only this resource; alone, it also chooses its VEN; repeatable", collect)
    .option(
      "--resource-group <groupID>",
      "only this resource group; alone, it also chooses its VEN; repeatable",
      collect,
    )
    .option("--target <kind=value>", "a target on the wire, such as groupID=north; repeatable", collectTarget)
    .option("--file <file>", "JSON, or an oadrDistributeEvent, for what flags cannot say; flags override it");
}

function collectTarget(text: string, earlier: Target = {}): Target {
  const [, given = "", value] = /^([^=]+)=(.+)$/s.exec(text) ?? [];
  const kind = TARGET_KINDS.find((each) => each.toLowerCase() === given.trim().toLowerCase());
  if (kind && value) return { ...earlier, [kind]: [...(earlier[kind] ?? []), value] };
  throw new InvalidArgumentError(
    `Expected KIND=VALUE, where KIND is one of ${TARGET_KINDS.join(", ")}. Others go in --file.`,
  );
}

export async function requestOf(
  flags: ContentFlags & AudienceFlags & { id?: string; program?: string },
): Promise<Partial<EventRequest>> {
  const audience = audienceOf(flags);
  const missing = [
    !flags.signal && !flags.program && "--signal or --program",
    !flags.start && "--start",
    !audience && !(flags.resource ?? flags.resourceGroup ?? flags.program) && "--ven, --group or --all",
  ].filter(Boolean);
  if (flags.file === undefined && missing.length > 0) {
    throw new OadrError("invalid", `An event needs ${missing.join(", and ")}.`);
  }
  const fields = await fieldsOf(flags, flags.id);
  // A captured payload names the VEN that it was for, and the flags name others.
  if (audience && fields.eiTarget?.venID) fields.eiTarget = { ...fields.eiTarget, venID: undefined };
  return { ...fields, ...audience, eventID: flags.id ?? fields.eventID, program: flags.program ?? fields.program };
}

export async function changeOf(eventID: string, flags: ContentFlags): Promise<EventChange> {
  const { eventID: named = eventID, ...change } = await fieldsOf(flags, eventID);
  if (named !== eventID) {
    throw new OadrError("invalid", `${flags.file} holds the event ${JSON.stringify(named)}, not ${eventID}.`);
  }
  if (Object.keys(change).length === 0) {
    throw new OadrError("invalid", "Say what to change, such as --duration or --signal.");
  }
  // A venID alone says "the whole VEN", and the event's audience stays as it is.
  const kinds = Object.entries(change.eiTarget ?? {}).flatMap(([kind, names]) => (names ? [kind] : []));
  return kinds.join() === "venID" ? { ...change, eiTarget: {} } : change;
}

/** The file's fields, and over them the flags'. */
async function fieldsOf(flags: ContentFlags, eventID: string | undefined): Promise<Partial<EventRequest>> {
  const fromFile = flags.file === undefined ? {} : await readEventFile(flags.file, eventID);
  // The file's notice was counted back from the file's start.
  if (flags.start !== undefined && fromFile.dtstart !== undefined) delete fromFile.notification;
  return { ...fromFile, ...contentFieldsOf(flags) };
}

/** Only the fields whose flags were given. */
function contentFieldsOf(flags: ContentFlags): EventChange {
  const { target, resource, resourceGroup } = flags;
  const resourceID = resource && { resourceID: [...(target?.resourceID ?? []), ...resource] };
  const groupID = resourceGroup && { groupID: [...(target?.groupID ?? []), ...resourceGroup] };
  const fields: EventChange = {
    signals: flags.signal,
    values: flags.value,
    dtstart: flags.start,
    duration: flags.duration,
    startafter: flags.startAfter,
    rampUp: flags.rampUp,
    recovery: flags.recovery,
    notification: flags.notification,
    priority: flags.priority,
    marketContext: flags.marketContext,
    responseRequired: flags.responseRequired,
    testEvent: flags.test,
    vtnComment: flags.comment,
    eiTarget: (target ?? resourceID ?? groupID) && { ...target, ...resourceID, ...groupID },
  };
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined));
}
