// A dispatch system beside a World: it hands the gateway messages, and reads what is queued for its subscribers.
import { expect, onTestFinished } from "vitest";
import { z } from "zod";
import { SERVICES } from "../../../src/gateways/openadr-1/catalogue.js";
import { Publisher } from "../../../src/gateways/openadr-1/news/publisher.js";
import { WebService } from "../../../src/gateways/openadr-1/service.js";
import { openadr1Fields } from "../../../src/gateways/openadr-1/settings.js";
import { Relay } from "../../../src/gateways/relay.js";
import { memoryNetwork } from "../../support/network.js";
import { World } from "../../support/world.js";
import { message, nounOf, optOutsIn, read, schemaErrors } from "./messages.js";

export const settingsOf = (given) => z.object(openadr1Fields).parse(given);
export const serviceFor = (operation) => SERVICES.find(({ name }) => name.endsWith(nounOf(operation)));
export const subscriber = (name, more = {}) => ({ name, url: "https://127.0.0.1/", ...more });
export const callerOf = (name = "drms", access = "write") => ({ name, access, audited: (_, __, work) => work() });

export const named = (...names) => names.map((mRID) => ({ mRID }));
export const asset = (resource, mRID) => ({ mRID, resource });

const ORDER =
  `mRID modificationNumber reason description programID mandatory Resource Asset ResourceGroup currency energyUnit
  tariffCycle ConsumptionTariffInterval baselineUnit powerUnit startRandomization endRandomization Interval endDateTime duration
  untilCancelled`.split(/\s+/);

/** In the order of the schema: "e-1", for site-1 and for an hour, unless it says otherwise. */
export function event(fields) {
  const audience = fields.Asset || fields.ResourceGroup ? {} : { Resource: named("site-1") };
  const all = { mRID: "e-1", ...audience, duration: "PT1H", ...fields };
  return Object.fromEntries(ORDER.map((name) => [name, all[name]]));
}

export const shed = (fields = {}) => ({ Event: event({ powerUnit: "kW", Interval: { shed: 100 }, ...fields }) });

export class Dispatch {
  queued = [];
  warned = [];
  /** Logged errors, and what the schemas find wrong. A test that expects one takes it out. */
  faults = [];
  log = { error: (_, text) => this.faults.push(text), warn: (_, text) => this.warned.push(text) };

  constructor(
    readonly world,
    readonly settings,
  ) {
    this.attach();
    onTestFinished(() => expect(this.faults).toEqual([]));
  }

  /** With our VEN as site-1 and site-2, which each have a chiller and a pump. */
  static async start(settings = {}, venOptions = {}) {
    const world = await World.start(memoryNetwork());
    const dispatch = new Dispatch(world, settingsOf({ subscribers: [subscriber("office")], ...settings }));
    dispatch.vens = [];
    for (const venID of ["site-1", "site-2"]) {
      const resources = [{ resourceID: "chiller" }, { resourceID: "pump" }];
      dispatch.vens.push(await world.addVen(venID, { resources, ...venOptions }));
      for (const each of resources) await world.vtn.addResource({ venID, ...each });
    }
    await dispatch.news();
    return dispatch;
  }

  /** Also after a restart of the VTN. */
  attach() {
    const { vtn, clock, wire } = this.world;
    const store = wire.busyWith(this.world.store);
    this.parts = { vtn, store, clock, settings: this.settings };
    const put = (queue, id, { body, ...http }) => {
      this.faults.push(...schemaErrors(body));
      this.queued.push({ queue, ...http, ...read(body) });
      return { table: "entries", row: { list: queue, id, at: 0, body: null } };
    };
    const publisher = new Publisher(this.parts, { put });
    vtn.keepFacts((type, venID) => publisher.wants(type, venID));
    this.publisher = publisher;
    this.relay = new Relay({ vtn, store, log: this.log, followers: [publisher], relayed() {} });
  }

  /** Resolves with the answer and its Reply's fields, once all that follows has happened. */
  async post(definition, text, caller = callerOf()) {
    const answer = await new WebService(definition, this.parts, this.log).answer(Buffer.from(text), caller);
    await this.world.settle();
    if (answer.body === "") return { ...answer, result: "OK" };
    expect(schemaErrors(answer.body)).toEqual([]);
    const { detail, Detail, ...content } = read(answer.body);
    return { ...answer, ...content, ...(detail ?? Detail)?.Reply };
  }

  send(operation, payload, { caller, ...header } = {}) {
    const text = message(operation, payload, header);
    return this.post(serviceFor(operation), text, caller);
  }

  async ok(operation, payload, header = {}) {
    const reply = await this.send(operation, payload, header);
    expect(reply.result, reply.body).toBe("OK");
    expect(schemaErrors(message(operation, payload, { ...header, caller: undefined }))).toEqual([]);
    return reply;
  }

  /** It also checks that no event has changed. */
  async refuses(operation, payload, code, why, header = {}) {
    const before = await this.world.vtn.events();
    const reply = await this.send(operation, payload, header);
    expect([reply.result, reply.replyCode, reply.Error?.details]).toEqual(["FAILED", code, expect.stringMatching(why)]);
    expect(await this.world.vtn.events()).toEqual(before);
    return reply;
  }

  /** The messages that have been queued since the last call. */
  async news() {
    await this.world.settle();
    await this.relay.round();
    return this.queued.splice(0);
  }

  async optOuts() {
    return optOutsIn(await this.news());
  }

  /** What is being steered now, as "VEN RESOURCE VALUE". */
  steered() {
    return this.vens.flatMap((ven, index) =>
      ["chiller", "pump"].flatMap((name) => ven.now(name).map(({ value }) => `site-${index + 1} ${name} ${value}`)),
    );
  }
}
