import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { freeBasePort } from "../../src/server/free-ports.js";
import { codeBlocks } from "../support/manual.js";
import { OADR, Operator, start } from "../support/oadr.js";
import { hasProsody, requires } from "../support/requires.js";

/** Pastes the blocks into one shell. Its `oadr` is the real one, except that `init` takes free ports. */
async function paste(blocks) {
  const operator = new Operator();
  const shim = '#!/bin/sh\n[ "$1" = init ] && set -- "$@" --base-port "$PORT"\nexec "$NODE" "$OADR" "$@"\n';
  writeFileSync(join(operator.directory, "oadr"), shim, { mode: 0o755 });
  const { OADR_HOME: _, ...inherited } = process.env;
  const env = {
    ...inherited,
    PATH: `${operator.directory}:${process.env.PATH}`,
    NODE: process.execPath,
    OADR,
    PORT: await freeBasePort(),
  };
  const script = ["trap 'kill $(jobs -p); wait' EXIT", ...blocks].join("\n");
  const shell = start("bash", ["-e", "-c", script], { cwd: operator.directory, env });
  onTestFinished(() => shell.exited);
  expect(await shell.exited, shell.stderr).toBe(0);
  return { operator, stdout: shell.stdout };
}

describe.runIf(requires("the manual's commands", "Prosody", await hasProsody()))("the manual", () => {
  test("the README's commands end with an answered event [docs run]", async () => {
    const { stdout } = await paste(codeBlocks("README.md", "sh").filter((block) => block.startsWith("oadr ")));
    expect(stdout).toMatch(/site-1 +0 +answered +optIn/);
  });

  test("the README's VEN sheds load [docs run]", async () => {
    const operator = await Operator.withHome();
    await operator.ok("ven", "add", "site-1", "--out", "site-1");
    await operator.serve();
    mkdirSync(join(operator.directory, "node_modules"));
    symlinkSync(join(OADR, "../../.."), join(operator.directory, "node_modules", "openadr-xmpp"));
    const device = start(process.execPath, ["--input-type=module", "-e", ...codeBlocks("README.md", "js")], {
      cwd: operator.directory,
    });
    await operator.ok("event", "create", "--all", "--signal", "SIMPLE=2", "--start", "now", "--duration", "1h");
    await expect.poll(() => device.stdout).toBe("Shed to level 2\n");
  });

  test("the operators' page runs from top to bottom [docs run]", async () => {
    const { operator, stdout } = await paste(codeBlocks("docs/operators.md", "sh"));
    expect(stdout).toMatch(/site-1 +1 +answered +optIn +response +200\nsite-2 +2 +answered .* cancelled/);
    const heard = readFileSync(join(operator.directory, "site-1.log"), "utf8")
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
    expect(heard.filter(({ type }) => type === "event")).toMatchObject([
      { change: "new", event: { eventID: "peak-1", duration: "PT1H" } },
      { change: "modified", event: { duration: "PT2H", modificationReason: "Still hot" } },
      { change: "new", event: { duration: "PT1H30M", baseline: { intervals: [{ value: 60 }] } } },
    ]);
    expect(readFileSync(join(operator.directory, "readings.csv"), "utf8")).toMatch(/^venID,/);
  });

  test("the demo's VENs answer, and their reported load falls [demo]", async () => {
    const stdout = await new Operator().ok("demo", "--once", "--vens", "2");
    expect(stdout).toMatch(/site-1 \(ECC\) has a new event, and answers optIn/);
    expect(stdout).toMatch(/site-2 \(RSA\) has a new event, and answers optIn/);
    expect(stdout).toContain("The reported load fell from 22 kW to 11 kW.");
  });
});
