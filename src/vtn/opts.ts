import { fromCreateOpt } from "../protocol/opt-wire.js";
import { type EventOpt, MOST_OPTS, withOpt, withoutSchedule, withSchedule } from "../protocol/opts.js";
import { eiResponse, ResponseCode, ResponseError } from "../protocol/responses.js";
import type { Payload, PayloadOf } from "../protocol/schema/payload.js";
import type { Target } from "../protocol/schema/target.js";
import { namesIn, namesOf, resourcesReached } from "../protocol/targets.js";
import type { Context } from "./context.js";
import { answerable, versionOf } from "./copies.js";
import { resourcesOf } from "./resources.js";
import type { Change, RegistrationRow } from "./store.js";

/** A VEN's opts are kept in memory, so their size is bounded as well as their number. */
const MOST_CHARACTERS = 1024 * 1024;

/** EiOpt (6.4), on the VTN's side. */
export class Opts {
  constructor(private readonly context: Context) {}

  async create({ venID }: RegistrationRow, request: PayloadOf<"oadrCreateOpt">): Promise<Payload> {
    const { state, clock, notifier } = this.context;
    const opt = fromCreateOpt(request);
    const { optID, optType } = opt;
    let change: Change;
    if ("eventID" in opt)
      change = await this.withEventOpt(venID, opt, request.qualifiedEventID?.modificationNumber ?? 0);
    else {
      const schedules = bounded(withSchedule(state.schedules.get(venID)?.schedules ?? [], opt, clock.now()));
      change = { table: "schedules", row: { venID, schedules } };
    }
    await state.commit([change]);
    notifier.emit("opt", { venID, optID, optType, eventID: request.qualifiedEventID?.eventID, cancelled: false });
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
    ]);
    notifier.emit("opt", { venID, optID, cancelled: true });
    return { kind: "oadrCanceledOpt", eiResponse: eiResponse(requestID), optID };
  }

  /** Rule 206. */
  private async withEventOpt(venID: string, opt: EventOpt, modificationNumber: number): Promise<Change> {
    const { state } = this.context;
    const { eventID } = opt;
    const found = await answerable(state, venID, { eventID, modificationNumber });
    if (found instanceof ResponseError) throw found;
    if (found.event.content.responseRequired === "never") {
      throw new ResponseError(ResponseCode.notAllowed, "This event takes no answer, and so no opt (rule 206).");
    }
    const outside = this.nameOutside(venID, opt.eiTarget, versionOf(found.event, found.copy).eiTarget);
    if (outside)
      throw new ResponseError(ResponseCode.targetMismatch, `The event does not target the ${outside} (rule 206).`);
    const earlier = found.event.closed
      ? (await state.store.find("eventOpts", { venID, eventID }))[0]
      : state.eventOpts.get(venID, eventID);
    return { table: "eventOpts", row: { venID, eventID, opts: bounded(withOpt(earlier?.opts ?? [], opt)) } };
  }

  /** A name in an opt that is known not to be in the event. Only the VEN knows all its names, so doubt favours it. */
  private nameOutside(venID: string, opted: Target | undefined, targeted: Target | undefined): string | undefined {
    const eventNames = namesIn(targeted);
    if (targeted?.venID) return undefined;
    const resources = resourcesOf(this.context.state, venID);
    const reached = new Set(resourcesReached(targeted, {}, resources).flatMap(namesOf));
    const known = new Set(resources.flatMap(namesOf));
    const isClear = eventNames.every((name) => known.has(name) || name.startsWith("resourceID "));
    const isDecided = (name: string): boolean => known.has(name) || name.startsWith("resourceID ");
    const isWithin = (name: string): boolean => eventNames.includes(name) || reached.has(name);
    const sameKind = (name: string): boolean => eventNames.every((each) => each.split(" ")[0] === name.split(" ")[0]);
    return namesIn(opted).find((name) => !isWithin(name) && (sameKind(name) || (isClear && isDecided(name))));
  }
}

function bounded<T>(opts: T[]): T[] {
  if (opts.length <= MOST_OPTS && JSON.stringify(opts).length <= MOST_CHARACTERS) return opts;
  throw new ResponseError(
    ResponseCode.invalidData,
    `No more than ${MOST_OPTS} opts, or 1 MiB of them, are kept for a VEN.`,
  );
}
