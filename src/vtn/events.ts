import { randomUUID } from "node:crypto";
import { encodePayload } from "../protocol/codec.js";
import { OadrError } from "../protocol/errors.js";
import { type EventContent, latestEnd, spanOf } from "../protocol/event.js";
import { checkConformance } from "../protocol/event-rules.js";
import { toOadrEvent } from "../protocol/event-wire.js";
import { parseInput } from "../protocol/input.js";
import { ResponseError } from "../protocol/responses.js";
import { isoTime } from "../protocol/time.js";
import { XmlError } from "../xml/error.js";
import { MAX_DOCUMENT_BYTES } from "../xml/parse.js";
import type { Context } from "./context.js";
import { held, heldBy, versionOf } from "./copies.js";
import { contentOf, type EventRequest, eventRequest } from "./event-request.js";
import { checkName } from "./names.js";
import type { Audience, Change, CopyRow, EventRow } from "./store.js";

/** For what differs between copies: the venID, the status, and the reason for a modification. */
const SIZE_ALLOWANCE = 2048;

/** The operator's side of events: what exists, and who holds a copy. */
export class Events {
  constructor(
    private readonly context: Context,
    private readonly marketContext: string,
    private readonly wake: (venID: string) => void,
  ) {}

  /** Resolves with the eventID, once the event is on disk. */
  create(request: EventRequest): Promise<string> {
    const { state, clock } = this.context;
    return state.operatorTurns.take(async () => {
      const { eventID = randomUUID(), vens, all, ...fields } = parseInput(eventRequest, request);
      const now = clock.now();
      checkName("an eventID", eventID);
      const content = contentOf(fields, this.marketContext, now);
      const event: EventRow = {
        eventID,
        content,
        audience: { vens, all },
        version: 0,
        cancelled: false,
        createdAt: now,
        size: this.checkedSize(eventID, content),
        horizon: finite(latestEnd(content)),
        closed: false,
      };
      const { end } = spanOf(content);
      if (end <= now) throw new OadrError("invalid", `The event would have ended already, at ${isoTime(end)}.`);
      if (request.eventID && (await state.store.find("events", { eventID })).length > 0) {
        throw new OadrError("conflict", `An event already has the eventID ${JSON.stringify(eventID)} (rule 70).`);
      }
      const copies = this.recipientsOf(event.audience).map((venID) => firstCopy(venID, eventID));
      for (const { venID } of copies) this.checkFits(venID, event);
      await state.commit([{ table: "events", row: event }, ...copies.map(putCopy)]);
      for (const { venID } of copies) this.wake(venID);
      return eventID;
    });
  }

  /** An event for all VENs also reaches one that is enrolled later. */
  copiesForNewVen(venID: string): Change[] {
    const { state, clock } = this.context;
    const isForAll = (event: EventRow): boolean =>
      event.audience.all === true && !event.cancelled && clock.now() < spanOf(event.content).end;
    return state.events
      .all()
      .filter(isForAll)
      .map(({ eventID }) => {
        // A removed VEN of this name may have answered an earlier number.
        const modificationNumber = (state.copies.get(venID, eventID)?.modificationNumber ?? -1) + 1;
        return putCopy({ ...firstCopy(venID, eventID), modificationNumber });
      });
  }

  /** Lets go of the events that no distribution will hold again. The store keeps them. */
  closeFinished(): Promise<void> {
    const { state, clock } = this.context;
    return state.operatorTurns.take(() => {
      const now = clock.now();
      const isFinished = (event: EventRow): boolean =>
        (event.cancelled || now >= latestEnd(event.content)) &&
        !state.copies.across(event.eventID).some((copy) => held(state, copy, now));
      const finished = state.events.all().filter(isFinished);
      return state.commit(finished.map((event) => ({ table: "events", row: { ...event, closed: true } })));
    });
  }

  private recipientsOf({ vens = [], all }: Audience): string[] {
    const { state } = this.context;
    const isReportOnly = (venID: string): boolean => state.registrations.get(venID)?.reportOnly === true;
    for (const venID of vens) {
      state.ven(venID);
      if (isReportOnly(venID))
        throw new OadrError("invalid", `${JSON.stringify(venID)} is a Report Only VEN, and gets no events.`);
    }
    if (!all && vens.length === 0) throw new OadrError("invalid", "Say whom the event is for: some VENs, or all.");
    const recipients = all
      ? state.vens
          .all()
          .map(({ venID }) => venID)
          .filter((venID) => !isReportOnly(venID))
      : vens;
    if (recipients.length === 0)
      throw new OadrError("invalid", "No VEN would get the event. `oadr ven add` enrols one.");
    return [...new Set(recipients)];
  }

  /** Encodes the event once, so that nothing is stored which could not be sent. */
  private checkedSize(eventID: string, content: EventContent): number {
    const { vtnID, clock } = this.context;
    try {
      checkConformance(content);
      const oadrEvent = [toOadrEvent(versionOf({ content }, firstCopy("ven", eventID)), clock.now())];
      return encodePayload({ kind: "oadrDistributeEvent", requestID: "", vtnID, oadrEvent }).length + SIZE_ALLOWANCE;
    } catch (error) {
      if (error instanceof ResponseError || error instanceof XmlError) throw new OadrError("invalid", error.message);
      throw error;
    }
  }

  /** A distribution holds a VEN's whole set and cannot be split. */
  private checkFits(venID: string, event: EventRow): void {
    const { state, clock } = this.context;
    const name = JSON.stringify(venID);
    if (event.content.eiTarget?.venID?.some((named) => named !== venID)) {
      throw new OadrError("invalid", `eiTarget would tell ${name} of another VEN. Leave its venID out.`);
    }
    const others = heldBy(state, venID, clock.now()).filter((other) => other.event.eventID !== event.eventID);
    if (others.reduce((size, other) => size + other.event.size, event.size) > MAX_DOCUMENT_BYTES) {
      throw new OadrError(
        "invalid",
        `With this event, the events of ${name} would exceed the limit of 4 MiB for one payload.`,
      );
    }
  }
}

const firstCopy = (venID: string, eventID: string): CopyRow => ({
  venID,
  eventID,
  modificationNumber: 0,
  state: "live",
});
const putCopy = (row: CopyRow): Change => ({ table: "copies", row });
const finite = (instant: number): number | undefined => (Number.isFinite(instant) ? instant : undefined);
