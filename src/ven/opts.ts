import { randomUUID } from "node:crypto";
import { z } from "zod";
import { OadrError } from "../protocol/errors.js";
import { latestEnd, spanOf } from "../protocol/event.js";
import { durationInput, marketContextInput, parseInput, readTime } from "../protocol/input.js";
import { toCreateOpt } from "../protocol/opt-wire.js";
import {
  type EventOpt,
  MOST_OPTS,
  OPT_RETENTION,
  type OptSchedule,
  type Scope,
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
import type { KnownEvent, OwedOpt, VenRegistration, VenState } from "./store.js";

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

/** The device's own word on events and on its availability (6.4). It counts at once, and is sent when it can be. */
export class Opts implements ServiceChore {
  constructor(private readonly context: Context) {}

  /** Rules 17 and 206: a plain change goes in oadrCreatedEvent, until the event has had an oadrCreateOpt. */
  async opt(eventID: string, answer: OptType, given: OptQualifiers): Promise<void> {
    const { memory, options, clock } = this.context;
    const type = parseInput(optType, answer, "optType");
    const qualified = parseInput(qualifiers, given);
    await memory.update((state) => {
      const known = state.events.find(({ event }) => event.eventID === eventID && !event.cancelled);
      if (!known || known.superseded)
        throw new OadrError("not-found", `This VEN has no event ${JSON.stringify(eventID)}.`);
      const end = latestEnd(known.event);
      const until = Number.isFinite(end) ? end + OPT_RETENTION : undefined;
      const isKept = (each: { until?: number }): boolean => (each.until ?? Number.POSITIVE_INFINITY) > clock.now();
      const isPlain =
        Object.values(qualified).every((value) => value === undefined) &&
        !state.opts.some((each) => each.eventID === eventID);
      if (isPlain) {
        const declined = state.declined.filter((each) => each.eventID !== eventID && isKept(each)).slice(-MOST_OPTS);
        return {
          ...answered(state, known, type),
          declined: type === "optOut" ? [...declined, { eventID, until }] : declined,
        };
      }
      const targeted = resourcesTargeted(options, known.venID, known.event);
      const opt = { ...this.opening(type, qualified, targeted, "that the event targets"), eventID, until };
      const owed =
        known.event.responseRequired === "always" ? [{ opt, modificationNumber: known.event.modificationNumber }] : [];
      return { opts: withOpt(state.opts.filter(isKept), opt).slice(-MOST_OPTS), owedOpts: owing(state, owed) };
    });
    this.context.wake();
  }

  /** Resolves with the optID. */
  async schedule(request: ScheduleRequest): Promise<string> {
    const { memory, options, clock } = this.context;
    const { optType: type, marketContext, ...given } = parseInput(scheduleRequest, request);
    const windows = given.windows.map(({ dtstart, duration }) => {
      const { start, end } = spanOf({ dtstart: readTime("dtstart", dtstart, clock.now()), duration });
      if (!(end > start)) throw new OadrError("invalid", `A window cannot last ${duration}.`);
      return Number.isFinite(end) ? { start, end } : { start };
    });
    const opt: OptSchedule = {
      ...this.opening(type, given, resourcesOf(options), "of this VEN"),
      marketContext,
      windows,
    };
    await memory.update((state) => ({
      schedules: withSchedule(state.schedules, opt, clock.now()),
      owedOpts: owing(state, [{ opt }]),
    }));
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
      return {
        schedules: withoutSchedule(state.schedules, optID, clock.now()),
        owedOpts: owing(state, [{ cancel: optID }]),
      };
    });
    this.context.wake();
  }

  isDue(): boolean {
    return this.context.memory.state.owedOpts.length > 0;
  }

  /** One at a time and in order, since a later one may replace an earlier. */
  async run({ venID }: VenRegistration): Promise<void> {
    const { memory, notifier } = this.context;
    const [owed] = memory.state.owedOpts;
    if (!owed) return;
    const optID = "cancel" in owed ? owed.cancel : owed.opt.optID;
    const known = memory.state.events.find(
      ({ event }) => "opt" in owed && "eventID" in owed.opt && event.eventID === owed.opt.eventID,
    );
    let isRefused = false;
    try {
      await this.context.tell(payloadFor(owed, venID, known));
    } catch (error) {
      // An opt that crossed a modification is sent again once that has arrived.
      if (!isFinal(error) || (known && error.responseCode === ResponseCode.outOfSequence)) throw error;
      notifier.emit("error", new Error(`The opt ${optID} does not count. ${error.message}`, { cause: error }));
      isRefused = true;
    }
    const stands = (each: { optID: string }): boolean => !isRefused || "cancel" in owed || each.optID !== optID;
    await memory.update(({ owedOpts, opts, schedules }) => ({
      owedOpts: owedOpts.filter((each) => each !== owed),
      opts: opts.filter(stands),
      schedules: schedules.filter(stands),
    }));
    if (isRefused) this.context.wake();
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
    return { ...scope, optID: randomUUID(), optType: type, optReason, createdAt: this.context.clock.now() };
  }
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

function owing({ owedOpts }: VenState, added: readonly OwedOpt[]): OwedOpt[] {
  if (owedOpts.length + added.length <= MOST_OPTS) return [...owedOpts, ...added];
  throw new OadrError("unavailable", `${MOST_OPTS} opts are already waiting for the VTN.`);
}

function payloadFor(owed: OwedOpt, venID: string, known: KnownEvent | undefined): Payload {
  if ("cancel" in owed) return { kind: "oadrCancelOpt", requestID: randomUUID(), optID: owed.cancel, venID };
  return toCreateOpt(owed.opt, venID, known?.event.modificationNumber ?? owed.modificationNumber);
}
