import { createHash, randomUUID } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import { encodePayload } from "../protocol/codec.js";
import { inField, OadrError } from "../protocol/errors.js";
import { type EventContent, latestEnd, spanOf } from "../protocol/event.js";
import { checkConformance } from "../protocol/event-rules.js";
import { toOadrEvent } from "../protocol/event-wire.js";
import { parseInput } from "../protocol/input.js";
import { ResponseError } from "../protocol/responses.js";
import { isoTime } from "../protocol/time.js";
import { XmlError } from "../xml/error.js";
import { isEmpty } from "./audience.js";
import type { Context } from "./context.js";
import { versionOf } from "./copies.js";
import {
  contentOf,
  type EventCancellation,
  type EventChange,
  type EventRequest,
  eventCancellation,
  eventChange,
  eventRequest,
} from "./event-request.js";
import { nextVersion, ownedIn, putCopy } from "./membership.js";
import { modified } from "./modification.js";
import { checkName, noSuch } from "./names.js";
import type { Program } from "./programs/definition.js";
import { checkSameDay, takingDay } from "./programs/price-days.js";
import { changeIn, checkTiming, eventIDIn, withDefaults } from "./programs/program-event.js";
import { copiesOnCreation, copiesOnModification } from "./recipients.js";
import { reopen } from "./reopening.js";
import type { Audience, Change, CopyRow, EventRow } from "./store.js";
import { audienceTargeted } from "./target-names.js";

/** For what differs between copies: the venID, the status, and the reason for a modification. */
const SIZE_ALLOWANCE = 2560;
/** For a signal's currentValue, which appears once the event is active. */
const CURRENT_VALUE_ALLOWANCE = 128;

/** The operator's changes to events. Each method resolves once its change is on disk. */
export class Events {
  constructor(
    private readonly context: Context,
    private readonly created: () => void,
  ) {}

  /** Resolves with the eventID: for a key that has been used, that of the event which it made. */
  create(
    request: EventRequest,
    { idempotencyKey, scheduled }: { idempotencyKey?: string; scheduled?: number[] },
  ): Promise<string> {
    const { state } = this.context;
    return state.asOperator(async () => {
      const requestHash = idempotencyKey === undefined ? undefined : hashOf(request);
      const [earlier] = requestHash ? await state.store.find("events", { idempotencyKey }) : [];
      if (earlier && earlier.requestHash !== requestHash) {
        const message = `That key has made the event ${earlier.eventID}, from another request. Use a new key.`;
        throw new OadrError("conflict", message, { field: "Idempotency-Key" });
      }
      if (earlier) return earlier.eventID;
      const { event, copies, also } = await this.draft(request, scheduled);
      await this.commit(requestHash ? { ...event, idempotencyKey, requestHash } : event, copies, also);
      this.created();
      return event.eventID;
    });
  }

  /** What `create` would store. */
  async draft(
    request: EventRequest,
    scheduled?: number[],
  ): Promise<{ event: EventRow; copies: CopyRow[]; also: Change[] }> {
    const { state, clock } = this.context;
    const { eventID: givenID, vens, groups, all, program: name, ...given } = parseInput(eventRequest, request);
    const now = clock.now();
    const row = name === undefined ? undefined : inField("program", () => state.program(name));
    const program = row?.definition;
    if (givenID !== undefined) inField("eventID", () => checkName("an eventID", givenID));
    const { signals, ...fields } = row ? withDefaults(row, given, now) : withoutValues(given);
    if (!signals)
      throw new OadrError("invalid", "signals: An event needs a signal, or a program.", { field: "signals" });
    const content = contentOf({ dtstart: given.dtstart, ...fields, signals }, this.context.marketContext, now);
    const eventID = givenID ?? (program ? eventIDIn(program, content) : randomUUID());
    const size = this.checkedSize(eventID, content);
    if (program) checkTiming(program, content);
    const { end } = spanOf(content);
    if (end <= now) {
      throw new OadrError("invalid", `The event would have ended already, at ${isoTime(end)}.`, { field: "dtstart" });
    }
    if (request.eventID && (state.events.get(eventID) ?? (await state.store.find("events", { eventID }))[0])) {
      const message = `An event already has the eventID ${JSON.stringify(eventID)} (rule 70).`;
      throw new OadrError("conflict", message, { field: "eventID" });
    }
    const audience = this.audienceOf({ vens, groups, all }, name, content);
    const horizon = finite(latestEnd(content));
    const event = {
      eventID,
      content,
      audience,
      version: 0,
      cancelled: false,
      createdAt: now,
      size,
      horizon,
      closed: false,
      program: program && { name: program.name, kind: program.kind, timeZone: program.timeZone, announcedAt: now },
      owned: ownedIn(state, content),
    };
    const field = all ? "all" : groups?.length ? "groups" : "vens";
    const copies = inField(field, () => copiesOnCreation(this.context, event));
    return { event, copies, also: takingDay(state, event, given.eiTarget !== undefined, scheduled) };
  }

