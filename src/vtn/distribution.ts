import { randomUUID } from "node:crypto";
import { inDistributionOrder } from "../protocol/event.js";
import { toOadrEvent } from "../protocol/event-wire.js";
import { eiResponse, eiResponseOf, errorIn, ResponseCode, ResponseError } from "../protocol/responses.js";
import type { EventResponse } from "../protocol/schema/event.js";
import type { Payload, PayloadOf } from "../protocol/schema/payload.js";
import type { Context, Duty, Push } from "./context.js";
import { answerable, type Held, heldBy, versionOf } from "./copies.js";
import type { DeliveryRow, RegistrationRow, ResponseRow } from "./store.js";

const LONGEST_DESCRIPTION = 500;

const unsettledIn = (set: readonly Held[]): Held[] => set.filter(({ settled }) => !settled);
const itemOf = ({ copy }: Held): string => `${copy.modificationNumber} ${copy.eventID}`;

/** EiEvent (6.1) on the wire: what a VEN is sent, and what it answers. */
export class Distribution implements Duty {
  constructor(
    private readonly context: Context,
    private readonly holdBack: (venID: string, problem: string) => void,
  ) {}

  due(registration: RegistrationRow): Push | undefined {
    const set = this.setOf(registration);
    const unsettled = unsettledIn(set);
    if (unsettled.length === 0) return undefined;
    const send = (): ReturnType<Push["send"]> => {
      const sent = this.noteSent(registration, unsettled);
      const delivered = (answer: Payload | undefined): void => {
        const response = answer && eiResponseOf(answer);
        const error = response && errorIn(response);
        if (error) throw new Error(`The VEN refused its events with ${error.responseCode}: ${error.message}`);
        this.noteDelivered(sent);
      };
      return { payload: this.compose(set, randomUUID()), delivered };
    };
    return { items: unsettled.map(itemOf), send };
  }

  /** A reply may be lost, so it counts as sent and never as delivered. One that `replyLimit` cuts counts for nothing. */
  answerRequest(
    registration: RegistrationRow,
    { eiRequestEvent: { requestID, replyLimit } }: PayloadOf<"oadrRequestEvent">,
  ): { payload: Payload; items: string[] } {
    const set = this.setOf(registration);
    const whole = this.compose(set, requestID);
    const unsettled = set.length > (replyLimit ?? set.length) ? [] : unsettledIn(set);
    this.noteSent(registration, unsettled);
    // Rules 27 and 40.
    const payload = { ...whole, eiResponse: eiResponse(requestID), oadrEvent: whole.oadrEvent?.slice(0, replyLimit) };
    return { payload, items: unsettled.map(itemOf) };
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
    let fault: ResponseError | undefined;
    for (const response of eiCreatedEvent.eventResponses.eventResponse ?? []) {
      const outcome = await this.responseRow(registration, response);
      if (outcome instanceof ResponseError) fault ??= outcome;
      else rows.push(outcome);
    }
    await state.commit(rows.map((row) => ({ table: "responses", row })));
    for (const { eventID, modificationNumber, optType, responseCode } of rows) {
      notifier.emit("response", { venID, eventID, modificationNumber, optType, responseCode });
    }
    if (fault) throw fault;
  }

  private async responseRow(
    { venID, registrationID }: RegistrationRow,
    { qualifiedEventID: { eventID, modificationNumber }, optType, responseCode, responseDescription }: EventResponse,
  ): Promise<ResponseRow | ResponseError> {
    const { state, clock } = this.context;
    const found = await answerable(state, venID, { eventID, modificationNumber });
    if (found instanceof ResponseError) return found;
    return {
      venID,
      eventID,
      registrationID,
      modificationNumber,
      optType,
      responseCode: Number(responseCode),
      responseDescription: responseDescription?.slice(0, LONGEST_DESCRIPTION),
      answeredAt: clock.now(),
    };
  }

  private setOf({ venID, wanted }: RegistrationRow): Held[] {
    return wanted === "cancellation" ? [] : heldBy(this.context.state, venID, this.context.clock.now());
  }

  /** An empty result said that the distribution had arrived, and now the VEN says that it took none of it. */
  private refused(registration: RegistrationRow, refusal: ResponseError): void {
    const { state, log } = this.context;
    const { venID } = registration;
    const problem = `The VEN refused its events with ${refusal.responseCode}: ${refusal.message.slice(0, LONGEST_DESCRIPTION)}`;
    for (const row of state.deliveries.of(venID))
      state.note({ table: "deliveries", row: { ...row, deliveredAt: undefined } });
    log.warn({ venID }, problem);
    this.holdBack(venID, problem);
  }

  private compose(set: readonly Held[], requestID: string): PayloadOf<"oadrDistributeEvent"> {
    const now = this.context.clock.now();
    const versions = set.map(({ event, copy }) => versionOf(event, copy));
    const oadrEvent = inDistributionOrder(versions, now).map((version) => toOadrEvent(version, now));
    return { kind: "oadrDistributeEvent", requestID, vtnID: this.context.vtnID, oadrEvent };
  }

  private noteSent({ venID, registrationID }: RegistrationRow, set: readonly Held[]): DeliveryRow[] {
    const { state, clock } = this.context;
    return set.map(({ copy: { eventID, modificationNumber } }) => {
      const earlier = state.deliveries.get(venID, eventID);
      if (earlier?.modificationNumber === modificationNumber && earlier.registrationID === registrationID)
        return earlier;
      const row = { venID, eventID, registrationID, modificationNumber, sentAt: clock.now() };
      state.note({ table: "deliveries", row });
      return row;
    });
  }

  private noteDelivered(sent: readonly DeliveryRow[]): void {
    const { state, clock } = this.context;
    for (const row of sent) {
      if (row.deliveredAt === undefined) state.note({ table: "deliveries", row: { ...row, deliveredAt: clock.now() } });
    }
  }
}
