// EiOpt (6.4): what a VEN's opts and schedules amount to. Both sides reckon with this file, so they agree.
import type { Span } from "./event.js";
import type { OptType } from "./schema/common.js";
import type { OptReason } from "./schema/opt.js";
import type { Target } from "./schema/target.js";
import { namesIn, type Resource, resourcesReached, sameMarketContext } from "./targets.js";
import { DAY } from "./time.js";

/** How long an opt is kept after it has ceased to matter, so that a past event can still be explained. */
export const OPT_RETENTION = 35 * DAY;
/** Of schedules for one VEN, and of opts for one event. */
export const MOST_OPTS = 1000;

/** Rules 202 and 209: the resources that the target names, of these classes. With neither it is the whole VEN. */
export interface Scope {
  /** Without the venID, which here narrows nothing and widens nothing. */
  eiTarget?: Target;
  endDeviceAsset?: string[];
}

interface Opt extends Scope {
  optID: string;
  optType: OptType;
  optReason: OptReason;
  createdAt: number;
  /** The registration under which the VTN acknowledged it. */
  registrationID?: string;
}

export interface EventOpt extends Opt {
  eventID: string;
}

export interface OptSchedule extends Opt {
  marketContext?: string;
  /** Rule 210: one with no end is open-ended. */
  windows: { start: number; end?: number }[];
}

/** All that a VEN has said which bears on one event. The lists have the oldest first. */
export interface Statements {
  response?: OptType;
  opts: readonly EventOpt[];
  schedules: readonly OptSchedule[];
}

export interface Answer {
  optType: OptType;
  cause: "response" | "opt" | "schedule";
}

export function covers({ eiTarget, endDeviceAsset }: Scope, resource: Partial<Resource>): boolean {
  const isOfClass = !endDeviceAsset?.length || endDeviceAsset.some((name) => name === resource.endDeviceAsset);
  return isOfClass && resourcesReached(eiTarget, {}, [resource]).length > 0;
}

/**
 * Rule 206 puts an opt for the event above all else. Rule 201 leaves the rest to us: an opt-out outranks an opt-in,
 * whether it is a response or a schedule, so that nobody counts on load that a VEN has said is not there.
 */
export function answerAt(
  { response, opts, schedules }: Statements,
  marketContext: string,
  resource: Partial<Resource>,
  instant: number,
): Answer | undefined {
  const opt = opts.findLast((each) => covers(each, resource));
  if (opt) return { optType: opt.optType, cause: "opt" };
  for (const optType of ["optOut", "optIn"] as const) {
    if (response === optType) return { optType, cause: "response" };
    // Rules 203 and 205: of each type, only the newest schedule for this resource and programme counts.
    const schedule = schedules.findLast(
      (each) =>
        each.optType === optType &&
        covers(each, resource) &&
        sameMarketContext(each.marketContext ?? marketContext, marketContext) &&
        (each.createdAt <= instant || isWithin(each, instant)),
    );
    if (schedule && isWithin(schedule, instant)) return { optType, cause: "schedule" };
  }
  return undefined;
}

function isWithin({ windows }: OptSchedule, instant: number): boolean {
  return windows.some(({ start, end = Number.POSITIVE_INFINITY }) => start <= instant && instant < end);
}

/** The instants inside `span` at which a schedule may change an answer. */
export function turningPoints(schedules: readonly OptSchedule[], span: Span): number[] {
  return schedules
    .flatMap(({ createdAt, windows }) => [createdAt, ...windows.flatMap(({ start, end }) => [start, end ?? start])])
    .filter((instant) => span.start < instant && instant < span.end);
}

function scopeKey({ eiTarget, endDeviceAsset = [] }: Scope): string {
  return JSON.stringify([namesIn(eiTarget).sort(), endDeviceAsset.toSorted()]);
}

const WHOLE_VEN = scopeKey({});

/** Whether `newer` speaks for every resource that `older` does, as far as their names alone can show. */
function includes(newer: Scope, older: Scope): boolean {
  return scopeKey(newer) === WHOLE_VEN || scopeKey(newer) === scopeKey(older);
}

export function withOpt<O extends EventOpt>(opts: readonly O[], added: O): O[] {
  return [...opts.filter((older) => older.eventID !== added.eventID || !includes(added, older)), added];
}

function replaces(newer: OptSchedule, older: OptSchedule): boolean {
  const coversProgramme =
    newer.marketContext === undefined ||
    (older.marketContext !== undefined && sameMarketContext(newer.marketContext, older.marketContext));
  return newer.optType === older.optType && coversProgramme && includes(newer, older);
}

export function windowsLeft({ windows }: OptSchedule, instant: number): OptSchedule["windows"] {
  return windows.filter(({ end = Number.POSITIVE_INFINITY }) => end > instant);
}

export function endedAt(schedule: OptSchedule, instant: number): OptSchedule {
  const begun = schedule.windows.filter(({ start }) => start < instant);
  return { ...schedule, windows: begun.map(({ start, end = instant }) => ({ start, end: Math.min(end, instant) })) };
}

/** The schedules that decide nothing after `instant`, oldest first. */
function spentBy(schedules: readonly OptSchedule[], instant: number): OptSchedule[] {
  const isOver = (schedule: OptSchedule): boolean =>
    schedule.createdAt <= instant && windowsLeft(schedule, instant).length === 0;
  const firstLive = schedules.findIndex((schedule) => !isOver(schedule));
  // One that is over may still be all that keeps an older one from applying to its resources.
  const shields = (schedule: OptSchedule, index: number): boolean =>
    firstLive >= 0 && firstLive < index && !schedules.slice(index + 1).some((newer) => replaces(newer, schedule));
  return schedules.filter((schedule, index) => isOver(schedule) && !shields(schedule, index));
}

/** Rule 203. The past of a replaced schedule stands, but gives way before a new schedule has to be refused. */
export function withSchedule(schedules: readonly OptSchedule[], added: OptSchedule, now: number): OptSchedule[] {
  if (JSON.stringify(schedules.at(-1)) === JSON.stringify(added)) return [...schedules];
  const all = [...schedules.map((older) => (replaces(added, older) ? endedAt(older, added.createdAt) : older)), added];
  const forgotten = new Set(spentBy(all, now - OPT_RETENTION));
  if (all.length - forgotten.size > MOST_OPTS)
    for (const oldest of spentBy(all, now).slice(0, 1)) forgotten.add(oldest);
  return all.filter((schedule) => !forgotten.has(schedule));
}

/** Rule 204: every schedule with this optID ends now. What they had replaced does not come back. */
export function withoutSchedule(schedules: readonly OptSchedule[], optID: string, now: number): OptSchedule[] {
  return schedules.map((schedule) => (schedule.optID === optID ? endedAt(schedule, now) : schedule));
}
