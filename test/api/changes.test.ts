import { Writable } from "node:stream";
import { expect, onTestFinished, test } from "vitest";
import { Changes } from "../../src/api/changes.js";
import { frameOf } from "./rig.js";

/** A reader that takes nothing until it is told to. */
function stalledReader(changes) {
  const reader = { text: "", isStalled: true, resume: () => {} };
  const write = (chunk, _, done) => {
    reader.text += chunk;
    if (reader.isStalled) reader.resume = done;
    else done();
  };
  const response = new Writable({ write });
  onTestFinished(() => void response.destroy());
  changes.serve(response, ["audit"], undefined);
  const frames = () =>
    reader.text
      .split("\n\n")
      .slice(0, -1)
      .map(frameOf)
      .filter(({ type }) => type !== "heartbeat");
  return Object.assign(reader, { response, frames });
}

test.each([
  [40_000, 40_001, "audit"],
  [120_000, undefined, "reset"],
])("a reader that stalls for %i changes takes no memory, and then gets them or a reset", async (count, total, last) => {
  const changes = new Changes({ onAnyReplica: () => () => {} });
  onTestFinished(() => changes.stop());
  const reader = stalledReader(changes);
  for (let number = 0; number < 10_000; number++) changes.add("audit", { number });
  await expect.poll(() => reader.response.writableNeedDrain).toBe(true);
  for (let number = 10_000; number < count; number++) changes.add("audit", { number });
  expect(reader.response.writableLength).toBeLessThan(100_000);
  reader.isStalled = false;
  reader.resume();
  await expect
    .poll(() => reader.frames().at(-1))
    .toMatchObject({ type: last, id: expect.stringMatching(`-${count}$`) });
  const numbers = reader.frames().flatMap(({ data }) => data.number ?? []);
  expect(numbers.every((number, index) => number === index)).toBe(true);
  if (total) expect(reader.frames()).toHaveLength(total);
});
