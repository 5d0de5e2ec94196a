import { decodePayload, encodePayload } from "../../src/protocol/codec.js";
import { toOadrEvent } from "../../src/protocol/event-wire.js";
import { requestIDOf, serviceOf } from "../../src/protocol/responses.js";
import { TransportError } from "../../src/transport/transport.js";
import { memoryVenStore } from "../../src/ven/store.js";
import type { Network } from "./network.js";
import { ok } from "./scripted-ven.js";
import { Stage, until } from "./stage.js";

/** A VTN for testing our VEN. It registers it as "ven-1", accepts what it sends, and pushes what the test says. */
export class ScriptedVtn extends Stage {
  /** The VEN's requests. */
  received = [];
  /** What oadrRequestEvent is answered with: the last set that was distributed. */
  events = [];
  ven;
  #transport;
  #device;
  #venOptions;
  #peer;
  /** For a VEN that pulls: what its next poll gets, and then the logical response that is awaited. */
  #queued;
  #awaited;

  /** `prepare` runs before the VEN starts, so that it can change `answer`. */
  static async start(network: Network, venOptions = {}, prepare = (_vtn: ScriptedVtn) => {}) {
    const vtn = new ScriptedVtn(network);
    vtn.#device = await network.newDevice("ven-1");
    vtn.#venOptions = { store: memoryVenStore(), ...venOptions };
    prepare(vtn);
    await vtn.#listen();
    await vtn.startOurVen();
    return vtn;
  }

  /** Overrides the usual answer with a payload, `{ refuse, reason }` or "silence". Undefined keeps the usual one. */
  answer = (_request) => undefined;

  /** The same for a poll. */
  answerPoll = (_poll) => undefined;

  usualAnswer(request) {
    const eiResponse = ok(requestIDOf(request));
    const oadrProfiles = [{ oadrProfileName: "2.0b", oadrTransports: ["xmpp"] }];
    const oadrRequestedOadrPollFreq = this.network.http && "P1000D";
    const described = {
      kind: "oadrCreatedPartyRegistration",
      eiResponse,
      vtnID: "Test-VTN",
      oadrProfiles,
      oadrRequestedOadrPollFreq,
    };
    const answers = {
      oadrQueryRegistration: described,
      oadrCreatePartyRegistration: { ...described, registrationID: "registration-1", venID: "ven-1" },
      oadrCancelPartyRegistration: { kind: "oadrCanceledPartyRegistration", eiResponse },
      oadrRegisterReport: { kind: "oadrRegisteredReport", eiResponse },
      oadrUpdateReport: { kind: "oadrUpdatedReport", eiResponse },
      oadrCreateReport: { kind: "oadrCreatedReport", eiResponse, oadrPendingReports: {} },
      oadrCancelReport: { kind: "oadrCanceledReport", eiResponse, oadrPendingReports: {} },
      oadrCreateOpt: { kind: "oadrCreatedOpt", eiResponse, optID: request.optID },
      oadrCancelOpt: { kind: "oadrCanceledOpt", eiResponse, optID: request.optID },
      oadrRequestEvent: { ...this.distribution(this.events), eiResponse },
    };
    return answers[request.kind] ?? { kind: "oadrResponse", eiResponse };
  }

  async startOurVen(changes = {}) {
    this.ven = await this.startVen(this.#device, Object.assign(this.#venOptions, changes));
    this.pollers.clear();
    return this.ven;
  }

  async restartVen(changes?) {
    await this.settle();
    await this.ven.stop();
    return this.startOurVen(changes);
  }

  /** An oadrEvent: SIMPLE level 2, in an hour, for an hour, with these changes to its `EventVersion`. */
  event(eventID, changes = {}) {
    const { duration = "PT1H" } = changes;
    const signals = [{ signalName: "SIMPLE", signalType: "level", signalID: "s", intervals: [{ duration, value: 2 }] }];
    const usual = {
      modificationNumber: 0,
      cancelled: false,
      priority: 0,
      testEvent: false,
      responseRequired: "always",
    };
    const content = { marketContext: "http://example.com/peak", dtstart: this.in("1h"), duration, signals };
    return toOadrEvent({ eventID, ...usual, ...content, ...changes }, this.clock.now());
  }

  distribution(oadrEvent, changes = {}) {
    return { kind: "oadrDistributeEvent", requestID: "distribution", vtnID: "Test-VTN", oadrEvent, ...changes };
  }

  /** Pushes a distribution, and resolves with the eventResponses that follow it. */
  async distribute(events, changes = {}) {
    const before = this.received.length;
    this.events = events;
    await this.push(this.distribution(events, changes));
    const created = this.received.slice(before).filter(({ kind }) => kind === "oadrCreatedEvent");
    return created.flatMap(({ eiCreatedEvent }) => eiCreatedEvent.eventResponses?.eventResponse ?? []);
  }

  /** Pushes a payload, or any text, and resolves with the answer once all that follows has happened. */
  async push(payload) {
    const [service, bytes] = payload.kind
      ? [serviceOf(payload.kind), encodePayload(payload)]
      : ["EiEvent", Buffer.from(payload)];
    if (this.network.http === "pull") return this.#handOver(bytes);
    const signal = new AbortController().signal;
    const to = this.network.http ? { ...this.#peer, address: this.#device.pushUrl } : this.#peer;
    const answer = await this.#transport.push(to, service.replace("OadrPoll", "EiEvent"), bytes, signal);
    await this.settle();
    return answer && decodePayload(answer).payload;
  }

  requests(kind) {
    return this.received.filter((request) => request.kind === kind);
  }

  /** The VEN has taken a payload once it polls again. One that does not fetch it, or fails over it, is busy. */
  async #handOver(bytes) {
    const { ven } = this;
    const failures = () => ven.heard.error.filter(({ message }) => !message.startsWith("decide failed")).length;
    const before = failures();
    const awaited = { response: undefined, isTaken: false };
    [this.#queued, this.#awaited] = [bytes, awaited];
    ven.poll();
    await this.settle();
    const wasFetched = this.#queued === undefined;
    await until(() => !wasFetched || awaited.isTaken || awaited.response || failures() > before);
    await this.settle();
    [this.#queued, this.#awaited] = [undefined, undefined];
    if (!awaited.isTaken && !awaited.response)
      throw new TransportError("busy", ven.registration ? "The VEN did not take it." : "The VEN is not registered.");
    return awaited.response;
  }

  async #listen() {
    this.#transport = this.keep(this.wire.vtn(this.network.vtnTransport(), { scripted: true }));
    await this.#transport.start({
      presence() {},
      receive: async (peer, bytes, reply) => {
        const { payload } = decodePayload(bytes);
        this.#peer = peer;
        const acknowledgement = { bytes: encodePayload({ kind: "oadrResponse", eiResponse: ok() }) };
        if (payload.kind === "oadrPoll") {
          const given = this.answerPoll(payload);
          if (given === "silence") return;
          const bytes = given ? encodePayload(given) : this.#queued;
          if (!bytes && this.#awaited) this.#awaited.isTaken = true;
          this.#queued = undefined;
          return reply(bytes ? { bytes } : acknowledgement);
        }
        const isResponse = "eiResponse" in payload && this.#awaited && !this.#awaited.response && !this.#queued;
        if (isResponse) {
          this.#awaited.response = payload;
          return reply(acknowledgement);
        }
        this.received.push(payload);
        const answer = (await this.answer(payload)) ?? this.usualAnswer(payload);
        if (answer !== "silence") await reply(answer.refuse ? answer : { bytes: encodePayload(answer) });
      },
    });
    await until(() => this.#transport.ready);
  }
}
