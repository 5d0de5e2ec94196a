import { describe, expect, onTestFinished, test } from "vitest";
import { z } from "zod";
import { Publisher } from "../../../src/gateways/cim/publisher.js";
import { CimService } from "../../../src/gateways/cim/service.js";
import { cimFields } from "../../../src/gateways/cim/settings.js";
import { Relay } from "../../../src/gateways/relay.js";
import { systemClock } from "../../../src/protocol/clock.js";
import { Replicas } from "../../replicas/rig.js";
import { withPostgres } from "../../support/postgres.js";
import { outboxFor, startOffice } from "../outbox/rig.js";
import { control, controls, eventsIn, named, read } from "./messages.js";

describe.runIf(withPostgres("the CIM gateway on replicas"))("on two replicas", () => {
  test("a message that both get does its work once, and outcomes go on when the leader stops", async () => {
    const [replicas, office] = [await Replicas.start(), await startOffice()];
    const settings = z.object(cimFields).parse({ subscribers: [{ name: "mdm", url: office.url }] });
    for (const replica of replicas.running) {
      const { vtn, store, log } = replica;
      const { outbox } = await outboxFor([office.subscriber()], { store, clock: systemClock, leads: () => vtn.leads });
      const gateway = { vtn, store, settings, clock: systemClock };
      const publisher = new Publisher(gateway, outbox);
      vtn.keepFacts((type) => publisher.wants(type));
      const relay = new Relay({ vtn, store, log, followers: [publisher], relayed: () => outbox.wake() });
      for (const part of [outbox, relay]) part.start();
      const caller = { name: "drms", access: "write", audited: (_, __, work) => work() };
      replica.send = async (text) => read((await new CimService(gateway, log).answer(Buffer.from(text), caller)).body);
      replica.stopGateway = () => Promise.all([relay.stop(), outbox.stop()]);
      onTestFinished(replica.stopGateway);
    }
    const [leader, other] = replicas.running.toSorted((a, b) => b.vtn.leads - a.vtn.leads);
    const device = await replicas.enrol(other);
    await replicas.startVen(device, other);
    const shed = (MessageID) =>
      controls(control("2.15.0.54", { EndDevices: named(device.venID) }), { header: { MessageID } });
    const optIns = () =>
      eventsIn(office.bodies.map(read)).flatMap((each) =>
        each.EndDeviceEventType.ref === "2.15.43.80" ? each.EndDeviceEventDetails[0].value : [],
      );

    const [first, twin] = await Promise.all([leader.send(shed("1")), other.send(shed("1"))]);
    expect([first.Reply.Result, twin.Reply]).toEqual(["OK", first.Reply]);
    expect(await other.vtn.events()).toHaveLength(1);
    await expect.poll(optIns).toEqual(first.Reply.ID);
    await leader.stopGateway();
    const second = await other.send(shed("2"));
    await replicas.stop(leader);
    await expect.poll(() => [...new Set(optIns())]).toEqual([...first.Reply.ID, ...second.Reply.ID]);
  });
});
