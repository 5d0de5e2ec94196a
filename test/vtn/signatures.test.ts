// Signature policy between a whole VTN and a whole VEN. test/security has the signatures themselves.
import { expect, test } from "vitest";
import { decodePayload, encodePayload } from "../../src/protocol/codec.js";
import { signPayload } from "../../src/security/signature/sign.js";
import { verifyPayload } from "../../src/security/signature/verify.js";
import { memoryVenStore } from "../../src/ven/store.js";
import { identity, signedBy, verified } from "../security/signers.js";
import { memoryNetwork, overEachNetwork } from "../support/network.js";
import { ScriptedVen } from "../support/scripted-ven.js";
import { ms, until } from "../support/stage.js";
import { VTN_ID, World } from "../support/world.js";

const signers = [await identity("ecc", { commonName: "VTN" }), await identity("rsa", { commonName: "VTN" })];
const vtnCertificates = signers.map(({ cert }) => cert).join("");
/** The real threads would add their wait to each timestamp, on a clock that stands still. */
const workers = { sign: async (job) => signPayload(job), verify: async (job) => verifyPayload(job) };
const isSigned = ({ xml }) => xml.includes("SignatureValue");

async function signingWorld(network, policy, options = {}) {
  const world = await World.start(network);
  await world.restartVtn({ signatures: { policy, signers, workers, ...options } });
  return Object.assign(world, {
    async signingVen(venID, policy, { keyType = "ecc", ...changes } = {}) {
      const device = await world.enrol(venID, { keyType });
      const signatures = { policy, cert: device.cert, key: device.key, vtnCertificates, workers, ...changes };
      return Object.assign(await world.addVen(venID, { signatures }, device), { device });
    },
    /** Registered out of band, so that it need send nothing but what the test signs. */
    async forger(venID) {
      const device = await world.enrol(venID, { keyType: "ecc", outOfBand: {} });
      const ven = world.keep(new ScriptedVen(world, device, venID));
      await ven.connect();
      world.pollers.clear();
      return ven;
    },
    sign: (payload, signer, job) => signedBy(signer, { bytes: encodePayload(payload), now: world.clock.now(), ...job }),
  });
}

function optOut(venID, eventID) {
  const ok = { responseCode: "200", requestID: "" };
  const eventResponse = [{ ...ok, qualifiedEventID: { eventID, modificationNumber: 0 }, optType: "optOut" }];
  return { kind: "oadrCreatedEvent", eiCreatedEvent: { eiResponse: ok, eventResponses: { eventResponse }, venID } };
}

