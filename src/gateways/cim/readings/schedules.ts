// MeterReadSchedule: a standing request to the VENs, whose readings then go out to the subscribers.
import { isoDuration, isoTime, SECOND } from "../../../protocol/time.js";
import { unitOf } from "../../../protocol/units.js";
import type { Draft } from "../../../vtn/draft.js";
import { namesOf } from "../../../vtn/names.js";
import type { Registry } from "../../../vtn/registry.js";
import { quote } from "../../../xml/error.js";
import { type Call, codesIn, type Outcome, periodIn, refuse, refusedAs, refuseUnused, required } from "../call.js";
import { periodOf } from "../codes/reading-type.js";
import { Directory, type ObjectType } from "../directory.js";
import type { ReplyError } from "../schema/envelope.js";
import type { ReadSchedule } from "../schema/readings.js";
import { isEmpty, Scope, type Selection, selectionOf } from "../scope.js";
import { checkReadingTypes, converter } from "./convert.js";

const MOST_SCHEDULES = 200;

export interface Schedule {
  /** The profile gives a schedule no mRID, so the reply to its creation has this. */
  id: string;
  /** Absent while it is disabled. */
  requestID?: string;
  selection: Selection;
  types?: string[];
  timing: NonNullable<ReadSchedule["TimeSchedule"]>[number];
  correlationID?: string;
}

/** One record has them all, since every report asks whether there are any. */
export const schedulesIn = (registry: Registry): readonly Schedule[] =>
  registry.record<Schedule[]>("cim", "schedules") ?? [];

async function scheduled(call: Call, draft: Draft, id: string): Promise<Schedule> {
  const given = required(call.payload.MeterReadSchedule, "MeterReadSchedule");
  refuseUnused(given);
  const [timing, another] = given.TimeSchedule ?? [];
  if (!timing?.recurrencePeriod) refuse("5.8", "A schedule needs a TimeSchedule with a recurrencePeriod.");
  if (another || timing.offset) refuse("5.10", "A schedule has one TimeSchedule, with no offset.");
  if (!(Number.isInteger(timing.recurrencePeriod) && timing.recurrencePeriod > 0))
    refuse("2.11", "The recurrencePeriod is a whole number of seconds.");
  const types = codesIn(given.ReadingType);
  checkReadingTypes(types);
  const recurrence = timing.recurrencePeriod * SECOND;
  const granularity = granularityOf(types, timing.recurrencePeriod);
  const selection = selectionOf(draft, given);
  if (isEmpty(selection)) refuse("1.7", "The schedule names no device, usage point or group.");
  const period = periodIn({}, [timing.scheduleInterval]);
  const correlationID = call.header.CorrelationID ?? call.header.MessageID;
  const schedule = { id, selection, types, timing, correlationID };
  if (timing.disabled) return schedule;
  const [from, until] = [period.from, period.until].map((instant) =>
    instant === undefined ? undefined : isoTime(instant),
  );
  const vens = new Scope(draft, { ...selection, groups: [] });
  const request = {
    vens: vens.isAll ? [] : vens.vens,
    groups: selection.groups,
    granularity: isoDuration(granularity),
    reportBackDuration: isoDuration(recurrence),
    from,
    until,
  };
  return { ...schedule, requestID: await refusedAs("5.6", undefined, () => draft.requestReport(request)) };
}

const warning = (details: string): ReplyError => ({ code: "0.0", level: "WARNING", details });

/** A VEN may offer it later, so this is no refusal. */
function unmet(registry: Registry, { selection, types, timing }: Schedule): ReplyError[] {
  const scope = new Scope(registry, selection);
  const convert = converter(registry, scope, types);
  const length = granularityOf(types, timing.recurrencePeriod ?? 0);
  const offersSome = (venID: string): boolean =>
    registry.offersOf(venID).some(({ reportSpecifierID, reportName, points }) =>
      points.some((point) => {
        const { rID, itemBase, reportDataSource } = point;
        const described = { rID, unit: itemBase && unitOf(itemBase), resourceID: reportDataSource?.resourceID?.[0] };
        const row = { venID, reportSpecifierID, reportName, ...described, start: 0, forecast: false };
        return convert(row) ?? convert({ ...row, length });
      }),
    );
  const lacking = scope.vens.filter((venID) => !offersSome(venID));
  return lacking.length > 0 ? [warning(`These offer no such readings now: ${namesOf(lacking)}.`)] : [];
}

