// A real `oadr serve`, its Prosody and a fleet of real VENs, with a ledger. The fault tests and the soak both use it.
import { EventEmitter } from "node:events";
import pMap from "p-map";
import { until } from "../../dist/cli/lifetime.js";
import { xmppAccessTo } from "../../dist/fleet/access.js";
import { findServers } from "../../dist/transport/xmpp/servers.js";
import { arrears, breaches, disagreements, falseNews } from "./compare.mjs";
import { Device } from "./device.mjs";
import { Dispatcher } from "./dispatcher.mjs";
import { Ledger } from "./ledger.mjs";
import { Line } from "./line.mjs";
import { readRecords } from "./records.mjs";
import { Service } from "./service.mjs";
import { waitFor } from "./wait.mjs";

/** @import { Bundle } from "../../dist/device/bundle.js" */
/** @import { ReportRequestView } from "../../dist/vtn/report-view.js" */
/** @import { Part, ServiceOptions } from "./service.mjs" */
/** @import { Step } from "./witness.mjs" */

/** @typedef {ServiceOptions & { vens: number, sampleSeconds: number }} RigOptions */

/** @typedef {Pick<Service, "api" | "home" | "accidents" | "start" | "stop">} Served */

/** @template {Served} [Vtn=Service] */
export class Rig {
  ledger = new Ledger();
  /** @type {Device[]} */
  devices = [];
  /** Tells of each response, opt and report as it is sent and answered. @type {EventEmitter<{ step: [Step] }>} */
  traffic = new EventEmitter();
  /** @type {Set<string>} */
  #breaches = new Set();
  /** @type {Set<string>} */
  #outsiders = new Set();
  /** @type {string[]} */
  #venIDs = [];
  #options;

  /**
   * @param {RigOptions} options
   * @param {Vtn} service
   */
  constructor(options, service) {
    this.#options = options;
    this.service = service;
    this.dispatcher = new Dispatcher(service.api, this.ledger, this.#venIDs);
  }

  /**
   * Makes the home. Nothing runs until `start`, and `stop` is due from then on, even if that fails.
   * @param {RigOptions} options
   */
  static async create(options) {
    return new Rig(options, await Service.create(options));
  }

  /** Resolves once every VEN is registered. */
  async start() {
    const { vens, pingSeconds, sampleSeconds } = this.#options;
    await this.service.start();
    for (let number = 1; number <= vens; number++) this.#venIDs.push(`sim-${String(number).padStart(5, "0")}`);
    const members = await pMap(this.#venIDs, async (venID) => ({ venID, access: await this.#enrol(venID) }), {
      concurrency: 8,
    });
    // Faults come far closer together than in the field, so the usual back-off would keep VENs away for most of a run.
    const backOff = { first: 250, longest: 1000 * pingSeconds };
    /** @param {Step} step */
    const note = (step) => void this.traffic.emit("step", step);
    for (const [index, { venID, access }] of members.entries()) {
      const line = new Line(this.service.home.config.xmpp.port);
      const { servers } = await findServers(access, AbortSignal.timeout(10_000));
      const ports = await Promise.all(servers.map((server) => line.open(server)));
      const ends = ports.map((port) => ({ host: "127.0.0.1", port, directTlsPort: port }));
      const xmpp = { ...access, backOff, host: undefined, servers: ends };
      this.devices.push(new Device({ venID, number: index + 1, sampleSeconds, xmpp, line, ledger: this.ledger, note }));
    }
    /** @param {Device} device */
    const register = async (device) => {
      await device.start();
      await waitFor(`${device.venID} to register`, () => device.ven?.registration !== undefined);
    };
    await pMap(this.devices, register, { concurrency: 100 });
  }

  /**
   * Enrols a VEN that the caller plays and the ledger ignores. Resolves with the options of its transport.
   * @param {string} venID
   */
  enrolOutsider(venID) {
    this.#outsiders.add(venID);
    return this.#enrol(venID);
  }

  /** @param {string} venID */
  async #enrol(venID) {
    /** @type {{ bundle: Bundle }} */
    const { bundle } = await this.service.api.call("POST", "/bundles", { venID });
    return { ...(await xmppAccessTo(this.service.home)), cert: bundle.cert, key: bundle.key };
  }

  /** Asks every VEN for every reading, and resolves once all have agreed. */
  async requestTelemetry() {
    const { api } = this.service;
    await api.call("POST", "/report-requests", { vens: this.#venIDs, granularity: `${this.#options.sampleSeconds}s` });
    await waitFor("every VEN to take the report request", async () => {
      /** @type {{ requests: ReportRequestView[] }} */
      const { requests } = await api.call("GET", "/report-requests");
      const active = requests.flatMap(({ subscriptions }) => subscriptions).filter(({ state }) => state === "active");
      return new Set(active.map(({ venID }) => venID)).size >= this.devices.length;
    });
    this.ledger.telemetryFrom = Date.now();
  }

  /**
   * Sends SIGKILL before it returns, and resolves once the service is back. No VEN gets in until the VTN has been
   * audited: one that was asked again would repeat its answer, and so hide the loss of the first.
   * @this {Rig}
   * @param {Part} part
   */
  async crash(part) {
    const endOutage = this.ledger.outage();
    for (const { line } of this.devices) line.barred = true;
    await this.service.kill(part);
    if (part === "vtn") await this.service.start();
    const records = await this.audit();
    for (const { line } of this.devices) line.barred = false;
    endOutage();
    return records;
  }

  /** Checks that the VTN has, once, all that it has acknowledged so far. `settle` reports what this finds. */
  async audit() {
    const records = await readRecords(this.service.api, this.#outsiders);
    for (const line of breaches(this.ledger, records)) this.#breaches.add(line);
    return records;
  }

  /**
   * Waits until everything has arrived, or for `seconds`. Resolves with every discrepancy of the whole run.
   * The dispatcher must be idle.
   * @param {(waiting: string[]) => void} [onWait]
   */
  async settle(seconds = 90, onWait = undefined) {
    const since = Date.now();
    /** @type {string[]} */
    let waiting = [];
    const isSettled = async () => {
      const records = await this.audit();
      waiting = [
        ...this.devices.flatMap(({ venID, connected }) => (connected ? [] : `offline: ${venID} has not come back`)),
        ...arrears(this.ledger, records, since),
        ...this.devices.flatMap(({ venID, events }) => disagreements(records, venID, events, Date.now())),
      ];
      if (waiting.length > 0) onWait?.(waiting);
      return waiting.length === 0;
    };
    await until(isSettled, AbortSignal.timeout(seconds * 1000));
    return [...this.service.accidents, ...this.#breaches, ...falseNews(this.ledger), ...waiting];
  }

  async stop() {
    for (const { line } of this.devices) line.close();
    await Promise.all([this.service.stop(), ...this.devices.map((device) => device.stop())]);
  }
}
