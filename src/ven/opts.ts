import { randomUUID } from "node:crypto";
import { z } from "zod";
import { OadrError } from "../protocol/errors.js";
import { type EventVersion, latestEnd, spanOf } from "../protocol/event.js";
import { durationInput, marketContextInput, parseInput, readTime } from "../protocol/input.js";
import { toCreateOpt } from "../protocol/opt-wire.js";
import {
  covers,
  type EventOpt,
  MOST_OPTS,
  OPT_RETENTION,
  type OptSchedule,
  type Scope,
  windowsLeft,
  withOpt,
  withoutSchedule,
  withSchedule,
} from "../protocol/opts.js";
import { isFinal, ResponseCode } from "../protocol/responses.js";
import type { OptType } from "../protocol/schema/common.js";
import { type OptReason, optReasons } from "../protocol/schema/opt.js";
import type { Payload } from "../protocol/schema/payload.js";
import { deviceClassFault } from "../protocol/signals.js";
import type { Context, ServiceChore } from "./context.js";
import { responseFor, withResponses } from "./event-responses.js";
import { resourcesOf, resourcesTargeted, type Steered } from "./fit.js";
import { runningSpan } from "./known-event.js";
import type { KnownEvent, OwedOpt, VenRegistration, VenState } from "./store.js";
import { checkReckoning, optTime, whyUnset } from "./timekeeper.js";

const optType = z.enum(["optIn", "optOut"]);

const qualifiers = z.strictObject({
  /** The default is the whole VEN. */
  resources: z.array(z.string()).min(1).optional(),
  /** Only the resources of these classes. */
  endDeviceAsset: z.array(z.string()).min(1).optional(),
  optReason: z
    .custom<OptReason>((text) => optReasons.format(text) !== undefined, `Expected ${optReasons.expected}`)
    .optional(),
});

const scheduleRequest = qualifiers.extend({
  optType,
  /** A duration of 0 has no end. */
  windows: z
    .array(z.strictObject({ dtstart: z.string(), duration: durationInput }))
    .min(1)
    .max(MOST_OPTS),
  marketContext: marketContextInput.optional(),
});

export type OptQualifiers = z.input<typeof qualifiers>;
export type ScheduleRequest = z.input<typeof scheduleRequest>;

/**
 * The device's own word on events and on its availability (6.4). It counts at once, and is sent when it can be. What it
 * replaces is dropped only once the VTN has acknowledged it, so that after a refusal both sides hold the same.
 */
export class Opts implements ServiceChore {
  /** The versions that the VTN has called out of date. Their opts wait for the next distribution. */
  private readonly outdated = new WeakSet<EventVersion>();

  constructor(private readonly context: Context) {}

  /** Rules 17 and 206: a plain change goes in oadrCreatedEvent, until the event has had an oadrCreateOpt. */
  async opt(eventID: string, answer: OptType, given: OptQualifiers): Promise<void> {
    const { memory, device, clock } = this.context;
    const type = parseInput(optType, answer, "optType");
    const qualified = parseInput(qualifiers, given);
    await memory.update((state) => {
      const now = clock.now();
      const known = state.events.find((each) => each.event.eventID === eventID && isOpen(each, now));
      if (!known)
        throw new OadrError("not-found", `This VEN has no pending or running event ${JSON.stringify(eventID)}.`);
      const { responseRequired, modificationNumber } = known.event;
      const end = latestEnd(known.event);
      const until = Number.isFinite(end) ? end + OPT_RETENTION : undefined;
      const isPlain = Object.values(qualified).every((value) => value === undefined);
      if (isPlain && !state.opts.some((each) => each.eventID === eventID)) {
        const others = state.declined.filter((each) => each.eventID !== eventID);
        const declined = type === "optOut" ? [...withRoom(others, state, now), { eventID, until }] : others;
        return { ...answered(state, known, type), declined };
      }
      const targeted = resourcesTargeted(device(), known.venID, known.event);
      const opt = { ...this.opening(type, qualified, targeted, "that the event targets"), eventID, until };
      const opts = withRoom(state.opts, state, now);
      if (responseRequired === "never") return { opts: withOpt(opts, opt) };
      return { opts: [...opts, opt], owedOpts: owing(state, { opt, modificationNumber }) };
    });
    this.context.wake();
  }

