import { Site } from "../../dist/fleet/site.js";
import { OadrError } from "../../dist/protocol/errors.js";
import { DAY, HOUR, isoTime } from "../../dist/protocol/time.js";
import { XmppVenTransport } from "../../dist/transport/xmpp/ven-transport.js";
import { memoryVenStore } from "../../dist/ven/store.js";
import { Ven } from "../../dist/ven/ven.js";
import { item, levelOf, NOTHING, textOf } from "./ledger.mjs";
import { witnessed } from "./witness.mjs";

/** @import { XmppVenOptions } from "../../dist/transport/xmpp/ven-transport.js" */
/** @import { Ledger } from "./ledger.mjs" */
/** @import { Line } from "./line.mjs" */
/** @import { Step } from "./witness.mjs" */

/**
 * @typedef {object} DeviceOptions
 * @property {string} venID
 * @property {number} number
 * @property {number} sampleSeconds
 * @property {XmppVenOptions} xmpp
 * @property {Line} line
 * @property {Ledger} ledger
 * @property {(step: Step) => void} note
 */

/** A real VEN on a line of its own. All that it hears, measures and decides goes into the ledger. */
export class Device {
  /** Absent while it is stopped. @type {Ven | undefined} */
  ven;
  connections = 0;
  /** @type {string[]} */
  schedules = [];
  #scheduled = 0;
  #options;
  #site;
  #store = memoryVenStore();
  /** @type {(() => void) | undefined} */
  #endOutage;

  /** @param {DeviceOptions} options */
  constructor(options) {
    this.#options = options;
    this.#site = new Site(options.number);
    this.venID = options.venID;
    this.line = options.line;
  }

  get connected() {
    return this.ven?.connected ?? false;
  }

  /** Its pending and running events, as the ledger's values. */
  get events() {
    const live = this.ven?.events.filter(({ cancelled }) => !cancelled) ?? [];
    return new Map(live.map((event) => [event.eventID, textOf.event({ ...event, level: levelOf(event) })]));
  }

  /** A later start is from the state that it saved. */
  async start() {
    const { venID, ledger, xmpp, sampleSeconds } = this.#options;
    const ven = new Ven({
      ...this.#site.device,
      meters: this.#site.device.meters.map((meter) => ({ ...meter, read: ({ end }) => this.#measure(end) })),
      sampleEvery: `${sampleSeconds}s`,
      venID,
      store: this.#store,
      transport: witnessed(new XmppVenTransport(xmpp), this.#options),
    });
    this.#site.obey(ven);
    ven.on("event", ({ change, event }) => {
      if (change === "restored") return;
      const { eventID, modificationNumber, cancelled } = event;
      ledger.told(item.event(venID, eventID), { change, modificationNumber, cancelled, level: levelOf(event) });
    });
    ven.on("connection", ({ connected }) => (connected ? this.#backOnline() : this.#offline()));
    this.#offline();
    await ven.start();
    this.ven = ven;
  }

  async stop() {
    const { ven } = this;
    this.ven = undefined;
    this.#offline();
    await ven?.stop();
  }

  /** Its line goes silent, and it is left to find that out. */
  silence() {
    this.#offline();
    this.line.silence();
  }

  /**
   * Changes its answer, unless it no longer has the event. With a reason that goes in oadrCreateOpt.
   * @param {string} eventID
   * @param {"optIn" | "optOut"} optType
   * @param {"economic"} [optReason]
   */
  async opt(eventID, optType, optReason) {
    const { ven } = this;
    if (!ven) return;
    try {
      await ven.opt(eventID, optType, { optReason });
      this.#options.ledger.intend(item.answer(this.venID, eventID), optType);
    } catch (error) {
      if (!(error instanceof OadrError && error.code === "not-found")) throw error;
    }
  }

  /** Each schedule is for a market context of its own, so that none replaces another and all can be counted. */
  async schedule() {
    const { ven } = this;
    if (!ven) return;
    const marketContext = `urn:example:${++this.#scheduled}`;
    const start = Math.ceil(Date.now() / HOUR) * HOUR + 30 * DAY + this.#scheduled * HOUR;
    const optType = "optOut";
    const optID = await ven.schedule({
      optType,
      marketContext,
      windows: [{ dtstart: isoTime(start), duration: "1h" }],
    });
    const value = textOf.schedule({ optType, windows: [{ start, end: start + HOUR }] });
    this.#options.ledger.intend(item.schedule(this.venID, optID), value);
    this.schedules.push(optID);
  }

  /** Cancels its oldest schedule, if it has one. */
  async cancelSchedule() {
    const optID = this.ven && this.schedules.shift();
    if (!optID) return;
    await this.ven?.cancelSchedule(optID);
    this.#options.ledger.intend(item.schedule(this.venID, optID), NOTHING);
  }

  /**
   * The value differs between neighbouring VENs and times, so that a reading in the wrong place shows.
   * @param {Date} at
   */
  #measure(at) {
    const { venID, number, ledger } = this.#options;
    const value = this.#site.kilowatts + ((number * 37 + Math.floor(at.getTime() / 1000)) % 1024) / 1024;
    ledger.intend(item.reading(venID, at.toISOString()), String(value));
    return value;
  }

  #offline() {
    this.#endOutage ??= this.#options.ledger.outage(this.venID);
  }

  #backOnline() {
    this.connections++;
    this.#endOutage?.();
    this.#endOutage = undefined;
  }
}