/** That of its ReadingTypes, or else its recurrence. */
function granularityOf(types: readonly string[] | undefined, recurrencePeriod: number): number {
  const [granularity = recurrencePeriod * SECOND, other] = new Set(types?.flatMap((code) => periodOf(code) ?? []));
  return other === undefined
    ? granularity
    : refuse("5.10", "The ReadingTypes of one schedule have one measuring period.");
}

async function keep(call: Call, draft: Draft, gone: readonly Schedule[], added: readonly Schedule[]): Promise<Outcome> {
  for (const { requestID } of gone)
    if (requestID && draft.hasReportRequest(requestID)) await draft.cancelReportRequest(requestID);
  // A request that has run its course is dropped by the VTN, and its schedule goes with it.
  const stands = (each: Schedule): boolean =>
    !gone.includes(each) && (!each.requestID || draft.hasReportRequest(each.requestID));
  const all = [...schedulesIn(draft).filter(stands), ...added];
  if (all.length > MOST_SCHEDULES)
    refuse("3.2", `There are ${MOST_SCHEDULES} schedules already. One schedule can name many devices.`);
  await draft.putRecord("cim", "schedules", all);
  const isHeard = added.length === 0 || call.settings.subscribers.some(({ nouns }) => nouns.includes("MeterReadings"));
  const details = "No subscriber takes MeterReadings, so the readings are only stored.";
  return {
    ids: [...new Set([...gone, ...added].map(({ id }) => id))],
    notes: [...added.flatMap((each) => unmet(draft, each)), ...(isHeard ? [] : [warning(details)])],
  };
}

function named({ request: { ID } }: Call, registry: Registry): Schedule[] {
  if (!ID) refuse("1.6", "Name the schedule in Request/ID, by the ID in the reply to its creation.");
  return ID.map(
    (id) =>
      schedulesIn(registry).find((each) => each.id === id) ?? refuse("2.15", `No schedule has the ID ${quote(id)}.`),
  );
}

export async function createSchedule(call: Call, draft: Draft): Promise<Outcome> {
  return keep(call, draft, [], [await scheduled(call, draft, crypto.randomUUID())]);
}

/** The payload is the whole of the new schedule. */
export async function changeSchedule(call: Call, draft: Draft): Promise<Outcome> {
  const [earlier, another] = named(call, draft);
  if (!earlier || another) refuse("3.1", "Change one schedule at a time.");
  return keep(call, draft, [earlier], [await scheduled(call, draft, earlier.id)]);
}

export const deleteSchedules = (call: Call, draft: Draft): Promise<Outcome> =>
  keep(call, draft, named(call, draft), []);

/** The IDs of those that match. A payload holds one schedule, so there is one only where one matches. */
export async function getSchedules(call: Call): Promise<Outcome> {
  const {
    request,
    vtn: { registry },
  } = call;
  refuseUnused(request.GetMeterReadSchedule);
  const scope = new Scope(registry, selectionOf(registry, request.GetMeterReadSchedule ?? {}));
  const matches = ({ selection, requestID }: Schedule): boolean =>
    (!requestID || registry.hasReportRequest(requestID)) &&
    (scope.isAll || new Scope(registry, selection).vens.some((venID) => scope.touches(venID)));
  const found = (request.ID ? named(call, registry) : schedulesIn(registry)).filter(matches);
  const [only, another] = found;
  const ids = found.map(({ id }) => id);
  if (!only || another) return { ids };
  const identities = (type: ObjectType, keys: string[]) =>
    keys.map((key) => new Directory(registry, type).identityOf(key));
  const { vens, groups, points, pointGroups } = only.selection;
  const MeterReadSchedule = {
    EndDevice: identities("EndDevice", vens),
    EndDeviceGroup: identities("EndDeviceGroup", groups),
    ReadingType: only.types?.map((name) => ({ Names: [{ name }] })),
    TimeSchedule: [{ scheduleInterval: {}, ...only.timing }],
    UsagePoint: identities("UsagePoint", points),
    UsagePointGroup: identities("UsagePointGroup", pointGroups),
  };
  return { ids, payload: { MeterReadSchedule } };
}
