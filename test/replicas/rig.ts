// Replicas in this process, on one PostgreSQL. Each serves HTTP on its own port, so a test chooses which a VEN asks.
import { expect, onTestFinished } from "vitest";
import { startApi } from "../../src/api/api.js";
import { ApiClient } from "../../src/api/client.js";
import { Outbox } from "../../src/gateways/outbox/outbox.js";
import { decodePayload, encodePayload } from "../../src/protocol/codec.js";
import { serviceOf } from "../../src/protocol/responses.js";
import { openPostgresStore } from "../../src/store/sql/postgres/postgres.js";
import { memoryVenStore } from "../../src/ven/store.js";
import { Ven } from "../../src/ven/ven.js";
import { LEASES, leaseNumberOf } from "../../src/vtn/sharing.js";
import { Vtn } from "../../src/vtn/vtn.js";
import { freePort, httpNetwork } from "../support/network.js";
import { newMigratedDatabase } from "../support/postgres.js";
import { listenTo } from "../support/stage.js";
import { startProxy } from "../support/tcp-proxy.js";
import { PEAK, VTN_ID } from "../support/world.js";

export class Replicas {
  running = [];
  #named = 0;

  constructor(
    readonly url: string,
    readonly network,
    readonly options,
  ) {}

  static async start(mode: "pull" | "push" = "push", options = {}, count = 2) {
    const replicas = new Replicas(await newMigratedDatabase(), await httpNetwork(mode), options);
    for (let started = 0; started < count; started++) await replicas.add();
    return replicas;
  }

  /** `line` is its way to the database. `beforePush` may hold a push back after its last check. */
  async add(changes = {}) {
    const url = new URL(this.url);
    const replica = { beforePush: () => false, fromDatabase: (bytes) => [bytes] };
    const line = await startProxy({ port: Number(url.port), cut: (bytes) => replica.fromDatabase(bytes) });
    url.port = String(line.port);
    const store = await openPostgresStore(url.href);
    const port = await freePort();
    const transport = this.network.vtnTransport({ port, pollSeconds: 1 });
    const push = transport.push.bind(transport);
    transport.push = async (to, service, bytes, signal) => {
      // A process that is frozen is deaf to an abort.
      const wasHeld = await replica.beforePush(bytes);
      return push(to, service, bytes, wasHeld ? new AbortController().signal : signal);
    };
    const logged = [];
    const write = (_, message) => void logged.push(message);
    const log = { info: write, warn: write, error: write };
    const vtn = new Vtn({
      vtnID: VTN_ID,
      role: "replica",
      store,
      transports: [transport],
      log,
      ...this.options,
      ...changes,
    });
    Object.assign(replica, { vtn, store, transport, line, logged, log, url: `https://localhost:${port}/`, stop });
    async function stop() {
      await vtn.stop();
      await store.close();
    }
    await vtn.start().catch((error) => store.close().then(() => Promise.reject(error)));
    this.running.push(replica);
    onTestFinished(() => this.running.includes(replica) && stop());
    if (!changes.role) await this.untilShared();
    return replica;
  }

  async stop(replica) {
    this.running = this.running.filter((each) => each !== replica);
    await replica.stop();
  }

  /** Each has its part, and knows who has the rest. */
  async untilShared(sharers = this.running) {
    const isEven = ({ store: { sharing } }) => {
      const all = Array.from({ length: LEASES }, (_, lease) => lease);
      const own = all.filter((lease) => sharing.serves(lease)).length;
      const isKnown = all.every((lease) => sharing.serves(lease) || sharing.holderOf(lease));
      return isKnown && Math.abs(own - LEASES / sharers.length) < 1;
    };
    await expect.poll(() => sharers.every(isEven)).toBe(true);
  }

  /** A new name for a VEN whose lease `replica` holds. */
  nameAt({ store }) {
    for (;;) if (store.sharing.serves(leaseNumberOf(`site-${++this.#named}`))) return `site-${this.#named}`;
  }

  async enrol(owner, details = {}, at = owner) {
    const venID = this.nameAt(owner);
    const device = await this.network.newDevice(venID);
    await at.vtn.addVen({ venID, fingerprint: device.fingerprint, ...details });
    return { ...device, venID };
  }

  /** Our VEN, registered, which sends its requests to `front`. */
  async startVen(device, front, options = {}) {
    const transport = device.transport({ url: front.url });
    const send = transport.send.bind(transport);
    let hasAsked = false;
    transport.send = async (service, bytes, ...rest) => {
      const answer = await send(service, bytes, ...rest);
      hasAsked ||= Buffer.from(bytes).includes("oadrRequestEvent");
      return answer;
    };
    const ven = new Ven({ transport, store: memoryVenStore(), ...options });
    const heard = listenTo(ven, ["event", "error"]);
    await ven.start();
    onTestFinished(() => ven.stop());
    // Until its first request has been answered, a new event may come in that reply and not in a push.
    await expect.poll(() => hasAsked && ven.registration?.venID).toBe(device.venID);
    return Object.assign(ven, { heard });
  }

  /** Sends one payload, or any bytes, on a connection of its own. */
  async send(device, front, payload) {
    const transport = device.transport({ url: front.url, push: undefined });
    await new Promise((connected, disconnected) => transport.start({ connected, disconnected })).catch((error) =>
      transport.stop().then(() => Promise.reject(error)),
    );
    const [service, bytes] = payload.kind ? [serviceOf(payload.kind), encodePayload(payload)] : ["EiEvent", payload];
    const answer = await transport.send(service, bytes, AbortSignal.timeout(20_000)).finally(() => transport.stop());
    return answer && decodePayload(answer).payload;
  }
}

export const create = async ({ vtn }, changes = {}) =>
  (await vtn.createEvent({ ...PEAK, all: true, ...changes })).eventID;

export const expectOptIns = ({ vtn }, eventID, count) =>
  expect.poll(() => vtn.event(eventID).then(({ counts }) => counts.optIn, String)).toBe(count);

export async function apiOf({ vtn, store, log, outbox = new Outbox({ store, log, leads: () => vtn.leads }) }) {
  const backend = { vtn, problem: () => vtn.storeProblem, warnings: () => [], certificates: { list: () => [] } };
  const api = await startApi({ ...backend, outbox, store, homeSecret: "home", port: 0, log });
  onTestFinished(() => api.stop());
  return Object.assign(new ApiClient(api.port, "home"), {
    as: (secret) => new ApiClient(api.port, secret),
    at: api.port,
  });
}
