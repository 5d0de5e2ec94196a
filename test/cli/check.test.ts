import { existsSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { Command } from "commander";
import { describe, expect, test, vi } from "vitest";
import { addCheck } from "../../src/cli/check.js";
import { displayFingerprint } from "../../src/security/fingerprint.js";
import { identity, signedBy } from "../security/signers.js";
import { requires } from "../support/requires.js";
import { sharedPath } from "../support/xsd.js";
import { edit, POLL, SIGNED_POLL, wrapped } from "../xml/documents.js";
import { check, directory, CONFORMING_EVENT as EVENT, file } from "./check-rig.js";

const good = file("good.xml", wrapped(POLL));
const lax = file("lax.xml", edit(EVENT, /Z</g, "<"));
const bad = file("bad.xml", wrapped(edit(POLL, "<ei:venID>site-17</ei:venID>", "")));
const missing = join(directory, "missing.xml");

test("accepted files give their kind and their deviations, and exit 0", async () => {
  expect(await check([good, lax])).toEqual({
    stdout: `good.xml: accepted, oadrPoll
lax.xml: accepted, oadrDistributeEvent, 1 deviation
  oadrDistributeEvent/oadrEvent/eiEvent/eventDescriptor/createdDateTime (line 14), and 1 more: \
the time has no zone, and is read as UTC (rule 1) [no-time-zone]
`,
    stderr: "",
    status: 0,
  });
});

test("a refused file exits 1 and does not stop the others", async () => {
  expect(await check([bad, good])).toEqual({
    stdout: "bad.xml: refused\n  oadrPoll (line 4): venID is missing.\ngood.xml: accepted, oadrPoll\n",
    stderr: "",
    status: 1,
  });
});

test("an unreadable file exits 1 and does not stop the others", async () => {
  expect(await check([missing, `${directory}/.`, good])).toEqual({
    stdout: "good.xml: accepted, oadrPoll\n",
    stderr: "missing.xml: there is no such file.\n.: it is a directory, not a file.\n",
    status: 1,
  });
});

test("--strict refuses a deviation", async () => {
  const { stdout, status } = await check(["--strict", lax]);
  expect(stdout).toMatch(/^lax.xml: refused\n.*\(line 14\): the time has no zone/);
  expect(status).toBe(1);
});

test("--json prints one result for each file", async () => {
  const { stdout, status } = await check(["--json", good, lax, bad, missing]);
  const payload = { kind: "oadrPoll", schemaVersion: "2.0b", venID: "site-17" };
  expect(JSON.parse(stdout)).toEqual([
    {
      file: "good.xml",
      verdict: "accepted",
      kind: "oadrPoll",
      profile: "2.0b",
      signed: false,
      deviations: [],
      breaches: [],
      payload,
    },
    expect.objectContaining({ deviations: [expect.objectContaining({ code: "no-time-zone", line: 14, count: 2 })] }),
    { file: "bad.xml", verdict: "refused", error: { line: 4, path: "oadrPoll", reason: "venID is missing." } },
    { file: "missing.xml", verdict: "unreadable", error: { reason: "there is no such file." } },
  ]);
  expect(status).toBe(1);
});

test("--json spells out a number that JSON lacks", async () => {
  const { stdout } = await check(["--json", file("infinite.xml", edit(EVENT, ">12.5<", ">-INF<"))]);
  expect(stdout).toContain('"value": "-Infinity"');
});

test("- is standard input, which can be read once", async () => {
  const bytes = [...Buffer.from(EVENT)].map((byte) => Buffer.of(byte));
  expect(await check(["-", "-"], bytes)).toEqual({
    stdout: "-: accepted, oadrDistributeEvent\n",
    stderr: "-: standard input has already been read.\n",
    status: 1,
  });
});

test("an endless pipe and a huge file are refused without being read whole", async () => {
  function* endless() {
    while (true) yield Buffer.alloc(65_536, " ");
  }
  const huge = file("huge.xml", "");
  // Sparse, and more than a Buffer can hold on Node 20.
  truncateSync(huge, 5 * 2 ** 30);
  const refusal = "refused\n  The document is larger than the limit of 4 MiB.\n";
  expect(await check(["-", huge], endless())).toEqual({
    stdout: `-: ${refusal}huge.xml: ${refusal}`,
    stderr: "",
    status: 1,
  });
});

test("neither a peer's text nor a file's name puts control characters on the terminal", async () => {
  const venID = "\u009b2J\u202e\u007f\u{e0041}";
  const files = [
    file("a\u001b[2J\n.xml", wrapped(edit(POLL, "site-17", venID))),
    file("b.xml", edit(EVENT, ">far<", `>${venID}<`)),
    `${missing}\u001b[2J`,
  ];
  const text = await check(files);
  const json = await check(["--json", ...files]);
  expect(text.stdout + text.stderr + json.stdout + json.stderr).toMatch(/^[ -~\n]+$/);
  expect(text.stdout).toContain("a\\u001b[2J\\u000a.xml: accepted");
  expect(JSON.parse(json.stdout)[0].payload.venID).toBe(venID);
});

describe("signatures", async () => {
  const [site, other] = [await identity("ecc"), await identity("rsa")];
  const name = `"site-17" (${displayFingerprint(site.fingerprint)})`;
  const signer = ["--signer", file("site.pem", site.cert)];
  const fresh = (now = Date.now()) => signedBy(site, { now });

  test("KeyInfo shows a payload intact, and --signer shows who signed it", async () => {
    const signed = file("signed.xml", fresh());
    const head = "signed.xml: accepted, oadrPoll, signature intact\n  ECDSA-SHA256:";
    expect(await check([signed])).toEqual({
      stdout: `${head} checked with KeyInfo's own certificate ${name}. \
That shows the payload intact, not who signed it: give --signer CERT.\n`,
      stderr: "",
      status: 0,
    });
    expect(await check([...signer, signed])).toEqual({ stdout: `${head} signed by ${name}.\n`, stderr: "", status: 0 });
  });

  test.each([
    ["digest", edit(fresh(), ">site-17<", ">site-18<"), []],
    ["signer", edit(fresh(), '<ds:Reference URI="#prop"', '<ds:Reference Id="x" URI="#prop"'), []],
    ["signer", signedBy(other), signer],
    ["algorithm", SIGNED_POLL, []],
    ["missing", wrapped(POLL), signer],
  ])("a signature that is not intact is a refusal: %s", async (part, xml, flags) => {
    const args = [...flags, file("broken.xml", xml)];
    const { stdout, status } = await check(args);
    expect(stdout).toMatch(new RegExp(`^broken.xml: refused\\n  The .* \\[signature: ${part}\\]\\n$`));
    expect(status).toBe(1);
    expect(JSON.parse((await check(["--json", ...args])).stdout)[0].error.signature).toBe(part);
  });

  test("a KeyInfo with only a name leaves the signature unverified until --signer is given", async () => {
    const named = file("named.xml", edit(fresh(), /<ds:X509Data>.*<\/ds:X509Data>/, "<ds:KeyName>a</ds:KeyName>"));
    expect((await check([named])).stdout).toMatch(/signature not verified\n.*Give --signer CERT/);
    expect((await check([...signer, named])).stdout).toContain("signature intact");
  });

  test("what a VTN would refuse is listed, and is no refusal", async () => {
    const dates = { notBefore: new Date("2020-01-01T00:00:00Z"), notAfter: new Date("2021-01-01T00:00:00Z") };
    const expired = await identity("ecc", dates);
    const old = file("old.xml", signedBy(expired, { now: Date.parse("2020-07-01T16:00:00Z") }));
    const { stdout, status } = await check([old]);
    expect(stdout).toContain(`
  A VTN would refuse: The timestamp 2020-07-01T16:00:00Z is more than 5 minutes ago. [timestamp]
  A VTN would refuse: The certificate expired at 2021-01-01T00:00:00Z. [certificate]
`);
    expect(status).toBe(0);
    const [result] = JSON.parse((await check(["--json", file("early.xml", fresh(Date.now() + 3_600_000))])).stdout);
    expect(result).toMatchObject({
      signed: true,
      signature: {
        status: "intact",
        keyFrom: "key-info",
        certificate: { commonName: "site-17", fingerprint: site.fingerprint },
        policy: [{ code: "timestamp", message: expect.stringContaining("ahead") }],
      },
    });
  });

  test("a --signer that is no certificate is wrong use", async () => {
    await expect(check(["--signer", missing, good])).rejects.toThrow(/Cannot use --signer .*: there is no such file/);
    await expect(check(["--signer", good, good])).rejects.toMatchObject({ code: "invalid" });
  });

  const samples = sharedPath("samples", "signed");
  test.runIf(requires("Other products' signatures", "the signed samples", existsSync(samples))).each([
    ["avob-payload.xml", [], ["algorithm", "replay-protect", "certificate"]],
    ["avob-payload.xml", ["--allow-sha1"], ["replay-protect", "certificate"]],
    ["avob-payload2.xml", [], ["timestamp", "certificate"]],
    ["openleadr-rsa.xml", [], ["timestamp", "certificate"]],
  ])("%s is intact %j", async (sample, flags, objections) => {
    vi.spyOn(Date, "now").mockReturnValue(Date.parse("2030-07-01T16:00:00Z"));
    const { stdout, status } = await check(["--json", ...flags, join(samples, sample)]);
    const [{ signature }] = JSON.parse(stdout);
    expect([signature.status, signature.policy.map(({ code }) => code), status]).toEqual(["intact", objections, 0]);
  });
});

test("--help has an example", () => {
  let help = "";
  const program = new Command("oadr").exitOverride().configureOutput({ writeOut: (text) => (help += text) });
  addCheck(program);
  expect(() => program.parse(["check", "--help"], { from: "user" })).toThrow("outputHelp");
  expect(help).toContain("oadr check captures/*.xml");
});
