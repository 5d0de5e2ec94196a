import { randomUUID } from "node:crypto";
import { inDistributionOrder } from "../protocol/event.js";
import { eiResponse, eiResponseOf, errorIn, ResponseCode, ResponseError } from "../protocol/responses.js";
import type { EventResponse } from "../protocol/schema/event.js";
import type { Payload, PayloadOf } from "../protocol/schema/payload.js";
import { CommonParts } from "./common-parts.js";
import type { Context, Duty, Push, Sending } from "./context.js";
import { answerable, type Held, heldBy, voidingConfirmations } from "./copies.js";
import { waitsForTheMap } from "./grouping/old-map.js";
import type { Change, DeliveryRow, RegistrationRow, ResponseRow } from "./store.js";

const LONGEST_DESCRIPTION = 500;
/** Some VENs that pull never show that they have read a reply. */
const MOST_REPEATS = 5;

const unsettledIn = (set: readonly Held[]): Held[] => set.filter(({ settled }) => !settled);
const itemOf = ({ copy }: Held): string => `${copy.modificationNumber} ${copy.eventID}`;

function inOrder(set: readonly Held[], now: number): readonly Held[] {
  if (set.length < 2) return set;
  const events = set.map((held) => ({ ...held.event.content, eventID: held.event.eventID, held }));
  return inDistributionOrder(events, now).map(({ held }) => held);
}

/** EiEvent (6.1) on the wire: what a VEN is sent, and what it answers. */
export class Distribution implements Duty {
  readonly inProfileA = true;
  private readonly common = new CommonParts();
  /** By the VTN's clock, the latest time for which each VEN may have had a distribution. */
  private readonly toldUntil = new Map<string, number>();
  /** How often each VEN has refused a whole distribution. */
  private readonly refusals = new Map<string, number>();
  /** How many more tries each VEN's repeat has. */
  private readonly repeats = new Map<string, number>();

  constructor(
    private readonly context: Context,
    private readonly holdBack: (venID: string, refusal: { problem: string; items: string[] }) => void,
  ) {}

  due(registration: RegistrationRow): Push | undefined {
    const set = this.setOf(registration);
    const unsettled = unsettledIn(set);
    const repeats = this.repeats.get(registration.venID);
    if (unsettled.length === 0 && (!repeats || set.length === 0)) return undefined;
    const send = (): Sending => {
      if (repeats) this.countRepeat(registration.venID, repeats - 1);
      const sent = this.noteSent(registration, unsettled);
      const refusals = this.refusals.get(registration.venID);
      const delivered = (answer: Payload | undefined): void => {
        const response = answer && eiResponseOf(answer);
        const error = response && errorIn(response);
        if (error) throw new Error(`The VEN refused its events with ${error.responseCode}: ${error.message}`);
        if (repeats) this.countRepeat(registration.venID, 0);
        // A refusal that is read together with the result may be handled before it.
        if (this.refusals.get(registration.venID) === refusals) this.noteDelivered(sent);
      };
      return { payload: this.compose(registration, set, randomUUID()), delivered };
    };
    return { items: repeats ? [...unsettled.map(itemOf), "repeat"] : unsettled.map(itemOf), send };
  }

  /** Sends the VEN its whole set once more, although it may have confirmed all of it. */
  repeat(venID: string): void {
    this.repeats.set(venID, MOST_REPEATS);
    this.context.wake(venID);
  }

  /** The VENs that have been given a distribution at `instant` or later. */
  toldSince(instant: number): string[] {
    return [...this.toldUntil].flatMap(([venID, last]) => (last >= instant ? venID : []));
  }

  /**
   * A distribution that was made while the clock was ahead left out events which were not over. That cancelled them
   * (rule 61), so what those VENs had confirmed of them no longer counts.
   */
  async undoOmissions(): Promise<void> {
    const { state, clock, wake } = this.context;
    const now = clock.now();
    const misled = [...this.toldUntil].filter(([, instant]) => instant > now);
    await state.commit(misled.flatMap(([venID, instant]) => voidingConfirmations(state, venID, now, instant)));
    for (const [venID] of misled) {
      this.toldUntil.set(venID, now);
      wake(venID);
    }
  }

