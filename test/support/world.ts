import { openSqliteStore } from "../../src/store/sql/sqlite.js";
import { memoryVenStore } from "../../src/ven/store.js";
import { Vtn } from "../../src/vtn/vtn.js";
import type { Network } from "./network.js";
import { ScriptedVen } from "./scripted-ven.js";
import { listenTo, Stage, until } from "./stage.js";

export const VTN_ID = "Test-VTN";

/** An event request that needs only an audience. */
export const PEAK = { signals: [{ signalName: "SIMPLE", value: 2 }], dtstart: "+1h", duration: "1h" };

/** Our VTN on SQLite or on its network's store, with our VENs or scripted ones. */
export class World extends Stage {
  vtn: Vtn;
  store;
  transport;
  /** What the VTN has told its listeners since it last started, and its log. */
  heard;
  logged = [];
  #vtnOptions;
  #vens = new Map();

  static async start(network: Network, vtnOptions = {}, clock = undefined) {
    const world = new World(network);
    world.clock = clock ?? world.clock;
    world.store = vtnOptions.store ?? (await (network.newStore?.() ?? openSqliteStore(":memory:")));
    world.keep({ stop: () => world.store.close() });
    world.#vtnOptions = vtnOptions;
    await world.startVtn();
    return world;
  }

  async startVtn(changes = {}) {
    Object.assign(this.#vtnOptions, changes);
    const write = (level) => (details, message) => this.logged.push({ level, message, ...details });
    const log = { info: write("info"), warn: write("warn"), error: write("error") };
    this.transport = this.network.vtnTransport();
    const transports = [this.wire.vtn(this.transport)];
    const store = this.wire.busyWith(this.store);
    this.vtn = this.keep(new Vtn({ vtnID: VTN_ID, clock: this.clock, ...this.#vtnOptions, store, transports, log }));
    this.heard = listenTo(this.vtn, ["response", "registration", "presence", "pending", "readings", "opt"]);
    await this.vtn.start();
    await until(() => this.vtn.ready);
    await this.settle();
  }

  async restartVtn(changes?) {
    await this.settle();
    await this.vtn.stop();
    await this.startVtn(changes);
  }

  async enrol(venID, { keyType, ...details } = {}) {
    const device = await this.network.newDevice(venID, keyType && { keyType });
    const outOfBand = details.outOfBand && { pushUrl: device.pushUrl, ...details.outOfBand };
    await this.vtn.addVen({ venID, fingerprint: device.fingerprint, ...details, outOfBand });
    return device;
  }

  /** Enrols our VEN, starts it, and waits until it has registered. */
  async addVen(venID, options = {}, device = undefined) {
    this.#vens.set(venID, {
      device: device ?? (await this.enrol(venID)),
      options: { store: memoryVenStore(), ...options },
    });
    return this.bringBack(venID);
  }

  /** Switches a VEN off. It keeps its disk. */
  async takeOffline(venID) {
    await this.settle();
    await this.#vens.get(venID).ven.stop();
    // Over HTTP, only a long silence shows that a VEN has gone.
    if (!this.network.http && this.vtn.vens().some((ven) => ven.venID === venID))
      await until(() => !this.vtn.ven(venID).online);
  }

  async bringBack(venID, changes = {}) {
    const entry = this.#vens.get(venID);
    entry.ven = await this.startVen(entry.device, Object.assign(entry.options, changes));
    return entry.ven;
  }

  /** A VEN that sends only what the test tells it to. It is enrolled and registered unless asked otherwise. */
  async scriptedVen(venID, { enrolled = true, registered = enrolled } = {}) {
    const device = enrolled ? await this.enrol(venID) : await this.network.newDevice(venID);
    const ven = this.keep(new ScriptedVen(this, device, venID));
    await ven.connect();
    if (registered) await ven.register();
    return ven;
  }

  /** Creates `PEAK` with these changes, and waits for what follows. Resolves with the eventID. */
  async create(changes) {
    const { eventID } = await this.vtn.createEvent({ ...PEAK, ...changes });
    await this.settle();
    return eventID;
  }
}
