import { describe, expect, test } from "vitest";
import { displayFingerprint } from "../../src/security/fingerprint.js";
import { memoryVenStore } from "../../src/ven/store.js";
import { checkLoginName, isLoginOf } from "../../src/vtn/names.js";
import { memoryNetwork, overEachNetwork } from "../support/network.js";
import { eventIDs } from "../support/scripted-ven.js";
import { PEAK, World } from "../support/world.js";

const codeOf = (answer) => answer.eiResponse.responseCode;

overEachNetwork("identity at the VTN", (network) => {
  test("rule 517 (VTN): a VEN that is not registered gets 463, in the reply type that fits", async () => {
    const world = await World.start(network());
    const ven = await world.scriptedVen("site-1", { registered: false });
    const eventID = await world.create({ vens: ["site-1"] });
    const answers = [
      await ven.requestEvents(),
      await ven.respond({ eventID }),
      await ven.send({ kind: "oadrRegisterReport", requestID: "r", venID: "site-1" }),
      await ven.send({ kind: "oadrUpdateReport", requestID: "r", venID: "site-1" }),
      await ven.send({ kind: "oadrCancelOpt", requestID: "r", optID: "o", venID: "site-1" }),
    ];
    const kinds = [
      "oadrDistributeEvent",
      "oadrResponse",
      "oadrRegisteredReport",
      "oadrUpdatedReport",
      "oadrCanceledOpt",
    ];
    expect(answers).toMatchObject(kinds.map((kind) => ({ kind, eiResponse: { responseCode: "463" } })));
    expect(eventIDs(answers[0])).toEqual([]);
  });

  test("rules 21, 512, 517 (VTN): another VEN's venID gets 452, and so does its own in another case", async () => {
    const world = await World.start(network());
    await world.scriptedVen("site-2");
    const ven = await world.scriptedVen("site-1");
    const eventID = await world.create({ vens: ["site-2"] });
    for (const venID of ["site-2", "SITE-1"]) {
      const answer = await ven.requestEvents({ venID });
      expect([codeOf(answer), eventIDs(answer)]).toEqual(["452", []]);
    }
    expect(codeOf(await ven.respond({ eventID }))).toBe("452");
    Object.assign(ven, { venID: "site-2" });
    expect(codeOf(await ven.respond({ eventID }))).toBe("452");
    expect((await world.vtn.event(eventID)).responses).toEqual([]);
  });

  test("a trusted certificate that is not enrolled gets 463, is listed, and is served once approved [mismatch explained]", async () => {
    const world = await World.start(network());
    const device = await world.network.newDevice("newcomer");
    const ven = await world.startVen(device, { store: memoryVenStore() });
    const fingerprint = displayFingerprint(device.fingerprint);
    expect(ven.heard.error[0].message).toContain(`463: The certificate ${fingerprint} is not enrolled`);
    await world.restartVtn();
    expect(world.vtn.pendingVens()).toMatchObject([{ fingerprint }]);
    await world.vtn.approveVen(fingerprint, "site-1");
    await world.advance("1m");
    expect(ven.registration.venID).toBe("site-1");
    expect([world.vtn.pendingVens(), world.vtn.ven("site-1").online]).toEqual([[], true]);
  });

  test("8.6.2 (VTN): a VEN enrolled by the ten-byte fingerprint is served, and its whole hash is then kept", async () => {
    const world = await World.start(network());
    const device = await world.network.newDevice("any CN");
    await world.vtn.addVen({ venID: "site-1", fingerprint: displayFingerprint(device.fingerprint) });
    expect(world.vtn.ven("site-1").sha256).toBeUndefined();
    const ven = await world.startVen(device, { store: memoryVenStore() });
    const eventID = await world.create({ vens: ["site-1"] });
    expect([world.vtn.ven("site-1").sha256, ven.events[0].eventID]).toEqual([device.fingerprint, eventID]);
  });

  test("a VEN that is removed ends its events and is refused, and its answers stay", async () => {
    const world = await World.start(network());
    const ven = await world.addVen("site-1");
    const eventID = await world.create({ vens: ["site-1"], dtstart: "now" });
    await world.vtn.removeVen("site-1");
    await world.advance("6m");
    expect([ven.events, ven.registration]).toEqual([[], undefined]);
    expect(ven.heard.error.at(-1).message).toContain("463");
    expect((await world.vtn.event(eventID)).responses).toMatchObject([{ venID: "site-1", optType: "optIn" }]);
  });

  test("a VEN that was removed while offline ends its events on its return", async () => {
    const world = await World.start(network());
    await world.addVen("site-1");
    await world.create({ vens: ["site-1"], dtstart: "now" });
    await world.takeOffline("site-1");
    await world.vtn.removeVen("site-1");
    const ven = await world.bringBack("site-1");
    expect(ven.heard.event.map(({ change }) => change)).toEqual(["restored", "cancelled"]);
  });

  test("an event that is created while a VEN is being removed does not stay with it", async () => {
    const world = await World.start(network());
    const ven = await world.addVen("site-1");
    await world.create({ vens: ["site-1"], duration: "0" });
    await Promise.allSettled([world.vtn.removeVen("site-1"), world.create({ vens: ["site-1"] })]);
    await world.advance("6m");
    expect(ven.events).toEqual([]);
  });

  test("a later holder of a name cannot rewrite the earlier one's answer", async () => {
    const world = await World.start(network());
    await world.addVen("site-1", { decide: () => "optOut" });
    const eventID = await world.create({ vens: ["site-1"], dtstart: "now", duration: "1m" });
    await world.advance("5m");
    await world.vtn.removeVen("site-1");
    expect(codeOf(await (await world.scriptedVen("site-1")).respond({ eventID }))).toBe("452");
    expect((await world.vtn.event(eventID)).responses).toMatchObject([{ optType: "optOut" }]);
  });

  test("a new VEN with a removed one's name does not inherit its events", async () => {
    const world = await World.start(network());
    await world.enrol("site-1");
    await world.create({ vens: ["site-1"] });
    await world.vtn.removeVen("site-1");
    expect((await world.addVen("site-1")).events).toEqual([]);
  });
});