  /** A reply may be lost, so by itself it counts only as sent. One that `replyLimit` cuts counts for nothing. */
  answerRequest(
    registration: RegistrationRow,
    { eiRequestEvent: { requestID, replyLimit } }: PayloadOf<"oadrRequestEvent">,
  ): Sending & { items: string[] } {
    const set = this.setOf(registration);
    const whole = this.compose(registration, set, requestID);
    const unsettled = set.length > (replyLimit ?? set.length) ? [] : unsettledIn(set);
    const sent = this.noteSent(registration, unsettled);
    // Rules 27 and 40.
    const payload = { ...whole, eiResponse: eiResponse(requestID), oadrEvent: whole.oadrEvent?.slice(0, replyLimit) };
    return { payload, items: unsettled.map(itemOf), delivered: () => this.noteDelivered(sent) };
  }

  /** Rules 25 and 48: the good responses are stored, and the first bad one is reported. */
  async created(registration: RegistrationRow, { eiCreatedEvent }: PayloadOf<"oadrCreatedEvent">): Promise<void> {
    const { state, notifier } = this.context;
    const { venID } = registration;
    const refusal = errorIn(eiCreatedEvent.eiResponse);
    if (refusal) return this.refused(registration, refusal);
    if (!eiCreatedEvent.eventResponses) {
      throw new ResponseError(ResponseCode.complianceError, "eventResponses is missing (rule 35).");
    }
    const rows: ResponseRow[] = [];
    const facts: Change[] = [];
    let fault: ResponseError | undefined;
    for (const response of eiCreatedEvent.eventResponses.eventResponse ?? []) {
      const outcome = await this.responseRow(registration, response, facts);
      if (outcome instanceof ResponseError) fault ??= outcome;
      else rows.push(outcome);
    }
    const firstSigns = rows.filter((row) => !this.hasArrived(row));
    await state.commit(rows.map((row): Change => ({ table: "responses", row })).concat(facts));
    for (const row of firstSigns) {
      // The push's own result may have come meanwhile.
      if (state.deliveries.get(venID, row.eventID)?.deliveredAt === undefined) this.announce(row, "delivered");
    }
    for (const { eventID, modificationNumber, optType, responseCode } of rows) {
      notifier.emit("response", { venID, eventID, modificationNumber, optType, responseCode });
    }
    if (fault) throw fault;
  }

  private async responseRow(
    { venID, registrationID }: RegistrationRow,
    { qualifiedEventID: { eventID, modificationNumber }, optType, responseCode, responseDescription }: EventResponse,
    facts: Change[],
  ): Promise<ResponseRow | ResponseError> {
    const { state, clock } = this.context;
    const found = await answerable(state, venID, { eventID, modificationNumber });
    if (found instanceof ResponseError) return found;
    const row = {
      venID,
      // The same text, and shared with every other VEN's row.
      eventID: found.event.eventID,
      registrationID,
      modificationNumber,
      optType,
      responseCode: Number(responseCode),
      responseDescription: responseDescription?.slice(0, LONGEST_DESCRIPTION),
      answeredAt: clock.now(),
    };
    if (this.context.facts.wants("response")) facts.push(...(await this.newsIn(row, found)));
    return row;
  }

  /** A VEN repeats its responses with each distribution. */
  private async newsIn(row: ResponseRow, { event, copy }: Pick<Held, "event" | "copy">): Promise<Change[]> {
    const { state, facts } = this.context;
    const { registrationID: _, answeredAt: __, ...response } = row;
    const { venID, eventID } = row;
    const earlier = event.closed
      ? (await state.store.find("responses", { venID, eventID }))[0]
      : state.responses.get(venID, eventID);
    const isFirst = earlier?.modificationNumber !== row.modificationNumber;
    if (!isFirst && earlier?.optType === row.optType && earlier.responseCode === row.responseCode) return [];
    return facts.of({ type: "response", ...response, isFirst, cancelled: copy.state !== "live" });
  }

  private countRepeat(venID: string, left: number): void {
    if (left > 0) this.repeats.set(venID, left);
    else this.repeats.delete(venID);
  }

