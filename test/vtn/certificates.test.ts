// Renewal and revocation, on every transport.
import { X509Certificate } from "node:crypto";
import { expect, test } from "vitest";
import { fingerprintOf } from "../../src/security/fingerprint.js";
import { MemoryNetwork } from "../../src/transport/memory/network.js";
import { memoryVenStore } from "../../src/ven/store.js";
import { Ven } from "../../src/ven/ven.js";
import { identity } from "../security/signers.js";
import { memoryNetwork, overRealNetworks } from "../support/network.js";
import { until } from "../support/stage.js";
import { World } from "../support/world.js";

const optsIn = async (world, eventID) => (await world.vtn.event(eventID)).counts.optIn;

/** Starts a VEN that is not expected to get in, and waits until the VTN has turned it away. */
async function turnedAway(world, device) {
  const count = () => world.vtn.refusals().reduce((total, each) => total + each.count, 0);
  const before = count();
  const ven = new Ven({ store: memoryVenStore(), transport: device.transport() });
  await ven.start();
  await until(() => count() > before);
  await ven.stop();
  expect(ven.registration).toBeUndefined();
  return world.vtn.refusals()[0];
}

overRealNetworks("a certificate's life", (network) => {
  async function site() {
    const world = await World.start(network());
    const [device, store] = [await world.enrol("site-1", { keyType: "ecc" }), memoryVenStore()];
    const ven = await world.addVen("site-1", { store }, device);
    const next = await network().newDevice("site-1", { keyType: "rsa" });
    const install = async (each) => {
      await world.takeOffline("site-1");
      return world.addVen("site-1", { store }, each);
    };
    return { world, device, ven, next, install };
  }

  test("both certificates work during a renewal, as one VEN with one history", async () => {
    const { world, device, ven, next, install } = await site();
    const { registrationID } = ven.registration;
    const before = await world.create({ all: true });
    await world.vtn.renewVen("site-1", { fingerprint: next.fingerprint, overlap: "10m" });
    expect(await optsIn(world, await world.create({ all: true }))).toBe(1);
    expect(world.vtn.certificateWarnings().join()).toContain("still use a certificate that has been replaced");
    for (const each of [next, device, next]) {
      const running = await install(each);
      expect(await optsIn(world, await world.create({ all: true }))).toBe(1);
      expect(running.registration).toMatchObject({ venID: "site-1", registrationID });
    }
    expect([await optsIn(world, before), world.vtn.certificateWarnings()]).toEqual([1, []]);

    await world.advance("11m");
    expect(world.vtn.ven("site-1").former).toBeUndefined();
    const late = await install(device);
    expect(await optsIn(world, await world.create({ all: true }))).toBe(0);
    expect(late.heard.event.filter(({ change }) => change === "new")).toEqual([]);
  });

  test("rule 517 (VTN): a revoked VEN is cut off, is refused after a restart too, and comes back by a renewal", async () => {
    const { world, device, ven, next, install } = await site();
    const neighbour = await world.addVen("site-2");
    await world.vtn.revoke("site-1", { reason: "stolen" });
    await until(() => !world.vtn.ven("site-1").online);
    const eventID = await world.create({ all: true });
    expect([ven.events, neighbour.events.length]).toEqual([[], 1]);
    await ven.stop();
    await world.restartVtn();
    expect(await turnedAway(world, device)).toMatchObject({
      venID: "site-1",
      reason: expect.stringMatching(/revoked/),
    });
    await expect(world.vtn.addVen({ venID: "again", fingerprint: device.fingerprint })).rejects.toThrow("for good");

    await world.vtn.renewVen("site-1", { fingerprint: next.fingerprint });
    expect((await install(next)).events).toMatchObject([{ eventID }]);
  });

  test("a certificate on its authority's list is shut out until a list no longer names it", async () => {
    const { world, device, ven, install } = await site();
    const { serialNumber } = new X509Certificate(device.cert);
    world.vtn.useRevocationLists([{ revokes: (each) => each.serialNumber === serialNumber }]);
    await until(() => !world.vtn.ven("site-1").online);
    const eventID = await world.create({ all: true });
    expect([ven.events, world.vtn.ven("site-1").revoked]).toEqual([[], expect.stringContaining("revocation list")]);
    await ven.stop();
    expect((await turnedAway(world, device)).venID).toBe("site-1");
    world.vtn.useRevocationLists([]);
    expect((await install(device)).events).toMatchObject([{ eventID }]);
  });
});

test("8.5b (VTN): the operator is warned 30 days before a VEN's certificate ends, and after", async () => {
  const world = await World.start(memoryNetwork());
  await world.enrol("soon", { expiresAt: world.in("1m") });
  await world.enrol("later", { expiresAt: world.in("31d") });
  expect(world.vtn.certificateWarnings()).toEqual([expect.stringMatching(/^Certificates expire .*: "soon"\./)]);
  await world.advance("2m");
  expect(world.vtn.certificateWarnings()).toEqual([expect.stringMatching(/^Certificates have expired.*: "soon"\./)]);
});

test("8.5b (VEN): a VEN warns each day from 30 days before its certificate ends", async () => {
  const world = await World.start(memoryNetwork());
  const ven = await world.addVen("site-1", { validUntil: Date.parse(world.in("30d12h")) });
  const warnings = [];
  ven.on("warning", (warning) => warnings.push(warning));
  await world.advance("49h");
  expect(warnings).toEqual(Array(2).fill(expect.stringContaining("certificate expires at")));
});

test("a revoked certificate is still refused with another signature, and so another fingerprint", async () => {
  const network = new MemoryNetwork();
  const world = await World.start({ vtnTransport: () => network.vtnTransport() });
  const { der } = await identity("ecc");
  // The transport has judged the signature, so any other will do here.
  const twin = Buffer.concat([der.subarray(0, -1), Buffer.of(der.at(-1) ^ 1)]);
  const [own, other] = [der, twin].map((certificate) => {
    const fingerprint = fingerprintOf(certificate);
    return { fingerprint, transport: () => network.venTransport({ fingerprint, certificate }) };
  });
  await world.vtn.addVen({ venID: "site-1", fingerprint: own.fingerprint });
  await (await world.addVen("site-1", {}, own)).stop();
  await world.vtn.revoke("site-1");
  await world.restartVtn();
  expect((await turnedAway(world, other)).reason).toContain("serial number of one that was revoked");
  expect(world.vtn.pendingVens()).toEqual([]);
});

test("a second renewal keeps the certificate that the device has, and not the one that never reached it", async () => {
  const network = memoryNetwork();
  const world = await World.start(network);
  await world.addVen("site-1");
  const { fingerprint } = world.vtn.ven("site-1");
  for (const _ of [1, 2]) await world.vtn.renewVen("site-1", { fingerprint: (await network.newDevice()).fingerprint });
  expect(world.vtn.ven("site-1").former.fingerprint).toBe(fingerprint);
  expect(await world.vtn.revoke("site-1", { formerOnly: true })).toEqual([fingerprint]);
  expect(world.vtn.ven("site-1")).toMatchObject({ former: undefined, revoked: undefined });
});