  /** Throws unless the programme's own signals and targets can be sent. */
  checkProgram(program: Program): void {
    const now = this.context.clock.now();
    const signals = program.signals.map((each) => (each.intervals ? each : { value: 0, ...each }));
    const given = {
      dtstart: "now",
      duration: signals.some(({ intervals }) => intervals) ? undefined : (program.duration ?? "PT1H"),
    };
    const { name } = program;
    const fields = withDefaults({ name, definition: { ...program, signals } }, given, now);
    this.checkedSize(name, contentOf({ dtstart: "now", signals, ...fields }, program.marketContext, now));
  }

  private audienceOf(given: Audience, program: string | undefined, content: EventContent): Audience {
    if (!isEmpty(given)) return program === undefined ? given : { ...given, program };
    if (program !== undefined && !content.eiTarget?.venID?.length) return { all: true, program };
    const targeted = inField("eiTarget", () => audienceTargeted(this.context.state, content));
    return program === undefined ? targeted : { ...targeted, program };
  }

  /** A change that changes nothing is no modification (rule 5). */
  modify(eventID: string, change: EventChange): Promise<void> {
    const { state, clock } = this.context;
    return state.asOperator(async () => {
      const { reason, version, ...fields } = parseInput(eventChange, change);
      const earlier = await this.live(eventID, version);
      const now = clock.now();
      const program = state.programs.get(earlier.audience.program ?? "")?.definition;
      const terms = program ? changeIn(program, fields, earlier.content, now) : withoutValues(fields);
      const content = modified(earlier.content, terms, now);
      const size = this.checkedSize(eventID, content);
      if (program) checkTiming(program, content);
      if (program?.kind === "daily-price") checkSameDay(earlier.content, content);
      if (isDeepStrictEqual(asStored(content), asStored(earlier.content))) return;
      const horizon = finite(Math.max(earlier.horizon ?? Number.POSITIVE_INFINITY, latestEnd(content)));
      const isRetargeted = !isDeepStrictEqual(earlier.content.eiTarget, content.eiTarget);
      const owned = ownedIn(state, content, isRetargeted ? undefined : (earlier.owned ?? {}));
      const event = { ...earlier, content, owned, size, horizon, version: earlier.version + 1 };
      if (event.program && content.dtstart !== earlier.content.dtstart)
        event.program = { ...event.program, announcedAt: now };
      await this.commit(event, copiesOnModification(this.context, earlier, event, reason));
    });
  }

  cancel(eventID: string, cancellation: EventCancellation): Promise<void> {
    const { state, clock } = this.context;
    return state.asOperator(async () => {
      const { vens, reason, version } = parseInput(eventCancellation, cancellation);
      const earlier = await this.live(eventID, version);
      const stranger = vens?.find((venID) => state.copies.get(state.ven(venID).venID, eventID)?.state !== "live");
      if (stranger !== undefined) {
        throw new OadrError("conflict", `${JSON.stringify(stranger)} does not have that event.`, { field: "vens" });
      }
      const ended = state.copies
        .across(eventID)
        .filter((copy) => copy.state === "live" && (vens?.includes(copy.venID) ?? true));
      const audience = vens
        ? { ...earlier.audience, except: [...(earlier.audience.except ?? []), ...vens] }
        : earlier.audience;
      const cancelledAt = vens ? undefined : clock.now();
      const event = { ...earlier, audience, cancelled: !vens, cancelledAt, version: earlier.version + 1 };
      await this.commit(
        event,
        ended.map((copy) => nextVersion(copy, { state: "cancelled" }, clock.now(), reason)),
      );
    });
  }