  private setOf({ venID, wanted, regrouped }: RegistrationRow): Held[] {
    const { state, clock } = this.context;
    const set = wanted === "cancellation" ? [] : heldBy(state, venID, clock.now());
    return regrouped ? set.filter((each) => !waitsForTheMap(state, each)) : set;
  }

  /** An empty result said that the distribution had arrived, and now the VEN says that it took none of it. */
  private refused(registration: RegistrationRow, refusal: ResponseError): void {
    const { state, log } = this.context;
    const { venID } = registration;
    const problem = `The VEN refused its events with ${refusal.responseCode}: ${refusal.message.slice(0, LONGEST_DESCRIPTION)}`;
    for (const row of state.deliveries.of(venID))
      state.note({ table: "deliveries", row: { ...row, deliveredAt: undefined } });
    this.refusals.set(venID, (this.refusals.get(venID) ?? 0) + 1);
    log.warn({ venID }, problem);
    const wasSent = ({ copy }: Held): boolean =>
      state.deliveries.get(venID, copy.eventID)?.modificationNumber === copy.modificationNumber;
    this.holdBack(venID, { problem, items: unsettledIn(this.setOf(registration)).filter(wasSent).map(itemOf) });
  }

  private compose(
    { venID, profile }: RegistrationRow,
    set: readonly Held[],
    requestID: string,
  ): PayloadOf<"oadrDistributeEvent"> {
    const now = this.context.clock.now();
    this.toldUntil.set(venID, Math.max(now, this.toldUntil.get(venID) ?? now));
    const oadrEvent = this.common.wiresOf(inOrder(set, now), profile, now);
    return { kind: "oadrDistributeEvent", requestID, vtnID: this.context.vtnID, oadrEvent };
  }

  private noteSent({ venID, registrationID }: RegistrationRow, set: readonly Held[]): DeliveryRow[] {
    const { state, clock } = this.context;
    return set.map(({ copy: { eventID, modificationNumber } }) => {
      const earlier = state.deliveries.get(venID, eventID);
      if (earlier?.modificationNumber === modificationNumber && earlier.registrationID === registrationID)
        return earlier;
      const row = { venID, eventID, registrationID, modificationNumber, sentAt: clock.now(), deliveredAt: undefined };
      state.note({ table: "deliveries", row });
      this.announce(row, "sent");
      return row;
    });
  }

  private noteDelivered(sent: readonly DeliveryRow[]): void {
    const { state, clock } = this.context;
    for (const { venID, eventID, registrationID, modificationNumber, sentAt, deliveredAt } of sent) {
      const row = { venID, eventID, registrationID, modificationNumber, sentAt, deliveredAt: clock.now() };
      // The sign of delivery may come late, when a newer version has been sent.
      const latest = state.deliveries.get(venID, eventID);
      const isLatest = latest?.modificationNumber === modificationNumber && latest.registrationID === registrationID;
      if (!isLatest || deliveredAt !== undefined) continue;
      if (!this.hasArrived(row)) this.announce(row, "delivered");
      state.note({ table: "deliveries", row });
    }
  }

  private hasArrived({ venID, eventID, registrationID, modificationNumber }: DeliveryRow | ResponseRow): boolean {
    const { deliveries, responses } = this.context.state;
    const delivery = deliveries.get(venID, eventID);
    return [delivery?.deliveredAt === undefined ? undefined : delivery, responses.get(venID, eventID)].some(
      (proof) => proof?.modificationNumber === modificationNumber && proof.registrationID === registrationID,
    );
  }

  private announce(
    { venID, eventID, modificationNumber }: DeliveryRow | ResponseRow,
    progress: "sent" | "delivered",
  ): void {
    const { state, clock, notifier } = this.context;
    const event = state.events.get(eventID);
    if (!event) return;
    const changedAt = state.copies.get(venID, eventID)?.modifiedAt ?? event.createdAt;
    const dueAt = Math.max(changedAt, state.registrations.get(venID)?.registeredAt ?? changedAt);
    notifier.emit("delivery", {
      venID,
      eventID,
      modificationNumber,
      progress,
      delay: Math.max(0, clock.now() - dueAt),
    });
  }
}
