import { latestEnd } from "../protocol/event.js";
import { fromCreateOpt } from "../protocol/opt-wire.js";
import {
  type EventOpt,
  endedAt,
  MOST_OPTS,
  type OptSchedule,
  withOpt,
  withoutSchedule,
  withSchedule,
} from "../protocol/opts.js";
import { eiResponse, ResponseCode, ResponseError } from "../protocol/responses.js";
import type { Payload, PayloadOf } from "../protocol/schema/payload.js";
import type { Target } from "../protocol/schema/target.js";
import { namesIn, namesOf, type Resource, resourcesReached } from "../protocol/targets.js";
import type { Context } from "./context.js";
import { answerable, versionOf } from "./copies.js";
import { resourcesOf } from "./resources.js";
import type { State } from "./state.js";
import type { Change, RegistrationRow } from "./store.js";

/** A VEN's opts are kept in memory, so their size is bounded as well as their number. */
const MOST_CHARACTERS = 1024 * 1024;

/** EiOpt (6.4), on the VTN's side. */
export class Opts {
  constructor(private readonly context: Context) {}

  async create({ venID, registrationID }: RegistrationRow, request: PayloadOf<"oadrCreateOpt">): Promise<Payload> {
    const { state, clock, notifier } = this.context;
    const opt = fromCreateOpt(request, clock.now());
    const { optID, optType } = opt;
    const change =
      "eventID" in opt
        ? await this.withEventOpt(venID, { ...opt, registrationID }, request.qualifiedEventID?.modificationNumber ?? 0)
        : this.withSchedule(venID, opt);
    const eventID = request.qualifiedEventID?.eventID;
    const resourceIDs = opt.eiTarget?.resourceID;
    await state.commit([
      change,
      ...this.context.facts.of({ type: "opt", venID, optID, optType, eventID, resourceIDs }),
    ]);
    notifier.emit("opt", { venID, optID, optType, eventID, cancelled: false });
    return { kind: "oadrCreatedOpt", eiResponse: eiResponse(request.requestID), optID }; // rule 207
  }

  /** Rules 204, 208 and 211. */
  async cancel({ venID }: RegistrationRow, { requestID, optID }: PayloadOf<"oadrCancelOpt">): Promise<Payload> {
    const { state, clock, notifier } = this.context;
    const schedules = state.schedules.get(venID)?.schedules ?? [];
    if (!schedules.some((schedule) => schedule.optID === optID)) {
      const isForEvent = state.eventOpts.of(venID).some(({ opts }) => opts.some((opt) => opt.optID === optID));
      if (isForEvent)
        throw new ResponseError(ResponseCode.notAllowed, "An opt for an event is changed by another opt (rule 211).");
      throw new ResponseError(ResponseCode.invalidID, `No schedule has the optID ${JSON.stringify(optID)}.`);
    }
    await state.commit([
      { table: "schedules", row: { venID, schedules: withoutSchedule(schedules, optID, clock.now()) } },
      ...this.context.facts.of({ type: "opt", venID, optID }),
    ]);
    notifier.emit("opt", { venID, optID, cancelled: true });
    return { kind: "oadrCanceledOpt", eiResponse: eiResponse(requestID), optID };
  }

  private withSchedule(venID: string, schedule: OptSchedule): Change {
    const { state, clock } = this.context;
    const schedules = bounded(withSchedule(state.schedules.get(venID)?.schedules ?? [], schedule, clock.now()));
    return { table: "schedules", row: { venID, schedules } };
  }

  /** Rule 206. */
  private async withEventOpt(venID: string, opt: EventOpt, modificationNumber: number): Promise<Change> {
    const { state } = this.context;
    const { eventID } = opt;
    const found = await answerable(state, venID, { eventID, modificationNumber });
    if (found instanceof ResponseError) throw found;
    const event = versionOf(found.event, found.copy);
    if (event.responseRequired === "never") {
      throw new ResponseError(ResponseCode.notAllowed, "This event takes no answer, and so no opt (rule 206).");
    }
    // One that was made in time and held up on its way is still taken, since the VEN acted on it.
    if (opt.createdAt >= latestEnd(event)) {
      throw new ResponseError(ResponseCode.notAllowed, "The event was over when this opt was made (rule 206).");
    }
    const outside = nameOutside(opt.eiTarget, event.eiTarget, resourcesOf(state, venID));
    if (outside) {
      throw new ResponseError(ResponseCode.targetMismatch, `The event does not target the ${outside} (rule 206).`);
    }
    const earlier = found.event.closed
      ? (await state.store.find("eventOpts", { venID, eventID }))[0]
      : state.eventOpts.get(venID, eventID);
    return { table: "eventOpts", row: { venID, eventID, opts: bounded(withOpt(earlier?.opts ?? [], opt)) } };
  }
}

/** A name in an opt that is known not to be in the event. Only the VEN knows all its names, so doubt favours it. */
function nameOutside(opted: Target | undefined, targeted: Target | undefined, known: Resource[]): string | undefined {
  if (targeted?.venID?.length) return undefined;
  const eventNames = namesIn(targeted);
  const inside = new Set([...eventNames, ...resourcesReached(targeted, {}, known).flatMap(namesOf)]);
  const knownNames = new Set(known.flatMap(namesOf));
  const kindOf = (name: string): string | undefined => name.split(" ")[0];
  const canTellApart = (one: string, other: string): boolean =>
    kindOf(one) === kindOf(other) || (knownNames.has(one) && knownNames.has(other));
  return namesIn(opted).find((name) => !inside.has(name) && eventNames.every((each) => canTellApart(name, each)));
}

function bounded<T>(opts: T[]): T[] {
  if (opts.length <= MOST_OPTS && JSON.stringify(opts).length <= MOST_CHARACTERS) return opts;
  throw new ResponseError(
    ResponseCode.invalidData,
    `No more than ${MOST_OPTS} opts, or 1 MiB of them, are kept for a VEN.`,
  );
}

/**
 * A VEN that registers anew may have lost its memory, and could then neither heed nor cancel its earlier opts. So
 * they end, and one that still has them sends them again.
 */
export function endingOpts(state: State, venID: string, now: number): Change[] {
  const lasts = (eventID: string): boolean => {
    const event = state.events.get(eventID);
    return event !== undefined && now < latestEnd(event.content);
  };
  const opts = state.eventOpts.of(venID).filter(({ eventID }) => lasts(eventID));
  const changes = opts.map((row): Change => ({ table: "eventOpts", row, remove: true }));
  const schedules = state.schedules.get(venID)?.schedules.map((schedule) => endedAt(schedule, now));
  return schedules ? [...changes, { table: "schedules", row: { venID, schedules } }] : changes;
}
