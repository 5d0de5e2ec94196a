import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { writeBundle } from "../../src/device/bundle.js";
import { openVen } from "../../src/device/open-ven.js";
import { readCertificate } from "../../src/pki/certificate-file.js";
import { encodePayload } from "../../src/protocol/codec.js";
import { issueBundle } from "../../src/server/issuer.js";
import { freePort } from "../support/network.js";
import { Operator } from "../support/oadr.js";
import { post } from "../support/raw-http.js";
import { hasProsody, requires } from "../support/requires.js";
import { temporaryDirectory } from "../support/temporary.js";
import { sharedRig } from "../transport/xmpp/rig.js";

describe.runIf(requires("one fleet on several transports", "Prosody", await hasProsody()))("one fleet", () => {
  const rig = sharedRig((each) => each.serve(), { pollSeconds: 1, allowPushTo: ["loopback"] });

  test("rules 38, 507 (VTN): a VEN that moves between transports keeps its events, opts and readings, and reports on", async () => {
    const { vtn } = rig;
    const [venID, directory] = ["mover", join(temporaryDirectory(), "mover")];
    const bundle = await issueBundle(rig.home, venID, "ecc");
    await writeBundle(directory, bundle);
    await vtn.addVen({ venID, ...readCertificate(bundle.cert) });
    await vtn.requestReport({ vens: [venID], granularity: "1s" });
    const values = async () => {
      const all = new Set();
      for await (const { value } of vtn.readings({ venID })) all.add(value);
      return all;
    };
    const ways = ["xmpp", "http-pull", "http-push", "xmpp", "http-push", "http-pull"];
    const [eventIDs, registrationIDs] = [[], new Set()];
    for (const [step, transport] of ways.entries()) {
      const meters = [{ rID: "power", unit: "kW", read: () => step + 1 }];
      const ven = await openVen(directory, { transport, push: { host: "127.0.0.1" }, meters, sampleEvery: "1s" });
      onTestFinished(() => ven.stop());
      await ven.start();
      await expect.poll(values).toContain(step + 1);
      eventIDs.push(await rig.expectEventAnswered(venID));
      if (step === 0) await ven.opt(eventIDs[0], "optOut", { optReason: "mustRun" });
      await expect.poll(async () => (await vtn.event(eventIDs[0])).recipients).toMatchObject([{ optType: "optOut" }]);
      const { registration } = vtn.ven(venID);
      expect(registration).toMatchObject({
        transport: transport === "xmpp" ? "xmpp" : "simpleHttp",
        pulls: transport === "http-pull",
      });
      registrationIDs.add(registration.registrationID);
      expect(ven.events).toHaveLength(step + 1);
      await ven.stop();
    }
    expect(registrationIDs.size).toBe(1);
    expect([...(await values())]).toEqual(expect.arrayContaining([1, 2, 3, 4, 5, 6]));
  });

  async function outOfBand(venID, details = {}) {
    const directory = join(temporaryDirectory(), venID);
    const bundle = await issueBundle(rig.home, venID, "ecc");
    await rig.vtn.addVen({ venID, ...readCertificate(bundle.cert), outOfBand: details });
    const http = { ...bundle.settings.http, push: details.pushUrl && { url: details.pushUrl } };
    await writeBundle(directory, { ...bundle, settings: { ...bundle.settings, http, outOfBand: true } });
    const run = async (transport) => {
      const ven = await openVen(directory, { transport, push: { host: "127.0.0.1" } });
      onTestFinished(() => ven.stop());
      await ven.start();
      await rig.expectEventAnswered(venID);
      return ven;
    };
    return { bundle, run };
  }

  test("rule 405 (VTN): a stray HTTP request does not end the pushes to a VEN that was registered out of band", async () => {
    const { bundle, run } = await outOfBand("stays");
    await run("xmpp");
    const bodies = [
      { kind: "oadrQueryRegistration", requestID: "query" },
      { kind: "oadrPoll", venID: "another" },
    ].map((payload) => encodePayload(payload));
    for (const body of [...bodies, "not XML"]) await post(bundle, rig.home.config.http.port, { body });
    expect(rig.vtn.ven("stays").registration).toMatchObject({ transport: "xmpp" });
    await rig.expectEventAnswered("stays");
  });

  test("the push address that the operator gave outlasts a time on XMPP", async () => {
    const { run } = await outOfBand("returns", { pushUrl: `https://127.0.0.1:${await freePort()}/` });
    for (const transport of ["http-push", "xmpp", "http-push"]) await (await run(transport)).stop();
    await expect(run("http-pull")).rejects.toThrow("does not expect http-pull. Use http-push");
  });

  test("a VEN that was registered out of band with no address refuses to wait for pushes", async () => {
    const { run } = await outOfBand("pulls");
    await expect(run("http-push")).rejects.toThrow("does not expect http-push. Use http-pull");
    await run("http-pull");
  });

  test("`oadr client` and `oadr fleet` take a transport, and `ven list` shows it with the profile", async () => {
    const operator = await Operator.withHome("--poll", "1s", "--allow-push-to", "loopback");
    await operator.ok("ven", "add", "a", "--out", "a");
    await operator.ok("ven", "add", "b", "--out", "b", "--transport", "http-pull");
    await operator.ok(
      "ven",
      "add",
      "d",
      "--out",
      "d",
      "--profile",
      "2.0a",
      "--push-url",
      `https://127.0.0.1:${operator.basePort + 3}/nobody`,
    );
    await operator.ok("ven", "add", "c", "--out", "issued");
    const files = ["--cert", "issued/cert.pem", "--key", "issued/key.pem", "--ca", "issued/ca.pem"];
    await operator.ok(
      "client",
      "init",
      `https://localhost:${operator.basePort + 3}`,
      "--transport",
      "http-push",
      ...files,
      "--out",
      "c",
    );
    await operator.serve();
    for (const name of ["a", "b", "c"]) await operator.client(name);
    const rows = (await operator.ok("ven", "list"))
      .split("\n")
      .slice(1, 5)
      .map((line) => line.split(/ +/).slice(0, 5).join(" "));
    expect(rows).toEqual([
      "a yes yes xmpp 2.0b",
      "b yes yes http-pull 2.0b",
      "c yes yes http-push 2.0b",
      "d no yes http-push 2.0a",
    ]);

    await operator.ok("ven", "remove", "d");
    await operator.ok(
      "event",
      "create",
      "--all",
      "--signal",
      "SIMPLE=1",
      "--start",
      "now",
      "--duration",
      "1h",
      "--wait",
    );
    for (const transport of ["http-pull", "http-push"]) {
      const summary = await operator.json("fleet", "--vens", "5", "--transport", transport, "--once");
      expect(summary).toMatchObject({ registered: 5, answers: { optIn: 5 }, errors: [] });
    }
    const stray = await operator.run("client", "--bundle", "a", "--poll", "5s");
    expect(stray).toMatchObject({ status: 2, stderr: expect.stringContaining("--poll is for --transport http-pull") });
  });
});