overEachNetwork("signatures", (network, http) => {
  test.each(["ecc", "rsa"])(
    "rule 514, 8.7.3a, 8.7.3b (VTN, VEN): where they are required, all is signed, with the VEN's kind of key (%s)",
    async (keyType) => {
      const world = await signingWorld(network(), "required");
      const ven = await world.signingVen("site-1", "required", { keyType });
      const eventID = await world.create({ all: true });
      expect((await world.vtn.event(eventID)).counts.optIn).toBe(1);
      expect([ven.heard.error, world.wire.log.filter((each) => !isSigned(each))]).toEqual([[], []]);
      const methods = world.wire.log.map(({ xml }) => /#(rsa|ecdsa)-sha256/.exec(xml)[1]);
      expect(new Set(methods)).toEqual(new Set([keyType === "ecc" ? "ecdsa" : "rsa"]));
      const [proof] = await world.vtn.proofs("site-1");
      const job = { certificates: [], fingerprints: [ven.device.fingerprint] };
      expect(decodePayload(verified(Buffer.from(proof.bytes, "base64"), {}, job).covered).payload).toMatchObject({
        eiCreatedEvent: { eventResponses: { eventResponse: [{ qualifiedEventID: { eventID } }] } },
      });
    },
  );

  test("rule 514 (VTN): where they are optional, only a VEN that signs gets signed payloads", async () => {
    const world = await signingWorld(network(), "optional");
    const signing = await world.signingVen("signs", "optional");
    await world.addVen("plain");
    expect((await world.vtn.event(await world.create({ all: true }))).counts.optIn).toBe(2);
    const toSigning = ({ fingerprint }) => fingerprint === signing.device.fingerprint;
    expect(world.wire.log.filter((each) => isSigned(each) !== toSigning(each))).toEqual([]);
  });

  test("rule 514, 8.7.4 (VTN): only the enrolled VEN's own fresh signature counts, and only once", async () => {
    const world = await signingWorld(network(), "required");
    const [ven, other] = [await world.forger("site-1"), await world.forger("site-2")];
    const eventID = await world.create({ vens: ["site-1"] });
    const payload = optOut("site-1", eventID);
    const signed = (signer, ago = "0") => world.sign(payload, signer, { now: world.clock.now() - ms(ago) });
    const refused = [
      [payload, "has no signature"],
      [signed(other.device), "signature is refused"],
      [signed(ven.device).replace("optOut", "optIn"), "signature is refused"],
      [signed(ven.device, "301s"), "stale"],
      [signed(ven.device, -ms("301s")), "stale"],
    ];
    for (const [each, reason] of refused) {
      await expect(ven.send(each)).rejects.toThrow(reason);
      expect(world.vtn.ven("site-1").refusal.reason).toContain(reason);
    }
    expect((await world.vtn.event(eventID)).responses).toEqual([]);

    const good = signed(ven.device, "299s");
    await ven.send(good);
    expect((await world.vtn.event(eventID)).responses).toMatchObject([{ optType: "optOut" }]);
    await expect(ven.send(good)).rejects.toThrow("replay");
    await ven.stop();
    await world.restartVtn();
    await ven.connect();
    await expect(ven.send(good)).rejects.toThrow("replay");
    await expect(other.send(good)).rejects.toThrow("signature is refused");
  });

  test("a VEN's own policy overrides the VTN's, in either direction", async () => {
    const world = await signingWorld(network(), "off");
    const ven = await world.forger("site-1");
    const payload = optOut("site-1", await world.create({ all: true }));
    expect((await ven.send(payload)).eiResponse.responseCode).toBe("200");
    await world.vtn.setSignaturePolicy("site-1", "required");
    await expect(ven.send(payload)).rejects.toThrow("has no signature");
    await world.vtn.setSignaturePolicy("site-1", "off");
    await ven.stop();
    await world.restartVtn({ signatures: { policy: "required", signers, workers } });
    await ven.connect();
    expect((await ven.send(payload)).eiResponse.responseCode).toBe("200");
  });

  test.each([
    ["does not sign", { policy: "off" }, "has no signature"],
    ["signs with another key", { signers: [identity("ecc")] }, "signature is refused"],
  ])("rule 514 (VEN): a VEN that requires them takes no event from a VTN that %s", async (_, changes, reason) => {
    const world = await signingWorld(network(), "required");
    const ven = await world.signingVen("site-1", "required");
    if (changes.signers) world.vtn.useSigners(await Promise.all(changes.signers));
    else await world.vtn.setSignaturePolicy("site-1", changes.policy);
    await world.create({ all: true });
    expect(ven.events).toEqual([]);
    expect(ven.heard.error.map(String).join()).toContain(reason);
  });

  test("an event that takes no answer does not count as delivered to a VEN that refuses its signature", async () => {
    const world = await signingWorld(network(), "required");
    const ven = await world.signingVen("site-1", "required");
    world.vtn.useSigners([await identity("ecc")]);
    const eventID = await world.create({ all: true, responseRequired: "never" });
    await world.advance("2m");
    expect((await world.vtn.event(eventID)).counts).toMatchObject({ sent: 1, delivered: 0 });
    world.vtn.useSigners(signers);
    await world.advance("6m");
    expect(ven.events).toMatchObject([{ eventID }]);
  });

  test.runIf(http !== "pull")(
    "rule 514 (VEN): neither another VEN's distribution nor one that was held back cancels an event",
    async () => {
      const world = await signingWorld(network(), "required");
      const [, ven] = [await world.signingVen("other", "required"), await world.signingVen("site-1", "required")];
      const latest = () => world.wire.log.findLast(({ payload }) => payload.kind === "oadrDistributeEvent").xml;
      world.wire.fault = ({ payload }) => (payload.kind === "oadrDistributeEvent" ? "lose" : undefined);
      await world.create({ vens: ["site-1"] });
      const heldBack = latest();
      world.wire.fault = () => undefined;
      await world.advance("20s");
      await world.create({ vens: ["site-1"] });
      await world.advance("1s");
      await world.create({ vens: ["other"] });
      const to = { address: world.vtn.ven("site-1").registration.address, fingerprint: ven.device.fingerprint };
      const push = (xml) => world.transport.push(to, "EiEvent", Buffer.from(xml), new AbortController().signal);
      await expect(push(latest())).rejects.toThrow("signed for another VEN");
      await expect(push(heldBack)).rejects.toThrow("signed before a distribution");
      expect(ven.events.map(({ status }) => status)).toEqual(["far", "far"]);
    },
  );

  test.runIf(!http)("rule 514 (VEN): a replayed distribution is refused, also after a restart", async () => {
    const world = await signingWorld(network(), "required");
    const device = await world.enrol("site-1", { keyType: "ecc", outOfBand: {} });
    const signatures = { policy: "required", cert: device.cert, key: device.key, vtnCertificates, workers };
    const options = { signatures, store: memoryVenStore(), outOfBand: true, venID: "site-1", vtnID: VTN_ID };
    await world.addVen("site-1", options, device);
    const empty = world.wire.log.find(({ payload }) => payload.kind === "oadrDistributeEvent").xml;
    const eventID = await world.create({ all: true });
    await world.takeOffline("site-1");
    const ven = await world.bringBack("site-1");
    await until(() => world.vtn.ven("site-1").online);
    const to = { address: world.vtn.ven("site-1").registration.address, fingerprint: device.fingerprint };
    const replay = world.transport.push(to, "EiEvent", Buffer.from(empty), new AbortController().signal);
    await expect(replay).rejects.toThrow("replay");
    expect(ven.events).toMatchObject([{ eventID, status: "far" }]);
  });
});

test("pushes that wait for their signatures keep their places, so that no more than 256 queue", async () => {
  const world = await World.start(memoryNetwork());
  const waiting = [];
  const slow = { sign: ({ bytes }) => new Promise((resolve) => waiting.push(() => resolve(bytes))) };
  for (let number = 0; number < 300; number++) await world.scriptedVen(`site-${number}`);
  await world.restartVtn({ signatures: { policy: "required", signers, workers: slow } });
  await world.create({ all: true });
  await world.advance("5s");
  const queued = waiting.length;
  slow.sign = async ({ bytes }) => bytes;
  for (const release of waiting) release();
  expect(queued).toBe(256);
});
