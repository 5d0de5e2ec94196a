import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { describe, expect, onTestFinished, test } from "vitest";
import { freeBasePort } from "../../src/server/free-ports.js";
import { codeBlocks } from "../support/manual.js";
import { OADR, Operator, start } from "../support/oadr.js";
import { hasProsody, requires } from "../support/requires.js";

/** Pastes the blocks into one shell. Its `oadr` is the real one, except that every port is a free one. */
async function paste(given) {
  const [PORT, spare] = [await freeBasePort(), await freeBasePort()];
  const blocks = given.map((block) =>
    block
      .replaceAll(":8443", `:${PORT + 3}`)
      .replaceAll(":8444", `:${spare}`)
      .replaceAll(":8080", `:${PORT + 4}`),
  );
  const operator = new Operator();
  const shim =
    '#!/bin/sh\n[ "$1" = init ] || [ "$1 $2" = "lab ven" ] && set -- "$@" --base-port "$PORT"\nexec "$NODE" "$OADR" "$@"\n';
  writeFileSync(join(operator.directory, "oadr"), shim, { mode: 0o755 });
  const { OADR_HOME: _, ...inherited } = process.env;
  const env = {
    ...inherited,
    PATH: `${operator.directory}:${process.env.PATH}`,
    NODE: process.execPath,
    OADR,
    PORT,
  };
  const script = ["trap 'kill $(jobs -p); wait' EXIT", ...blocks].join("\n");
  const shell = start("bash", ["-e", "-c", script], { cwd: operator.directory, env });
  onTestFinished(() => shell.exited);
  expect(await shell.exited, shell.stderr).toBe(0);
  return { operator, stdout: shell.stdout, stderr: shell.stderr };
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

  test("rules 37, 38, 501 (VTN): the HTTP page runs from top to bottom, and curl registers, polls and opts [docs run]", async () => {
    const { stdout } = await paste(codeBlocks("docs/http.md", "sh"));
    expect(stdout).toMatch(/site-1 +yes +yes +http-pull +2.0b.*\nsite-2 +yes +yes +http-push +2.0b/);
    const replies = [...stdout.matchAll(/oadrSignedObject><oadr:(\w+)/g)].map(([, kind]) => kind);
    expect(replies).toEqual([
      "oadrCreatedPartyRegistration",
      "oadrRegisterReport",
      "oadrDistributeEvent",
      "oadrResponse",
      "oadrResponse",
    ]);
    expect(stdout).toMatch(/meter +0 +answered +optIn +response +200/);
  });

  test("the API's page runs from top to bottom [docs run]", async () => {
    const { stdout } = await paste(codeBlocks("docs/api.md", "sh"));
    expect(stdout).toMatch(
      /dispatch +127.0.0.1 +modifyEvent +peak-1 +200\n.*dispatch +127.0.0.1 +createEvent +peak-1 +201/,
    );
  });

  test("the security page runs from top to bottom [docs run]", async () => {
    const { stdout } = await paste(codeBlocks("docs/security.md", "sh"));
    expect(stdout).toMatch(/meter +0 +answered +optIn/);
    expect(stdout).toContain("accepted, oadrCreatedEvent, signature intact");
  });

  test("the lab's page tests a device and a server [docs run]", async () => {
    const hook = fileURLToPath(new URL("../../examples/lab-vtn-hook.mjs", import.meta.url));
    const blocks = codeBlocks("docs/lab.md", "sh").map(
      (block) => `${block.replace("lab-vtn-hook.mjs", hook).replace(":5222", ":$PORT")}`,
    );
    for (const block of blocks) {
      const { stderr } = await paste([block]);
      expect(stderr).toMatch(/\n\d\d? pass, 0 fail, /);
    }
  }, 180_000);

  test("the page on a first programme ends with its event's results [docs run]", async () => {
    const { operator, stdout } = await paste(codeBlocks("docs/first-programme.md", "sh"));
    expect(stdout).toMatch(/dispatch_batteries +sim-aggregator-001 +2 +yes/);
    const [header, ...rows] = readFileSync(join(operator.directory, "first.csv"), "utf8")
      .trim()
      .split("\n")
      .map((line) => line.split(","));
    const column = (name) => rows.map((row) => row[header.indexOf(name)]);
    expect(column("level")).toEqual(["total", "ven", "group", "resource", "resource"]);
    expect(Number(column("changeKW")[0])).toBeLessThan(-1.5);
  }, 300_000);

  test("the demo's VENs answer, and their reported load falls [demo]", async () => {
    const stdout = await new Operator().ok("demo", "--once", "--vens", "4");
    for (const way of ["over XMPP", "over HTTP pull", "over HTTP push", "in profile 2.0a"])
      expect(stdout).toContain(way);
    expect(stdout).toContain("4: 4 sent, 4 delivered, 4 opted in");
    expect(stdout).toMatch(/site-1 \(ECC\) has a new event, and answers optIn/);
    expect(stdout).toMatch(/site-2 \(RSA\) has a new event, and answers optIn/);
    expect(stdout).toContain("The reported load fell from 36 kW to 18 kW.");
  });
});
