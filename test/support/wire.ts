import { EventEmitter, once } from "node:events";
import { setImmediate as nextTurn } from "node:timers/promises";
import { decodePayload } from "../../src/protocol/codec.js";
import { TransportError } from "../../src/transport/transport.js";
import { requires } from "./requires.js";
import { hasSchemas, xsdErrors } from "./xsd.js";

const checksXsd = requires("checking the scenarios' payloads against the XSD", "the schemas in ../shared", hasSchemas);

/** Turns of the event loop with nothing under way, after which nothing more will happen until the clock moves. */
const QUIET_TURNS = 4;

/** Polls and their empty answers, which come in thousands and are all alike. */
const checked = new Set();

export type Fault = "lose" | "lose the answer" | "repeat" | undefined;

/**
 * Watches what crosses the transports. It records each payload, checks the product's against the XSD, knows when
 * nothing is under way, and loses or repeats messages on request.
 */
export class Wire {
  /** `{ from: "VTN" | "VEN", fingerprint, payload }`, in order, for requests and answers alike, but not for polls. */
  log = [];
  invalid = [];
  /** How many requests and pushes have reached their receivers. */
  arrivals = 0;
  /** Decides the fate of each request or push. */
  fault: (entry) => Fault = () => undefined;
  #exchanges = new Set<{ bytes: Buffer; moving: boolean; arrived: boolean }>();
  #busy = 0;
  /** Says "rest" when something is no longer under way, so that waiting takes no CPU time from the servers. */
  #changes = new EventEmitter().setMaxListeners(0);
  #isCut = false;
  #vens = new Map();

  /** The payloads of one kind, optionally from one side. */
  sent(kind, from?) {
    return this.log
      .filter((each) => each.payload?.kind === kind && (!from || each.from === from))
      .map((each) => each.payload);
  }

  /** Every message is lost, and each VEN is told that its link is down. */
  cut() {
    this.#isCut = true;
    this.fault = () => "lose";
    for (const listener of this.#vens.values()) listener.disconnected(new Error("The link is cut."));
  }

  mend() {
    this.#isCut = false;
    this.fault = () => undefined;
    for (const listener of this.#vens.values()) listener.connected();
  }

  async quiet() {
    for (let turns = 0; turns < QUIET_TURNS; turns++) {
      await nextTurn();
      if (this.#busy > 0 || [...this.#exchanges].some(({ moving }) => moving)) {
        await once(this.#changes, "rest");
        turns = -1;
      }
    }
  }

  /** Counts an object's promises, such as a store's, as work under way. */
  busyWith(object) {
    const counted =
      (method) =>
      (...args) => {
        const result = method.apply(object, args);
        if (!(result instanceof Promise)) return result;
        this.#busy++;
        return result.finally(() => {
          this.#busy--;
          this.#changes.emit("rest");
        });
      };
    const sharing = object.sharing && this.busyWith(object.sharing);
    return new Proxy(object, {
      get: (_, key) =>
        key === "sharing" ? sharing : typeof object[key] === "function" ? counted(object[key]) : object[key],
    });
  }

  /** `scripted` is a test's own peer, which may send what is invalid. */
  vtn(transport, { scripted = false } = {}) {
    const side = (fingerprint) => ({ from: "VTN", fingerprint, scripted });
    return overriding(transport, {
      start: (listener) =>
        transport.start({
          ...listener,
          receive: (peer, bytes, reply, ...rest) =>
            listener.receive(peer, bytes, this.#arrived(side(peer.fingerprint), bytes, reply), ...rest),
        }),
      push: (to, service, bytes, signal) =>
        this.#send(side(to.fingerprint), bytes, signal, () => transport.push(to, service, bytes, signal)),
    });
  }

  ven(transport, fingerprint, { scripted = false } = {}) {
    const side = { from: "VEN", fingerprint, scripted };
    return overriding(transport, {
      start: (listener) => {
        this.#vens.set(fingerprint, listener);
        const receive = (bytes, reply) => listener.receive(bytes, this.#arrived(side, bytes, reply));
        return transport.start({ ...listener, receive });
      },
      send: (service, bytes, signal) => this.#send(side, bytes, signal, () => transport.send(service, bytes, signal)),
    });
  }

  #record({ from, fingerprint, scripted }, bytes, answersPoll = false) {
    const entry = { from, fingerprint, payload: undefined, xml: Buffer.from(bytes).toString() };
    try {
      const { payload, profile } = decodePayload(bytes, { strict: !scripted });
      Object.assign(entry, { payload, profile });
      if (!scripted && checksXsd && !checked.has(entry.xml)) this.invalid.push(...xsdErrors(bytes, profile));
    } catch (error) {
      if (!scripted) this.invalid.push(error.message);
    }
    const isEmptyPoll = entry.payload?.kind === (answersPoll ? "oadrResponse" : "oadrPoll");
    if (!isEmptyPoll) this.log.push(entry);
    else if (this.invalid.length === 0 && !scripted) checked.add(entry.xml);
    return entry;
  }

  async #send(side, bytes, signal, send) {
    const entry = this.#record(side, bytes);
    const fault = entry.payload?.kind === "oadrPoll" && !this.#isCut ? undefined : this.fault(entry);
    const cross = async () => {
      const exchange = { bytes: Buffer.from(bytes), moving: true, arrived: false };
      this.#exchanges.add(exchange);
      return send().finally(() => {
        this.#exchanges.delete(exchange);
        this.#changes.emit("rest");
      });
    };
    if (fault === "repeat" || fault === "lose the answer") await cross().catch(() => {});
    if (fault === undefined || fault === "repeat") return cross();
    if (!signal.aborted) await new Promise((resolve) => signal.addEventListener("abort", resolve));
    throw new TransportError("timeout", "No answer came in time.");
  }

  /** While the receiver has a payload, any wait is on the clock or the store, and not on the wire. */
  #arrived(side, bytes, reply) {
    const exchange = [...this.#exchanges].find((each) => !each.arrived && each.bytes.equals(bytes));
    const isPoll = Buffer.from(bytes).includes(":oadrPoll ");
    if (!isPoll) this.arrivals++;
    if (exchange) Object.assign(exchange, { arrived: true, moving: false });
    this.#changes.emit("rest");
    return async (outcome) => {
      if (outcome.bytes) this.#record(side, outcome.bytes, isPoll);
      if (exchange) exchange.moving = true;
      await reply(outcome).catch((error) => {
        if (exchange) exchange.moving = false;
        this.#changes.emit("rest");
        throw error;
      });
    };
  }
}

function overriding(transport, methods) {
  const own = (key) => (typeof transport[key] === "function" ? transport[key].bind(transport) : transport[key]);
  return new Proxy(transport, { get: (_, key) => methods[key] ?? own(key) });
}
