import { eiResponse, isFinal, ResponseCode, type ResponseError } from "../protocol/responses.js";
import type { EiResponse } from "../protocol/schema/common.js";
import type { EventResponse } from "../protocol/schema/event.js";
import type { Context, ServiceChore } from "./context.js";
import type { KnownEvent, VenRegistration } from "./store.js";

/** Sends the oadrCreatedEvent that the VEN owes. */
export class EventResponses implements ServiceChore {
  private refusal: EiResponse | undefined;

  constructor(private readonly context: Context) {}

  /** Rule 35: an error about a whole distribution goes in eiResponse, with no eventResponses. */
  refuseWhole(requestID: string, error: ResponseError): void {
    this.refusal = eiResponse(requestID, error);
    this.context.notifier.emit("error", new Error(`A distribution was refused. ${error.message}`));
  }

  isDue(): boolean {
    return this.refusal !== undefined || this.context.memory.state.owedResponses.length > 0;
  }

  async run({ venID }: VenRegistration): Promise<void> {
    const { memory } = this.context;
    const { refusal } = this;
    if (refusal) {
      this.refusal = undefined;
      return this.context.tell({ kind: "oadrCreatedEvent", eiCreatedEvent: { eiResponse: refusal, venID } });
    }
    const owed = memory.state.owedResponses;
    await this.send(venID, owed);
    const sent = new Set(owed.map((each) => JSON.stringify(each)));
    await memory.update(({ owedResponses }) => ({
      owedResponses: owedResponses.filter((each) => !sent.has(JSON.stringify(each))),
    }));
  }

  private async send(venID: string, eventResponse: EventResponse[]): Promise<void> {
    const { notifier } = this.context;
    // Rule 42: the outer requestID is empty.
    const eiCreatedEvent = { eiResponse: eiResponse(""), eventResponses: { eventResponse }, venID };
    try {
      await this.context.tell({ kind: "oadrCreatedEvent", eiCreatedEvent });
      for (const { qualifiedEventID, optType } of eventResponse) {
        notifier.emit("response", { ...qualifiedEventID, optType });
      }
    } catch (error) {
      if (!isFinal(error)) throw error;
      if (eventResponse.length > 1) {
        // Rule 48: the VTN does not say which it refused, and may have dropped the others with it.
        for (const each of eventResponse) await this.send(venID, [each]);
      } else if (error.responseCode !== ResponseCode.outOfSequence) {
        // One that crossed a modification is only out of date, and the modification will get its own.
        const eventID = eventResponse[0]?.qualifiedEventID.eventID;
        notifier.emit("error", new Error(`The response to ${eventID} was refused. ${error.message}`));
      }
    }
  }
}

export function responseFor({ event: { eventID, modificationNumber }, requestID, optType }: KnownEvent): EventResponse {
  return { ...eiResponse(requestID), qualifiedEventID: { eventID, modificationNumber }, optType };
}

/** Only the latest response to an event is worth sending. */
export function withResponses(owed: readonly EventResponse[], newer: readonly EventResponse[]): EventResponse[] {
  const replaced = new Set(newer.map(({ qualifiedEventID }) => qualifiedEventID.eventID));
  return [...owed.filter(({ qualifiedEventID }) => !replaced.has(qualifiedEventID.eventID)), ...newer];
}
