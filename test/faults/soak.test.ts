import { fileURLToPath } from "node:url";
import { describe, expect, test } from "vitest";
import { judgeMemory } from "../../scripts/soak-run/memory.mjs";
import { start } from "../support/oadr.js";
import { hasProsody, requires } from "../support/requires.js";

const SOAK = fileURLToPath(new URL("../../scripts/soak-run/main.mjs", import.meta.url));

describe.runIf(requires("the soak", "Prosody", await hasProsody()))("the soak", () => {
  test("a small run has every fault and every kind of work, and loses nothing", { timeout: 300_000 }, async () => {
    const soak = start(process.execPath, [SOAK, "--vens", "30", "--minutes", "0.3", "--seed", "5"]);
    expect(await soak.exited, soak.stderr + soak.stdout).toBe(0);
    const countsIn = (label) => new RegExp(`^${label}: (.*)`, "m").exec(soak.stdout)[1].split(", ");
    const counts = ["Faults", "Events", "Acknowledged"].map(countsIn);
    expect(counts.map((each) => each.filter((count) => Number.parseInt(count, 10) > 0).length)).toEqual([8, 4, 4]);
    expect(soak.stdout).toMatch(/Memory of the VTN: not judged.*\nMemory of Prosody: not judged.*\nNothing was lost/);
  });
});

test.each([
  ["flat", "a saw-tooth after a warm-up", 600, (second) => Math.min(100 + second, 200) + (second % 40)],
  ["growing", "a leak of 6 MB a minute under a saw-tooth", 600, (second) => 200 + second / 10 + (second % 40)],
  ["not judged", "a short stretch", 100, () => 200],
  ["not judged", "a system with no /proc", 600, () => Number.NaN],
])("memory is %s for %s", (verdict, _, length, megabytesAt) => {
  const samples = Array.from({ length }, (_, seconds) => ({ seconds, bytes: megabytesAt(seconds) * 1e6, pid: 7 }));
  expect(judgeMemory(samples).verdict).toBe(verdict);
  expect(judgeMemory([...samples, { ...samples[0], pid: 8 }]).verdict).toBe("restarted");
});
