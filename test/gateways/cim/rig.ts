// A back office beside a World: it hands the gateway messages, and reads what is queued for its subscribers.
import { expect, onTestFinished } from "vitest";
import { z } from "zod";
import { Publisher } from "../../../src/gateways/cim/publisher.js";
import { CimService } from "../../../src/gateways/cim/service.js";
import { cimFields } from "../../../src/gateways/cim/settings.js";
import { Relay } from "../../../src/gateways/relay.js";
import { memoryNetwork } from "../../support/network.js";
import { World } from "../../support/world.js";
import { codesIn, eventsIn, read, schemaErrors } from "./messages.js";

const SUBSCRIBERS = ["2013", "epri"].map((revision) => ({ name: revision, revision, url: "https://127.0.0.1/" }));

export class Office {
  /** What has been queued for the first subscriber. */
  published = [];
  audited = [];
  /** Logged errors, and what the schemas find wrong. A test that expects one takes it out. */
  faults = [];

  constructor(
    readonly world,
    settings,
  ) {
    const { vtn, clock } = world;
    const store = world.wire.busyWith(world.store);
    const gateway = {
      vtn,
      store,
      clock,
      settings: z.object(cimFields).parse({ subscribers: SUBSCRIBERS, ...settings }),
    };
    const { faults } = this;
    const log = { error: (_, message) => faults.push(message) };
    const put = (queue, id, { body }) => {
      faults.push(...schemaErrors(body));
      if (queue === "cim/2013") this.published.push(read(body));
      return { table: "entries", row: { list: queue, id, at: 0, body: null } };
    };
    const publisher = new Publisher(gateway, { put });
    vtn.keepFacts((type) => publisher.wants(type));
    this.service = new CimService(gateway, log);
    this.relay = new Relay({ vtn, store, log, followers: [publisher], relayed() {} });
    onTestFinished(publisher.presence.listen());
    onTestFinished(() => expect(faults).toEqual([]));
  }

  static async start(settings = {}, vtnOptions = {}) {
    return new Office(await World.start(memoryNetwork(), vtnOptions), settings);
  }

  /** Resolves with the reply, once all that follows has happened. */
  async send(text, { name = "drms", access = "write" } = {}) {
    const audited = (operation, _, work) => this.audited.push(operation) && work();
    const { status, body } = await this.service.answer(Buffer.from(text), { name, access, audited });
    expect(schemaErrors(body)).toEqual([]);
    await this.world.settle();
    return Object.assign(read(body), { status });
  }

  async ok(text, caller = undefined) {
    const reply = await this.send(text, caller);
    expect(reply.Reply.Result, JSON.stringify(reply.Reply)).toBe("OK");
    return reply;
  }

  async refuses(text, code, why, caller = undefined) {
    const reply = await this.send(text, caller);
    expect(codesIn(reply).slice(0, 2), JSON.stringify(reply.Reply)).toEqual(["FAILED", code]);
    expect(reply.Reply.Error[0].details).toMatch(why);
    return reply;
  }

  /** The messages that have been queued since the last call. */
  async news() {
    await this.world.settle();
    // A round may leave facts for the next.
    for (let round = 0; round < 3; round++) await this.relay.round();
    return this.published.splice(0);
  }

  /** The same, with each event as "DEVICE CODE". */
  async events() {
    return eventsIn(await this.news()).map(
      ({ Assets, EndDeviceEventType }) => `${Assets.mRID} ${EndDeviceEventType.ref}`,
    );
  }
}