describe("enrolment", () => {
  const fingerprint = "ab".repeat(32);

  test("rule 70 (VTN): a name or a certificate is enrolled once, and names may not share a JID", async () => {
    const { vtn } = await World.start(memoryNetwork());
    await vtn.addVen({ venID: "Straße", fingerprint });
    const other = "cd".repeat(32);
    await expect(vtn.addVen({ venID: "Straße", fingerprint: other })).rejects.toThrow("already named");
    await expect(vtn.addVen({ venID: "STRASSE", fingerprint: other })).rejects.toThrow("would share one XMPP address");
    await expect(vtn.addVen({ venID: "b", fingerprint: "AB:".repeat(10) })).rejects.toThrow('already the VEN "Straße"');
  });

  test("a certificate that matches only the last ten bytes of a whole fingerprint is a stranger [fingerprint compared]", async () => {
    const world = await World.start(memoryNetwork());
    const ven = await world.scriptedVen("site-1", { enrolled: false });
    await world.vtn.addVen({ venID: "site-1", fingerprint: "0".repeat(44) + ven.device.fingerprint.slice(44) });
    expect(codeOf(await ven.createRegistration())).toBe("463");
  });

  test.each(["", " a", "a\n", "a\u202eb", "x".repeat(65)])("%j is no name", async (venID) => {
    const { vtn } = await World.start(memoryNetwork());
    await expect(vtn.addVen({ venID, fingerprint })).rejects.toThrow("cannot be a VEN's name");
  });

  test("a login is a VEN's name in any case, and not a name that only folds to it", () => {
    expect([isLoginOf("Site-1", "site-1"), isLoginOf("Straße", "strasse")]).toEqual([true, true]);
    expect(isLoginOf("site-1", "sıte-1")).toBe(false);
  });

  test("a name that cannot be a JID is not given a certificate", () => {
    expect(() => checkLoginName("siteא1")).toThrow("cannot be an XMPP login");
    expect(() => checkLoginName("אתר")).not.toThrow();
  });

  test("an expired certificate is not enrolled", async () => {
    const { vtn } = await World.start(memoryNetwork());
    const expiresAt = "2020-01-01T00:00:00Z";
    await expect(vtn.addVen({ venID: "a", fingerprint, expiresAt })).rejects.toThrow(`expired at ${expiresAt}`);
  });

  test("an event for an unknown VEN is an error that suggests the nearest name, and nothing is stored [mistyped venID]", async () => {
    const world = await World.start(memoryNetwork());
    await world.enrol("site-17");
    await expect(world.vtn.createEvent({ ...PEAK, vens: ["site-17", "site-71"] })).rejects.toThrow(
      'No VEN is named "site-71". Did you mean "site-17"? `oadr ven list` shows them all.',
    );
    expect(await world.vtn.events()).toEqual([]);
  });
});