  /** Resolves with the optID. */
  async schedule(request: ScheduleRequest): Promise<string> {
    const { memory, device, clock } = this.context;
    const { optType: type, marketContext, ...given } = parseInput(scheduleRequest, request);
    const windows = given.windows.map(({ dtstart, duration }) => {
      const { start, end } = spanOf({ dtstart: readTime("dtstart", dtstart, clock.now()), duration });
      if (!(end > start)) throw new OadrError("invalid", `A window cannot last ${duration}.`);
      return Number.isFinite(end) ? { start, end } : { start };
    });
    checkReckoning(
      this.context,
      windows.map(({ start }) => start),
    );
    const opt: OptSchedule = {
      ...this.opening(type, given, resourcesOf(device()), "of this VEN"),
      marketContext,
      windows,
    };
    await memory.update((state) => ({ schedules: [...state.schedules, opt], owedOpts: owing(state, { opt }) }));
    this.context.wake();
    return opt.optID;
  }

  /** Rule 211: only a schedule can be cancelled. */
  async cancelSchedule(optID: string): Promise<void> {
    const { memory, clock } = this.context;
    await memory.update((state) => {
      if (!state.schedules.some((each) => each.optID === optID)) {
        throw new OadrError("not-found", `This VEN has no schedule with the optID ${JSON.stringify(optID)}.`);
      }
      const cancelledAt = clock.now();
      const schedules = withoutSchedule(state.schedules, optID, cancelledAt);
      return {
        schedules: schedules.map((each) => (each.optID === optID ? { cancelledAt, ...each } : each)),
        owedOpts: owing(state, { cancel: optID }),
      };
    });
    this.context.wake();
  }

  isDue(): boolean {
    const { state } = this.context.memory;
    // A schedule that went out dated 1970 would erase the past of the one that it replaces.
    return (state.owedOpts.length > 0 || this.untold(state).length > 0) && !whyUnset(this.context);
  }

  /** One at a time and in order, since a later one may replace an earlier. */
  async run({ venID, registrationID = "" }: VenRegistration): Promise<void> {
    const { memory, clock } = this.context;
    await memory.update((state) => (state.owedOpts.length > 0 ? {} : { owedOpts: this.untold(state) }));
    const [owed] = memory.state.owedOpts;
    if (!owed) return;
    const outcome = await this.send(owed, venID);
    await memory.update((state) => ({
      owedOpts: state.owedOpts.slice(1),
      ...("opt" in owed && outcome === "taken" && acknowledged(state, owed.opt.optID, registrationID, clock.now())),
      ...("opt" in owed && outcome === "refused" && without(state, owed.opt.optID)),
    }));
    if (outcome === "refused") this.context.wake();
  }

  private async send(owed: OwedOpt, venID: string): Promise<"taken" | "refused" | "put off"> {
    const { memory, notifier } = this.context;
    const eventID = "opt" in owed && "eventID" in owed.opt ? owed.opt.eventID : undefined;
    const event = memory.state.events.find((known) => known.event.eventID === eventID)?.event;
    if (event?.responseRequired === "never") return "put off"; // rule 206
    try {
      await this.context.tell(payloadFor(owed, venID, event));
      return "taken";
    } catch (error) {
      if (!isFinal(error)) throw error;
      if (eventID !== undefined && error.responseCode === ResponseCode.outOfSequence) {
        if (event) this.outdated.add(event);
        return "put off";
      }
      // A VTN that does not know the schedule has nothing left to cancel.
      if ("cancel" in owed && error.responseCode === ResponseCode.invalidID) return "taken";
      const effect =
        "cancel" in owed ? `The VTN keeps the schedule ${owed.cancel}.` : `The opt ${owed.opt.optID} does not count.`;
      notifier.emit("error", new Error(`${effect} ${error.message}`, { cause: error }));
      return "refused";
    }
  }

  /**
   * What stands here and was not acknowledged under this registration: it was put off, or the VTN may have lost it.
   * Its neighbours go again with it, because their order decides between them.
   */
  private untold({ registration, events, opts, schedules }: Readonly<VenState>): OwedOpt[] {
    const now = this.context.clock.now();
    const isUntold = ({ registrationID }: EventOpt | OptSchedule): boolean =>
      registrationID !== (registration?.registrationID ?? "");
    const forEvents = events
      .filter((known) => isOpen(known, now))
      .filter(({ event }) => event.responseRequired === "always" && !this.outdated.has(event))
      .flatMap(({ event: { eventID, modificationNumber } }) => {
        const own = opts.filter((opt) => opt.eventID === eventID);
        return own.some(isUntold) ? own.map((opt) => ({ opt, modificationNumber })) : [];
      });
    const remainders = schedules.map((each) => ({ ...each, createdAt: now, windows: windowsLeft(each, now) }));
    const isLive = ({ windows }: OptSchedule): boolean => windows.length > 0;
    if (!remainders.filter(isLive).some(isUntold)) return forEvents;
    return [...forEvents, ...remainders.slice(remainders.findIndex(isLive)).map((opt) => ({ opt }))];
  }

