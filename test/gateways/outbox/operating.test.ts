// A subscriber's settings, and what the operator sees and does.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Command } from "commander";
import { expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { addOutbox } from "../../../src/cli/outbox.js";
import { examineOutbox } from "../../../src/doctor/outbox.js";
import { subscriberFields } from "../../../src/gateways/outbox/subscriber.js";
import { parseInput } from "../../../src/protocol/input.js";
import { MINUTE } from "../../../src/protocol/time.js";
import { readSecret } from "../../../src/server/home.js";
import { initHome } from "../../../src/server/init.js";
import { openStoppedHome } from "../../../src/server/server.js";
import { readSubscriber } from "../../../src/server/subscriber.js";
import { FakeClock } from "../../support/fake-clock.js";
import { temporaryDirectory } from "../../support/temporary.js";
import { answering, authority, issue, openStore, outboxFor, sending, startOffice } from "./rig.js";

const extended = subscriberFields.extend({ nouns: z.array(z.string()).optional() });
const settings = (given) => parseInput(extended, { name: "mdm", url: "https://mdm.example/in", ...given });

const client = await issue("client", "vtn");
const home = await initHome(join(temporaryDirectory(), "home"), {});
const FILES = { "ca.pem": authority.cert, "c.pem": client.cert, "c.key": client.key, token: "s3cret\r\n", two: "a\nb" };
for (const [name, content] of Object.entries(FILES)) writeFileSync(join(home.paths.root, name), content);

test.each([
  [{ url: "http://mdm.example/" }, /^url: .*allowPlainText/],
  [{ url: "HTTP://127.0.0.1.mdm.example/" }, /^url: .*allowPlainText/],
  [{ url: "ftp://mdm.example/" }, /^url: Expected an address that starts with https/],
  [{ url: "mdm.example" }, /^url: Expected an address that starts with https/],
  [{ url: "https://me:secret@mdm.example/" }, /^url: .*no user or password/],
  [{ url: "http://localhost/", ca: "ca.pem" }, /^url: .*no effect/],
  [{ key: "c.key" }, /^cert: /],
  [{ name: "a/b" }, /^name: /],
  [{ token: "s3cret" }, /"token"/],
])("the settings %j are refused", (given, fault) => {
  expect(() => settings(given)).toThrow(fault);
});

test("plain HTTP is for loopback, or for whoever asks for it", () => {
  for (const url of ["http://localhost:81/", "http://127.0.0.2/", "http://[::1]/"])
    expect(settings({ url })).toEqual({ name: "mdm", url, timeoutSeconds: 30 });
  expect(settings({ url: "http://mdm.example/", allowPlainText: true }).url).toBe("http://mdm.example/");
});

test.each([
  [{ ca: "none.pem" }, /^The subscriber cim\/mdm cannot be used. .*none.pem: there is no such file/],
  [{ cert: "ca.pem", key: "c.key" }, /c.key is not the key of .*ca.pem/],
  [{ tokenFile: "s3cret" }, /used. Its tokenFile: there is no such file.$/],
  [{ tokenFile: "two" }, /Expected the token alone/],
])("the files %j are refused", async (given, fault) => {
  await expect(readSubscriber(home, "cim", settings(given))).rejects.toThrow(fault);
});

test("a subscriber gets the client certificate and the token from the home's files", async () => {
  const office = await startOffice(answering(200), { ca: authority.cert, requestCert: true });
  const read = (more) => readSubscriber(home, "cim", settings({ url: office.url, ca: "ca.pem", ...more }));
  const without = await sending(await read({}), ["a"]);
  expect((await without.untilAttempt(1)).reason).toBe("The request failed: tlsv13 alert certificate required.");
  await (await sending(await read({ cert: "c.pem", key: "c.key", tokenFile: "token" }), ["b"])).untilEmpty();
  expect(office.requests).toMatchObject([
    { peer: { subject: { CN: "vtn" } }, headers: { authorization: "Bearer s3cret" } },
  ]);
});

test("a queue that fails shows in the warnings, the metrics and the doctor, and one with no subscriber is kept", async () => {
  const office = await startOffice(answering(500, {}, "No room"));
  const clock = Object.assign(new FakeClock(), { time: Date.now() - 6 * MINUTE });
  const earlier = await sending(office.subscriber(), ["a", "b"], {
    store: await openStore(home.paths.database),
    clock,
  });
  await earlier.queue(["c"], "cim/old");
  await earlier.untilAttempt(1);
  await earlier.outbox.stop();
  expect(office.bodies).toEqual(["a"]);

  const { outbox, apiPort, stop } = await openStoppedHome(home);
  onTestFinished(stop);
  const headers = { authorization: `Bearer ${await readSecret(home.paths.apiToken)}` };
  const get = async (path) => (await fetch(`http://127.0.0.1:${apiPort}${path}`, { headers })).text();
  const queues = vi.spyOn(outbox, "queues");
  await get("/metrics");
  expect(queues).not.toHaveBeenCalled();

  outbox.add(office.subscriber());
  await outbox.readWarnings();
  expect(JSON.parse(await get("/v1/vtn")).warnings).toEqual([expect.stringContaining("cim/mdm has accepted no")]);
  const metrics = await get("/metrics");
  expect(metrics).toContain('oadr_outbox_waiting{subscriber="cim/mdm"} 2\n');
  expect(metrics).toMatch(/oadr_outbox_oldest_age_seconds\{subscriber="cim\/mdm"\} 3[6-9]\d\b/);
  expect(await examineOutbox({ ...home, config: { api: { port: apiPort } } }, 10_000)).toMatchObject([
    { subject: "cim/mdm", status: "warning", detail: expect.stringContaining("It answered 500. No room") },
    { subject: "cim/old", status: "warning", detail: "It is not configured. Its queue holds 1." },
  ]);
  await expect(outbox.drop("cim/mdn")).rejects.toThrow('No queue is named "cim/mdn"');
  queues.mockRejectedValue(new Error("The store is gone."));
  expect(await get("/metrics")).toMatch(/^(?!.*oadr_outbox_waiting\{).*oadr_ready/s);
});

test("the commands list, show, retry, skip and drop on a stopped home", async () => {
  const { paths } = await initHome(join(temporaryDirectory(), "home"), {});
  async function outbox(...args) {
    const program = new Command().option("--home <dir>").exitOverride();
    addOutbox(program);
    const write = vi.spyOn(process.stdout, "write").mockReturnValue(true);
    try {
      await program.parseAsync(["--home", paths.root, "outbox", ...args], { from: "user" });
      return write.mock.calls.join("");
    } finally {
      write.mockRestore();
    }
  }
  const { queue } = await outboxFor([], { store: await openStore(paths.database) });
  const [first, second] = await queue(["<a>\n\x1b[2J</a>", "b", "c"]);
  expect(await outbox("list")).toMatch(/cim\/mdm +not configured.* 3 +2027-07-05T12:00:00.* About <a>/);
  const shown = await outbox("show", "cim/mdm", "--limit", "1");
  expect(shown).toMatch(new RegExp(`ID +${first}\n.*\n<a>\n\\\\u001b\\[2J</a>\n$`, "s"));
  await expect(outbox("retry", "cim/mdm")).rejects.toThrow("cim/mdm is not configured");
  await expect(outbox("skip", "cim/mdm", second)).rejects.toThrow(`first message for cim/mdm. That is ${first}.`);
  expect(JSON.parse(await outbox("skip", "cim/mdm", first, "--json"))).toEqual({ name: "cim/mdm", skipped: first });
  expect(JSON.parse(await outbox("drop", "cim/mdm", "--json"))).toEqual({ name: "cim/mdm", dropped: 2 });
});
