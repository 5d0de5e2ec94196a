// An operator with a Prosody of their own, and a site that does not answer.
import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { whySilent } from "../../src/cli/silence.js";
import { Operator } from "../support/oadr.js";
import { hasProsody, requires } from "../support/requires.js";

const present = requires("A silent site", "Prosody", await hasProsody());

test("new certificates come with a reminder, where the XMPP server is not the home's own", async () => {
  const reminded = async (...flags) => {
    const { status, stderr } = await (await Operator.withHome(...flags)).run("certificates", "reload");
    return [status, stderr.includes("Repeat `oadr prosody --write DIR`")];
  };
  expect([await reminded("--external-server"), await reminded()]).toEqual([
    [0, true],
    [0, false],
  ]);
});

test("`prosody --write` writes the configured certificates, and never over the home's own", async () => {
  const [operator, utility] = [await Operator.withHome("--external-server"), await Operator.withHome()];
  const theirs = (name) => join(utility.home, "pki", name);
  const file = join(operator.home, "oadr.json");
  const certificates = {
    roots: theirs("ca.pem"),
    serverRoots: theirs("server-ca.pem"),
    servers: ["ecc", "rsa"].map((type) => ({ cert: theirs(`server-${type}.pem`), key: theirs(`server-${type}.key`) })),
  };
  writeFileSync(file, JSON.stringify({ ...JSON.parse(readFileSync(file, "utf8")), certificates }));
  await operator.ok("prosody", "--write", "out");
  const written = (name) => join(operator.directory, "out", name);
  const bare = (path) => readFileSync(path, "utf8").replace(/\s/g, "");
  for (const name of ["ca.pem", "server-ecc.pem", "server-rsa.pem"])
    expect(bare(written(name))).toContain(bare(theirs(name)));
  expect(statSync(written("server-rsa.key")).mode & 0o077).toBe(0);
  expect(readdirSync(written("modules")).join()).toContain("mod_oadr");
  const refused = await operator.run("prosody", "--write", "oadr-home/pki");
  expect(refused).toMatchObject({ status: 2, stderr: expect.stringContaining("the home's own certificates") });
});

test.runIf(present)("`event show` picks out the silent VENs, and says why each is", async () => {
  const operator = await Operator.withHome();
  await operator.serve();
  for (const name of ["sound", "off"]) await operator.ok("ven", "add", name, "--out", name);
  await operator.ok("ven", "add", "boxed", "--fingerprint", "a".repeat(64));
  await operator.ok("group", "add", "empty");
  await operator.client("sound");
  await (await operator.client("off")).stop();
  await operator.ok(..."event create --all --id peak --signal SIMPLE=1 --start +1h --duration 1h".split(" "));
  await expect
    .poll(() => operator.ok("event", "show", "peak", "--state", "silent"), { timeout: 20_000 })
    .toMatch(/NOTE\nboxed .* no contact yet\noff .* offline; last contact \S+\n$/);
  expect(await operator.json("event", "show", "peak", "--ven", "off")).toMatchObject({
    counts: { recipients: 3 },
    recipients: [{ venID: "off" }],
    responses: [],
  });
  expect((await operator.run("event", "list", "--group", "empty")).stderr).toBe("No event matches.\n");
  expect(await operator.ok("event", "results", "peak")).toMatch(/^time +from [^,]+, UTC$/m);
  const results = (...flags) => operator.run("event", "results", "peak", "--format", ...flags);
  expect((await results("csv")).stdout).toMatch(/^level,venID,/);
  expect((await results("csv", "--by", "step")).stdout).toMatch(/^dtstart,/);
  expect(JSON.parse((await results("json")).stdout)).toEqual(await operator.json("event", "results", "peak"));
  expect(await results("text", "--by", "step")).toMatchObject({ status: 2, stderr: "--by goes with --format csv.\n" });
  const stale = await operator.run("event", "cancel", "peak", "--if-version", "7");
  expect(stale).toMatchObject({ status: 1, stderr: expect.stringContaining("at version 0, not 7") });
  // Without --ven this must not be taken for the removal of the whole group.
  expect((await operator.run("group", "remove", "empty", "off")).status).toBe(2);
});

const [EARLY, LATE] = ["2030-07-01T10:00:00Z", "2030-07-01T11:00:00Z"];

test.each([
  [{ revoked: "stolen" }, "its certificate is revoked"],
  [{ lastContact: EARLY, refusal: { at: LATE, reason: "Expired." } }, `refused at ${LATE}: Expired.`],
  [{ lastContact: LATE, refusal: { at: EARLY, reason: "Expired." } }, `offline; last contact ${LATE}`],
  [{ registered: true }, "offline"],
  [{ online: true }, "online, and not registered"],
  [{ online: true, registered: true, problem: "No answer." }, "the last push failed: No answer."],
  [{ online: true, registered: true, lastContact: LATE }, `online; last contact ${LATE}`],
])("the silence of %j is explained", (ven, note) => {
  expect(whySilent(ven)).toBe(note);
});
