import { fileURLToPath } from "node:url";
import { describe, expect, test } from "vitest";
import { withEjabberd } from "../support/ejabberd.js";
import { start } from "../support/oadr.js";

const MAIN = fileURLToPath(new URL("../../scripts/cluster-run/main.mjs", import.meta.url));

describe.runIf(withEjabberd("scripts/cluster"))("scripts/cluster", () => {
  test("in a fan-out to 1,000 VENs, no fault of a replica, a node or PostgreSQL loses or doubles anything", {
    timeout: 600_000,
  }, async () => {
    const run = start(process.execPath, [MAIN, "--drills", "--json"]);
    expect(await run.exited, run.stderr).toBe(0);
    const { vens, acknowledged, outcomes } = JSON.parse(run.stdout);
    expect(outcomes.map(({ discrepancies }) => discrepancies)).toEqual([[], [], [], []]);
    // There was something to lose, each fault came in mid-flight, and stale pushes did reach the server.
    expect([vens, acknowledged.schedule >= 4000, acknowledged.response >= 8000]).toEqual([1000, true, true]);
    expect(outcomes.filter(({ unanswered }) => unanswered < 500)).toEqual([]);
    expect(outcomes[0].latePushes).toBeGreaterThan(0);
  });

  test("the demo goes on without a replica and a node", { timeout: 180_000 }, async () => {
    const run = start(process.execPath, [MAIN, "--once"]);
    expect(await run.exited, run.stderr).toBe(0);
    expect(run.stdout).toContain("10 opted in");
    expect(run.stdout.match(/\d+(?= leases)/g)).toEqual(["128", "128", "256", "128", "128"]);
  });
});