  async find(eventID: string): Promise<EventRow> {
    const { state } = this.context;
    const event = state.events.get(eventID) ?? (await state.store.find("events", { eventID }))[0];
    if (event) return event;
    throw noSuch(
      "event",
      eventID,
      state.events.all().map((row) => row.eventID),
      "oadr event list",
    );
  }

  private async live(eventID: string, version: number | undefined): Promise<EventRow> {
    const event = await this.find(eventID);
    const { end } = spanOf(event.content);
    if (event.cancelled) throw new OadrError("conflict", `The event ${eventID} is cancelled.`);
    if (version !== undefined && version !== event.version) {
      const message = `The event ${eventID} is at version ${event.version}, not ${version}. Read it again.`;
      throw new OadrError("conflict", message, { field: "version" });
    }
    // Rule 66: with a randomised start, some VENs run on after the end.
    const now = this.context.clock.now();
    if (latestEnd(event.content) <= now || (event.closed && now >= (event.closedAt ?? now))) {
      throw new OadrError(
        "conflict",
        `The event ${eventID} ended at ${isoTime(end)}, and the past cannot change (rule 20).`,
      );
    }
    if (!event.closed) return event;
    // A clock that was far ahead closed it, and a VEN may still hold it.
    await reopen(this.context, event, now);
    return this.find(eventID);
  }

  private async commit(event: EventRow, copies: readonly CopyRow[], also: readonly Change[] = []): Promise<void> {
    const { eventID, version, cancelled } = event;
    const facts = this.context.facts.of({ type: "event", eventID });
    await this.context.state.commit([{ table: "events", row: event }, ...copies.map(putCopy), ...also, ...facts]);
    for (const { venID } of copies) this.context.wake(venID);
    this.context.notifier.emit("event", { eventID, version, cancelled });
  }

  /** Encodes the event once, so that nothing is stored which could not be sent. */
  private checkedSize(eventID: string, content: EventContent): number {
    const { vtnID, clock } = this.context;
    let field: string | undefined;
    try {
      checkConformance(content, (next) => {
        field = next;
      });
      field = undefined;
      const version = versionOf({ content }, { venID: "ven", eventID, modificationNumber: 0, state: "live" });
      const oadrEvent = [toOadrEvent(version, clock.now())];
      const { length } = encodePayload({ kind: "oadrDistributeEvent", requestID: "", vtnID, oadrEvent });
      return length + SIZE_ALLOWANCE + CURRENT_VALUE_ALLOWANCE * content.signals.length;
    } catch (error) {
      if (error instanceof ResponseError || error instanceof XmlError)
        throw new OadrError("invalid", error.message, { field });
      throw error;
    }
  }
}

function withoutValues<Fields extends { values?: number[] }>({ values, ...fields }: Fields): Omit<Fields, "values"> {
  if (!values) return fields;
  throw new OadrError("invalid", "Only an event of a programme takes bare values. Give a signal.", { field: "values" });
}

/** The same for the same fields in any order. */
function hashOf(request: EventRequest): string {
  const sorted = (_: string, value: unknown): unknown =>
    value && typeof value === "object" && !Array.isArray(value)
      ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
      : value;
  return createHash("sha256").update(JSON.stringify(request, sorted)).digest("base64url");
}

const finite = (instant: number): number | undefined => (Number.isFinite(instant) ? instant : undefined);
const asStored = (content: EventContent): unknown => JSON.parse(JSON.stringify(content));
