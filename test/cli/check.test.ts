import { truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { Command } from "commander";
import { expect, test, vi } from "vitest";
import { addCheck } from "../../src/cli/check.js";
import { temporaryDirectory } from "../support/temporary.js";
import { EVENT, edit, POLL, SIGNED_POLL, wrapped } from "../xml/documents.js";

const directory = temporaryDirectory();

function file(name: string, content: string): string {
  writeFileSync(join(directory, name), content);
  return join(directory, name);
}

async function check(args: string[], input: Iterable<Buffer> = []) {
  const output = { stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"] as const) {
    vi.spyOn(process[stream], "write").mockImplementation((text) => {
      output[stream] += String(text).replaceAll(`${directory}/`, "");
      return true;
    });
  }
  vi.spyOn(process, "stdin", "get").mockReturnValue(Readable.from(input) as typeof process.stdin);
  const program = new Command("oadr");
  addCheck(program);
  try {
    await program.parseAsync(["check", ...args], { from: "user" });
    return { ...output, status: process.exitCode ?? 0 };
  } finally {
    process.exitCode = undefined;
    vi.restoreAllMocks();
  }
}

const good = file("good.xml", wrapped(POLL));
const lax = file("lax.xml", edit(EVENT, /Z</g, "<"));
const bad = file("bad.xml", wrapped(edit(POLL, "<ei:venID>site-17</ei:venID>", "")));
const missing = join(directory, "missing.xml");

test("accepted files give their kind and their deviations, and exit 0", async () => {
  expect(await check([good, lax, file("signed.xml", SIGNED_POLL)])).toEqual({
    stdout: `good.xml: accepted, oadrPoll
lax.xml: accepted, oadrDistributeEvent, 1 deviation
  oadrDistributeEvent/oadrEvent/eiEvent/eventDescriptor/createdDateTime (line 14), and 1 more: \
the time has no zone, and is read as UTC (rule 1) [no-time-zone]
signed.xml: accepted, oadrPoll, signature not verified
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
    stderr:
      "Cannot read missing.xml: there is no such file.\nCannot read .: it is a directory. Name the files in it.\n",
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
    stderr: "Cannot read -: standard input has already been read.\n",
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

test("--help has an example", () => {
  let help = "";
  const program = new Command("oadr").exitOverride().configureOutput({ writeOut: (text) => (help += text) });
  addCheck(program);
  expect(() => program.parse(["check", "--help"], { from: "user" })).toThrow("outputHelp");
  expect(help).toContain("oadr check captures/*.xml");
});