  private opening(
    type: OptType,
    given: z.output<typeof qualifiers>,
    allowed: readonly Steered[],
    whose: string,
  ): Omit<EventOpt, "eventID"> {
    const { resources, endDeviceAsset, optReason = type === "optIn" ? "participating" : "notParticipating" } = given;
    if (this.context.options.reportOnly) throw new OadrError("invalid", "A Report Only VEN has no opts.");
    const stranger = resources?.find((name) => !allowed.some(({ resourceID }) => resourceID === name));
    const fault =
      stranger === undefined
        ? deviceClassFault(endDeviceAsset)
        : `${JSON.stringify(stranger)} is not a resource ${whose}.`;
    if (fault) throw new OadrError("invalid", fault);
    const scope: Scope = { eiTarget: resources && { resourceID: resources }, endDeviceAsset };
    if (!allowed.some((resource) => covers(scope, resource))) {
      throw new OadrError(
        "invalid",
        `No resource ${resources ? "named" : whose} is a ${endDeviceAsset?.join(" or ")}.`,
      );
    }
    return { ...scope, optID: randomUUID(), optType: type, optReason, createdAt: optTime(this.context) };
  }
}

function isOpen(known: KnownEvent, now: number): boolean {
  return !known.event.cancelled && !known.superseded && now < runningSpan(known).end;
}

/** Makes room for one more. What is about an event that the VEN still has is never dropped. */
function withRoom<T extends VenState["declined"][number]>(list: readonly T[], { events }: VenState, now: number): T[] {
  const isKnown = ({ eventID }: T): boolean => events.some(({ event }) => event.eventID === eventID);
  const recent = list.filter((each) => (each.until ?? Number.POSITIVE_INFINITY) > now || isKnown(each));
  const kept = recent.length < MOST_OPTS ? recent : recent.filter(isKnown);
  if (kept.length < MOST_OPTS) return kept;
  throw new OadrError("unavailable", `This VEN already has ${MOST_OPTS} opts for its events.`);
}

/** Marks an opt or a schedule as known to the VTN, and applies it to those before it as the VTN has. */
function acknowledged(state: VenState, optID: string, registrationID: string, now: number): Partial<VenState> {
  const applied = <T extends EventOpt | OptSchedule>(list: T[], apply: (older: T[], taken: T) => T[]): T[] => {
    const index = list.findIndex((each) => each.optID === optID);
    const taken = list[index];
    return taken ? [...apply(list.slice(0, index), { ...taken, registrationID }), ...list.slice(index + 1)] : list;
  };
  return {
    opts: applied(state.opts, withOpt),
    schedules: applied(state.schedules, (older, taken) => withSchedule(older, taken, now)),
  };
}

function without({ opts, schedules }: VenState, optID: string): Partial<VenState> {
  const stands = (each: { optID: string }): boolean => each.optID !== optID;
  return { opts: opts.filter(stands), schedules: schedules.filter(stands) };
}

function answered({ events, owedResponses }: VenState, known: KnownEvent, type: OptType): Partial<VenState> {
  const changed = { ...known, optType: type };
  return {
    events: events.map((each) => (each === known ? changed : each)),
    owedResponses: withResponses(
      owedResponses,
      known.event.responseRequired === "always" ? [responseFor(changed)] : [],
    ),
  };
}

function owing({ owedOpts }: VenState, added: OwedOpt): OwedOpt[] {
  if (owedOpts.length < MOST_OPTS) return [...owedOpts, added];
  throw new OadrError("unavailable", `${MOST_OPTS} opts are already waiting for the VTN.`);
}

function payloadFor(owed: OwedOpt, venID: string, event: EventVersion | undefined): Payload {
  if ("cancel" in owed) return { kind: "oadrCancelOpt", requestID: randomUUID(), optID: owed.cancel, venID };
  return toCreateOpt(owed.opt, venID, event?.modificationNumber ?? owed.modificationNumber);
}
