import { decodePayload, encodePayload } from "../../src/protocol/codec.js";
import { serviceOf } from "../../src/protocol/responses.js";
import { until } from "./stage.js";

export const ok = (requestID = "") => ({ responseCode: "200", requestID });

/** What stands for an empty acknowledgement where the payload was pulled (6.5). */
function logicalResponse({ kind, requestID }) {
  const eiResponse = ok(requestID);
  return {
    oadrUpdateReport: { kind: "oadrUpdatedReport", eiResponse },
    oadrCreateReport: { kind: "oadrCreatedReport", eiResponse, oadrPendingReports: {} },
    oadrCancelReport: { kind: "oadrCanceledReport", eiResponse, oadrPendingReports: {} },
  }[kind];
}

/** A VEN for testing a VTN. It acknowledges pushes, and otherwise sends only what it is told to. */
export class ScriptedVen {
  /** The payloads that the VTN has pushed. */
  pushes = [];
  registrationID: string | undefined;
  transport;

  constructor(
    readonly stage,
    readonly device,
    readonly venID: string,
    public profile = "2.0b",
  ) {}

  /** The answer to a push: a payload, nothing for an empty result, `{ refuse, reason }`, or "silence". */
  answer = (push) => {
    if (push.kind !== "oadrRegisterReport") return undefined;
    return { kind: "oadrRegisteredReport", eiResponse: ok(push.requestID), venID: this.venID };
  };

  async connect() {
    await this.#open();
    if (this.transport.pulls && this.profile === "2.0b") {
      const counted = this.stage.wire.busyWith({ reopen: () => this.transport.stop().then(() => this.#open()) });
      this.stage.pollers.set(this.device, () => void this.#poll(counted.reopen));
    }
    await this.stage.settle();
  }

  async #open() {
    let connected = false;
    this.transport = this.stage.wire.ven(this.device.transport({ profile: this.profile }), this.device.fingerprint, {
      scripted: true,
    });
    await this.transport.start({
      connected: () => {
        connected = true;
      },
      disconnected() {},
      receive: async (bytes, reply) => {
        const { payload } = decodePayload(bytes);
        this.pushes.push(payload);
        const answer = await this.answer(payload);
        if (answer !== "silence") await reply(answer?.refuse ? answer : { bytes: answer && encodePayload(answer) });
      },
    });
    await until(() => connected);
  }

  /** What it pulls counts as pushed. A poll cannot be refused, so it loses the connection, and does not answer. */
  async #poll(reopen) {
    const send = (service, payload) =>
      this.transport.send(service, encodePayload(payload), new AbortController().signal).catch(() => {});
    const bytes = await send("OadrPoll", { kind: "oadrPoll", venID: this.venID });
    const payload = bytes && decodePayload(bytes).payload;
    if (!payload || payload.kind === "oadrResponse") return;
    this.pushes.push(payload);
    const answer = (await this.answer(payload)) ?? logicalResponse(payload);
    if (answer?.kind) await send(serviceOf(payload.kind), answer);
    else if (answer) await reopen();
  }

  stop() {
    this.stage.pollers.delete(this.device);
    return this.transport.stop();
  }

  /** Sends a payload, or any text, and resolves with the answer once all that follows has happened. */
  async send(payload) {
    const [service, bytes] = payload.kind
      ? [serviceOf(payload.kind), encodePayload(payload, { profile: this.profile })]
      : ["EiEvent", Buffer.from(payload)];
    const answer = await this.transport.send(
      service.replace("OadrPoll", "EiEvent"),
      bytes,
      new AbortController().signal,
    );
    await this.stage.settle();
    return answer && decodePayload(answer).payload;
  }

  createRegistration(changes = {}) {
    return this.send({
      kind: "oadrCreatePartyRegistration",
      requestID: "register",
      oadrProfileName: "2.0b",
      oadrTransportName: this.transport.name,
      oadrHttpPullModel: this.transport.pulls,
      oadrTransportAddress: this.transport.address,
      oadrReportOnly: false,
      oadrXmlSignature: false,
      ...changes,
    });
  }

  /** All that rule 405 asks of a new VEN. */
  async register(changes = {}) {
    this.registrationID = (await this.createRegistration(changes)).registrationID;
    await this.send({ kind: "oadrRegisterReport", requestID: "metadata", venID: this.venID });
    await this.requestEvents();
  }

  requestEvents(changes = {}) {
    return this.send({
      kind: "oadrRequestEvent",
      eiRequestEvent: { requestID: "request", venID: this.venID, ...changes },
    });
  }

  /** Each response is `{ eventID }`, with any other field that differs from an opt-in to modification 0. */
  respond(...responses) {
    const eventResponse = responses.map(({ eventID, modificationNumber = 0, ...rest }) => ({
      ...ok("distribution"),
      qualifiedEventID: { eventID, modificationNumber },
      optType: "optIn",
      ...rest,
    }));
    const eiCreatedEvent = { eiResponse: ok(), eventResponses: { eventResponse }, venID: this.venID };
    return this.send({ kind: "oadrCreatedEvent", eiCreatedEvent });
  }

  pushed(kind) {
    return this.pushes.filter((push) => push.kind === kind);
  }

  /** The distributions that were pushed. */
  get distributions() {
    return this.pushed("oadrDistributeEvent");
  }
}

/** The eventDescriptor of each event in a distribution. */
export const descriptors = (distribution) =>
  (distribution.oadrEvent ?? []).map(({ eiEvent }) => eiEvent.eventDescriptor);
export const eventIDs = (distribution) => descriptors(distribution).map(({ eventID }) => eventID);
