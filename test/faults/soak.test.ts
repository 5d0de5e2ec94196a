import { fileURLToPath } from "node:url";
import { describe, expect, test } from "vitest";
import { judgeMemory } from "../../scripts/soak-run/memory.mjs";
import { start } from "../support/oadr.js";
import { hasProsody, requires } from "../support/requires.js";

const SOAK = fileURLToPath(new URL("../../scripts/soak-run/main.mjs", import.meta.url));

describe.runIf(requires("the soak", "Prosody", await hasProsody()))("the soak", () => {
  test("a small run has every fault and every kind of work, and loses nothing", { timeout: 600_000 }, async () => {
    const soak = start(process.execPath, [SOAK, "--vens", "30", "--minutes", "0.3", "--seed", "5"]);
    expect(await soak.exited, soak.stderr + soak.stdout).toBe(0);
    const countsIn = (label) => new RegExp(`^${label}: (.*)`, "m").exec(soak.stdout)[1].split(", ");
    const counts = ["Faults", "Events", "Acknowledged"].map(countsIn);
    expect(counts.map((each) => each.filter((count) => Number.parseInt(count, 10) > 0).length)).toEqual([8, 4, 4]);
    expect(soak.stdout).toMatch(/Memory of the VTN: not judged.*\nMemory of Prosody: not judged.*\nNothing was lost/);
    expect(soak.stdout.match(/^Memory of .* live heap [^;]*\d MB/gm)).toHaveLength(2);
  });
});

const steady = (second) => 40 + (second % 40) / 10;

test.each([
  ["flat", "a heap that follows the work after a warm-up", 600, (second) => Math.min(second, steady(second)), steady],
  ["flat", "a fleet that is away for a moment", 600, (second) => (second % 200 < 15 ? 5 : 40), steady],
  ["flat", "resident memory that the collector lets rise by 15%", 600, steady, (second) => 180 + second / 10],
  ["growing", "a leak of 0.5 MB a minute that resident memory hides", 600, (s) => steady(s) + s / 120, () => 200],
  ["growing", "a leak outside the heap", 600, steady, (second) => 180 + second / 3],
  ["flat", "a system with no /proc", 600, steady, () => Number.NaN],
  ["unmeasured", "a probe that stops", 600, (second) => (second < 400 ? 40 : Number.NaN), steady],
  ["not judged", "a short stretch", 100, steady, steady],
])("memory is %s for %s", (verdict, _, length, heapAt, residentAt) => {
  const [heap, resident] = [heapAt, residentAt].map((megabytesAt) =>
    Array.from({ length }, (_, seconds) => ({ seconds, bytes: megabytesAt(seconds) * 1e6, pid: 7 })),
  );
  expect(judgeMemory(heap, resident).verdict).toBe(verdict);
  expect(judgeMemory(heap, [...resident, { ...resident[0], pid: 8 }]).verdict).toBe("restarted");
});
