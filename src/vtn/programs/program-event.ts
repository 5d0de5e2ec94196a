// What a programme adds to the request for an event, and what it demands of the result.

import { randomBytes } from "node:crypto";
import { inField, OadrError, refuse } from "../../protocol/errors.js";
import { type EventContent, spanOf, stepsOf } from "../../protocol/event.js";
import { durationMs, HOUR, isoDuration, shortDuration } from "../../protocol/time.js";
import type { ContentFields } from "../event-request.js";
import type { ProgramRow } from "../store.js";
import { itemBaseIn, type Program } from "./definition.js";
import { dateAt, dayOf, hoursOf, type LocalParts, localText, readLocalTime, timeOfDayAt } from "./local-time.js";
import { tariffPrices } from "./tariff.js";

type Given = Partial<ContentFields> & { values?: number[] };
type Signals = ContentFields["signals"];

/** The fields of a new event. */
export function withDefaults(
  { definition: program, tariff }: ProgramRow,
  given: Given & { dtstart: string },
  now: number,
): Given {
  const { name, timeZone, kind, marketContext, startafter, rampUp, recovery, priority, responseRequired } = program;
  const dtstart = startOf(program, given.dtstart, now);
  const date = dateAt(Date.parse(dtstart), timeZone);
  const day = kind === "daily-price" ? dayOf(date, timeZone) : undefined;
  const values = given.values ?? (day && tariff && !given.signals ? tariffPrices(tariff, date, timeZone) : undefined);
  const own = inProgramTerms(program, { ...given, dtstart, values }, dtstart);
  const signals =
    own.signals ??
    program.signals.map((signal, index) => inField(`signals[${index}]`, () => measured(program, signal)));
  const bare = signals.find(({ value, intervals }) => value === undefined && !intervals);
  if (bare) refuse(`Give the value of ${bare.signalName}, since ${name} has none of its own for ${date}.`, "values");
  const timesItself = signals.some(({ intervals }) => intervals?.every(({ duration }) => duration !== undefined));
  const duration = timesItself ? undefined : day ? isoDuration(day.end - day.start) : program.duration;
  const { currentValue, eiTarget } = program;
  const defaults = { marketContext, duration, startafter, rampUp, recovery, priority, responseRequired, currentValue };
  return { ...defaults, eiTarget, ...own, signals };
}

/** A change to an event: a bare time keeps its date, a bare date its time, and values its signals. */
export function changeIn(program: Program, given: Given, earlier: EventContent, now: number): Given {
  const { timeZone } = program;
  const { start } = spanOf(earlier);
  const usual = { day: dateAt(start, timeZone), timeOfDay: timeOfDayAt(start, timeZone) };
  const dtstart = given.dtstart === undefined ? undefined : startOf(program, given.dtstart, now, usual);
  return inProgramTerms(
    { ...program, signals: earlier.signals },
    { ...given, dtstart },
    dtstart ?? earlier.dtstart,
    program,
  );
}

/** Makes signals of `values`, by those of `base`. Only the fields that were given come back. */
function inProgramTerms(base: Program, { values, ...fields }: Given, dtstart: string, program = base): Given {
  if (fields.marketContext !== undefined) {
    refuse(`The market context is that of ${program.name}, or its member's own. Leave it out.`, "marketContext");
  }
  if (values && fields.signals) refuse("Give values or signals, but not both.", "values");
  const given = fields.signals && inField("signals", () => completed(program, fields.signals ?? []));
  const signals = values ? ofValues(base, values, dtstart).map((signal) => measured(program, signal)) : given;
  return Object.fromEntries(Object.entries({ ...fields, signals }).filter(([, value]) => value !== undefined));
}

function startOf(
  { timeZone, kind, start }: Program,
  text: string,
  now: number,
  usual: LocalParts = { timeOfDay: start },
): string {
  const timeOfDay = kind === "daily-price" ? "midnight" : usual.timeOfDay;
  return inField("dtstart", () => readLocalTime("dtstart", text, now, timeZone, { ...usual, timeOfDay }));
}

