import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { endLeftover } from "../../src/prosody/pid-file.js";
import { freeBasePort } from "../../src/server/free-ports.js";
import { OADR, Operator, start } from "../support/oadr.js";
import { hasProsody, requires } from "../support/requires.js";
import { editJson, ofHome, said, troublesIn } from "./patient.js";

const present = requires("The doctor and `oadr serve`", "Prosody", await hasProsody());

const withFewFiles = (operator: Operator, ...args: string[]) =>
  start("sh", ["-c", 'ulimit -n 300 && exec "$@"', "sh", process.execPath, OADR, "--home", operator.home, ...args]);

test("the status is 0 with only a warning, 1 with a fault, and 2 for wrong use", async () => {
  const operator = await Operator.withHome();
  const limited = withFewFiles(operator, "doctor");
  expect(await limited.exited).toBe(0);
  expect(limited.stdout).toMatch(/warning +file limit: .* may open 300 files.*\n +cure: .*ulimit -n 1100/);
  expect(limited.stderr).toContain("0 faults, 1 warning.");

  rmSync(join(operator.home, "api-token"));
  const broken = await operator.run("doctor", "--json", "--vens", "10");
  expect([broken.status, JSON.parse(broken.stdout).faults]).toEqual([1, 1]);
  expect(troublesIn(JSON.parse(broken.stdout).findings)).toEqual(["fault secret"]);
  expect(broken.stdout).not.toContain(readFileSync(join(operator.home, "component-secret"), "utf8").trim());

  const both = await operator.run("doctor", "--home", "a", "--bundle", "b");
  expect([both.status, both.stdout]).toEqual([2, ""]);
});

test.runIf(present)("a VTN that runs with few files, then with outdated settings, and then is killed", async () => {
  const operator = await Operator.withHome();
  await operator.ok("ven", "add", "site", "--out", "site");
  const server = withFewFiles(operator, "serve");
  onTestFinished(async () => void (await endLeftover(join(operator.home, "prosody"))));
  await expect.poll(() => server.stderr).toContain("The VTN is ready");
  operator.env = { OADR_HOME: operator.home };
  expect(await operator.ok("doctor", "--bundle", "site")).toMatch(/ok +login: Logged in/);
  if (process.platform === "linux") {
    expect(said(await ofHome(operator.home, { vens: 1000 }), "warning file limit")).toContain("Prosody may open 300");
  }

  const elsewhere = await freeBasePort();
  editJson(operator.home, "oadr.json", ({ api }) => Object.assign(api, { port: elsewhere }));
  const outdated = await ofHome(operator.home);
  expect(troublesIn(outdated)).toEqual(["fault port", "fault ready"]);
  expect(said(outdated, "fault port")).toContain("Restart `oadr serve` if api.port has changed");

  await server.stop("SIGKILL");
  const orphaned = await ofHome(operator.home);
  expect(troublesIn(orphaned)).toEqual(["warning port"]);
  expect(said(orphaned, "warning port")).toContain("runs without its VTN");
});
