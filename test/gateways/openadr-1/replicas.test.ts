import { describe, expect, onTestFinished, test } from "vitest";
import { Publisher } from "../../../src/gateways/openadr-1/news/publisher.js";
import { WebService } from "../../../src/gateways/openadr-1/service.js";
import { Relay } from "../../../src/gateways/relay.js";
import { systemClock as clock } from "../../../src/protocol/clock.js";
import { Replicas } from "../../replicas/rig.js";
import { withPostgres } from "../../support/postgres.js";
import { outboxFor, startOffice } from "../outbox/rig.js";
import { message, optOutsIn, read } from "./messages.js";
import { callerOf, named, serviceFor, settingsOf, shed } from "./rig.js";

const CREATE = "CreatedDREventObjectives";

async function gatewayAt({ vtn, store, log }, office) {
  const parts = { vtn, store, clock, settings: settingsOf({ subscribers: [{ name: "office", url: office.url }] }) };
  const { outbox } = await outboxFor([office.subscriber({ name: "openadr1/office" })], {
    store,
    clock,
    leads: () => vtn.leads,
  });
  const followers = [new Publisher(parts, outbox)];
  vtn.keepFacts((type, venID) => followers[0].wants(type, venID));
  const running = [outbox, new Relay({ vtn, store, log, followers, relayed: () => outbox.wake() })];
  for (const part of running) part.start();
  const stop = () => Promise.all(running.map((part) => part.stop()));
  onTestFinished(stop);
  const service = new WebService(serviceFor(CREATE), parts, log);
  return { stop, send: async (text) => read((await service.answer(Buffer.from(text), callerOf())).body) };
}

describe.runIf(withPostgres("the OpenADR 1.0 gateway on replicas"))("on two replicas", () => {
  test("a message that both get does its work once, and the next leader knows what has been told", async () => {
    const [replicas, office] = [await Replicas.start(), await startOffice()];
    const [leader, other] = replicas.running.toSorted((a, b) => b.vtn.leads - a.vtn.leads);
    const gateways = [await gatewayAt(leader, office), await gatewayAt(other, office)];
    const device = await replicas.enrol(other);
    const ven = await replicas.startVen(device, other);
    const text = message(CREATE, shed({ Resource: named(device.venID) }), { ID: "m-1" });
    const replies = await Promise.all(gateways.map(({ send }) => send(text)));
    expect(replies).toMatchObject([{ result: "OK" }, { result: "OK" }]);
    expect(await other.vtn.events()).toHaveLength(1);

    // The outbox may repeat a message, with the same ID.
    const distinct = () => [...new Map(office.bodies.map(read).map((each) => [each.Header.ID, each])).values()];
    const types = () => optOutsIn(distinct()).map((strings) => /optType=(\w+)/.exec(strings)[1]);
    await expect.poll(() => ven.events).toHaveLength(1);
    await ven.opt("e-1", "optOut");
    await expect.poll(types).toEqual(["optOut"]);
    await gateways[0].stop();
    await ven.opt("e-1", "optIn");
    await replicas.stop(leader);
    await expect.poll(types).toEqual(["optOut", "withdrawn"]);
  });
});
