import { fileURLToPath } from "node:url";
import { describe, expect, test } from "vitest";
import { withEjabberd } from "../support/ejabberd.js";
import { start } from "../support/oadr.js";
import { hasProsody, requires } from "../support/requires.js";

const BENCH = fileURLToPath(new URL("../../scripts/benchmarks/main.mjs", import.meta.url));

const canRun =
  requires("the benchmark", "Prosody", await hasProsody()) &&
  requires("the benchmark", "Linux", process.platform === "linux") &&
  withEjabberd("the benchmark");

describe.runIf(canRun)("the benchmark", () => {
  // Whether a target is met says nothing at this size, on a machine that is running other tests.
  test("at a small size, it measures both sides of every target", { timeout: 600_000 }, async () => {
    const bench = start(process.execPath, [BENCH, "--small", "--json"]);
    expect(await bench.exited, bench.stderr).toBe(0);
    const { figures } = JSON.parse(bench.stdout);
    const targets = figures.filter(({ met }) => met !== undefined);
    expect(targets).toHaveLength(22);
    expect(targets.filter(({ ours, baseline = 1 }) => !(ours > 0 && baseline > 0))).toEqual([]);
    const signed = figures.filter(({ name }) => name.startsWith("Signed against unsigned"));
    expect(signed.map(({ ratio }) => ratio > 0)).toEqual(Array(6).fill(true));
  });
});