/** The values are the first signal's. A day has one, or one for each hour. */
function ofValues({ signals, kind, timeZone }: Program, values: readonly number[], dtstart: string): Signals {
  const date = dateAt(Date.parse(dtstart), timeZone);
  const hours = kind === "daily-price" && values.length > 1 ? hoursOf(date, timeZone) : undefined;
  if (hours && hours.length !== values.length) {
    refuse(`${date} has ${hours.length} hours in ${timeZone}, and ${values.length} prices are given.`, "values");
  }
  const intervals = values.map((value, index) => {
    const hour = hours?.[index];
    return hour ? { value, duration: isoDuration(hour.end - hour.start) } : { value };
  });
  return signals.map((signal, index) => (index === 0 ? { ...signal, value: undefined, intervals } : signal));
}

/** A signal takes from its namesake in the programme whatever it does not say. */
function completed(program: Program, signals: Signals): Signals {
  const folded = (name: string): string => name.toUpperCase().replace(/^X-/, "");
  return signals.map((signal) => {
    const namesakes = program.signals.filter(({ signalName }) => folded(signalName) === folded(signal.signalName));
    const own = namesakes.find(({ signalID }) => signalID === signal.signalID) ?? namesakes[0];
    if (!own) {
      const names = program.signals.map(({ signalName }) => signalName).join(", ");
      throw new OadrError("invalid", `${program.name} has no signal ${signal.signalName}. It has ${names}.`);
    }
    const { unit, itemBase } = (signal.unit ?? signal.itemBase) ? signal : own;
    const { signalType = own.signalType, signalID = own.signalID, endDeviceAsset = own.endDeviceAsset } = signal;
    const { signalName } = own;
    return measured(program, { ...signal, signalName, signalType, signalID, endDeviceAsset, unit, itemBase });
  });
}

function measured(program: Program, signal: Signals[number]): Signals[number] {
  const { unit, ...rest } = signal;
  return unit === undefined || rest.itemBase ? signal : { ...rest, itemBase: itemBaseIn(program, unit) };
}

/** With the local date, so that a person can tell one day's event from another's. */
export function eventIDIn({ name, timeZone, eventID = `${name}_{uid}` }: Program, content: EventContent): string {
  return eventID.replace("{uid}", `${dateAt(spanOf(content).start, timeZone)}_${randomBytes(6).toString("hex")}`);
}

/** A peak is whole hours within one day, and a day's prices are whole hours from midnight to midnight. */
export function checkTiming({ name, kind, timeZone }: Program, content: EventContent): void {
  if (kind === "dispatch") return;
  const { start, end } = spanOf(content);
  const day = dayOf(dateAt(start, timeZone), timeZone);
  const local = (instant: number): string => localText(instant, timeZone);
  const ending = Number.isFinite(end) ? `ends at ${local(end)}` : "has no end";
  if (kind === "daily-price" && (start !== day.start || end !== day.end)) {
    const span = `This one starts at ${local(start)}, and ${ending}.`;
    refuse(`An event of ${name} is from midnight to midnight. ${span}`, start === day.start ? "duration" : "dtstart");
  }
  if (end > day.end) refuse(`An event of ${name} lies within one day. This one ${ending}.`, "duration");
  const isOnTheHour = (instant: number): boolean =>
    instant === day.end || (instant - day.start) % HOUR === 0 || timeOfDayAt(instant, timeZone).endsWith(":00:00");
  const changes = content.signals.flatMap((signal) => stepsOf(content, signal).map((step) => step.start));
  const odd = [start, end, ...changes].find((instant) => !isOnTheHour(instant));
  if (odd === undefined) return;
  const [field, verb] =
    odd === start ? ["dtstart", "starts"] : odd === end ? ["duration", "ends"] : ["signals", "changes"];
  refuse(`An event of ${name} is whole hours. This one ${verb} at ${local(odd)}.`, field);
}

/** Notice is the programme's promise to its members, and an emergency may break it. */
export function noticeWarning({ name, notice }: Program, content: EventContent, givenAt: number): string | undefined {
  const given = spanOf(content).start - givenAt;
  if (notice?.least !== undefined && given < durationMs(notice.least)) {
    return `The event gives less notice than the ${shortDuration(notice.least)} that ${name} promises.`;
  }
  const isEarly = notice?.most !== undefined && given > durationMs(notice.most);
  return isEarly
    ? `The event is announced more than the ${shortDuration(notice.most ?? "")} ahead that ${name} names.`
    : undefined;
}
