import { describe, expect, test } from "vitest";
import { systemClock } from "../../../src/protocol/clock.js";
import { Replicas } from "../../replicas/rig.js";
import { withPostgres } from "../../support/postgres.js";
import { startOffice } from "../outbox/rig.js";
import { Browser, Party, startGateway } from "./rig.js";

describe.runIf(withPostgres("OpenADE on replicas"))("on two replicas", () => {
  test("a nonce and a link count once, and a withdrawal at one stops what the other sends", async () => {
    const [replicas, office] = [await Replicas.start(), await startOffice()];
    const [leading, following] = replicas.running.toSorted((a, b) => b.vtn.leads - a.vtn.leads);
    const start = (replica) =>
      startGateway({ ...replica, clock: systemClock }, { acme: office }, "https://utility.example");
    const both = [await start(leading), await start(following)];
    const [leader, other] = both;
    leader.relay.start();
    const device = await replicas.enrol(following);
    const meters = [{ rID: "energy", resourceID: "flat", unit: "kWh", read: () => 3 }];
    await replicas.startVen(device, following, { meters, sampleEvery: "1s" });
    await expect.poll(() => following.vtn.reportOffers()).not.toEqual([]);
    await other.customers.addSite("one", { venID: device.venID, resourceID: "flat", from: "-1d" });
    await following.vtn.requestReport({ all: true, granularity: "1s" });

    const acme = new Party("acme", other, office);
    const request = acme.initiation();
    const link = new URL((await other.customers.link("one")).url).searchParams.get("link");
    const statuses = async (work) => (await Promise.all(both.map(work))).map(({ status }) => status).sort();
    expect(await statuses(({ address }) => request({ address }))).toEqual([200, 401]);
    expect(await statuses((gateway) => new Browser(gateway).go("sign-in", { link }))).toEqual([303, 403]);

    const browser = await new Browser(other).signIn("one");
    const token = await acme.obtain(browser);
    await expect.poll(() => acme.take()).toContainEqual(expect.stringMatching(/^flat energy .* 3$/));
    office.close();
    await expect.poll(async () => (await leader.outbox.queue("openade/acme")).problem).toBeDefined();
    await browser.withdraw(token);
    acme.take();
    await office.reopen();
    await expect.poll(async () => (await leader.outbox.queue("openade/acme")).waiting).toBe(0);
    expect(acme.take()).toEqual([]);
  });
});
