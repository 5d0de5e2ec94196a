import { randomUUID } from "node:crypto";
import { decodePayload, encodePayload } from "../protocol/codec.js";
import { messageOf } from "../protocol/errors.js";
import { eiResponse } from "../protocol/responses.js";
import type { Payload } from "../protocol/schema/payload.js";
import { SECOND } from "../protocol/time.js";
import type { VenTransport } from "../transport/transport.js";

export interface ProfileAListener {
  /** A new or modified event, with the current value of its signal. */
  event(value: number | undefined): void;
  error(message: string): void;
}

/** A simulated 2.0a device. It asks for its events each second, and opts in to them all. */
export class ProfileAVen {
  hasAsked = false;
  private readonly seen = new Set<string>();
  private readonly stopping = new AbortController();
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly venID: string,
    private readonly transport: VenTransport,
    private readonly listener: ProfileAListener,
  ) {}

  start(): Promise<void> {
    return this.transport.start({
      receive: (_, reply) => reply({ refuse: "unsupported", reason: "This VEN pulls." }),
      connected: () => this.pollAfter(0),
      disconnected: (reason) => {
        clearTimeout(this.timer);
        this.listener.error(reason.message);
      },
    });
  }

  stop(): Promise<void> {
    this.stopping.abort();
    clearTimeout(this.timer);
    return this.transport.stop();
  }

  private pollAfter(delay: number): void {
    const { signal } = this.stopping;
    clearTimeout(this.timer);
    if (signal.aborted) return;
    this.timer = setTimeout(() => {
      void this.poll()
        .catch((error: unknown) => signal.aborted || this.listener.error(messageOf(error)))
        .then(() => this.pollAfter(SECOND));
    }, delay);
  }

  /** Rule 64: it answers before it polls again. */
  private async poll(): Promise<void> {
    const { venID } = this;
    const reply = await this.send({ kind: "oadrRequestEvent", eiRequestEvent: { requestID: randomUUID(), venID } });
    if (reply?.kind !== "oadrDistributeEvent") throw new Error(`The VTN answered with ${reply?.kind ?? "nothing"}.`);
    this.hasAsked = true;
    const eventResponse = (reply.oadrEvent ?? []).flatMap(({ eiEvent, oadrResponseRequired }) => {
      const { eventID, modificationNumber } = eiEvent.eventDescriptor;
      const version = `${modificationNumber} ${eventID}`;
      if (!this.seen.has(version)) this.listener.event(eiEvent.eiEventSignals.eiEventSignal[0]?.currentValue?.value);
      this.seen.add(version);
      const qualifiedEventID = { eventID, modificationNumber };
      const response = { ...eiResponse(reply.requestID), qualifiedEventID, optType: "optIn" as const };
      return oadrResponseRequired === "always" ? [response] : [];
    });
    if (eventResponse.length === 0) return;
    const eiCreatedEvent = { eiResponse: eiResponse(""), eventResponses: { eventResponse }, venID };
    await this.send({ kind: "oadrCreatedEvent", eiCreatedEvent });
  }

  private async send(payload: Payload): Promise<Payload | undefined> {
    const bytes = encodePayload(payload, { profile: "2.0a" });
    const answer = await this.transport.send("EiEvent", bytes, this.stopping.signal);
    return answer && decodePayload(answer).payload;
  }
}
