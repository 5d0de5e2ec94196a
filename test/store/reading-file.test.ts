import { appendFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ReadingBuffer } from "../../src/reporting/buffer.js";
import { VenFiles } from "../../src/store/files/ven-files.js";
import { temporaryDirectory } from "../support/temporary.js";

const reading = (start, value = start) => ({ reportSpecifierID: "s", rID: "p", start, value });
const held = (buffer) => buffer.between("s", "p", 0, Number.POSITIVE_INFINITY);
const fileIn = (directory) => join(directory, "readings.jsonl");

async function open(directory, mostBytes = 1_000_000, files = new VenFiles(directory)) {
  const buffer = new ReadingBuffer(files, mostBytes);
  await buffer.load();
  return buffer;
}

test("readings and their corrections last through a restart", async () => {
  const directory = temporaryDirectory();
  const buffer = await open(directory);
  await buffer.add([reading(2), reading(1)]);
  await buffer.add([reading(1, 42)]);
  expect(held(await open(directory))).toEqual([reading(1, 42), reading(2)]);
});

test("a last line that a crash cut short is passed over, and does not spoil the next", async () => {
  const directory = temporaryDirectory();
  await (await open(directory)).add([reading(1)]);
  appendFileSync(fileIn(directory), '{"reportSpecifierID":"s","rID":"p","start":2,"value":1');
  await (await open(directory)).add([reading(3)]);
  expect(held(await open(directory))).toEqual([reading(1), reading(3)]);
});

test("the oldest readings give way, and the file stays under twice the bound, also when writes pile up", async () => {
  const directory = temporaryDirectory();
  // Each of these is 64 bytes as a line.
  const batch = (index) => Array.from({ length: 100 }, (_, offset) => reading(10_000 + index * 100 + offset));
  const buffer = await open(directory, 64_000);
  const sizes = await Promise.all(
    Array.from({ length: 50 }, (_, index) => buffer.add(batch(index)).then(() => statSync(fileIn(directory)).size)),
  );
  expect(Math.max(...sizes)).toBeLessThanOrEqual(128_000);
  const newest = Array.from({ length: 10 }, (_, index) => batch(40 + index)).flat();
  expect(held(buffer)).toEqual(newest);
  expect(held(await open(directory, 64_000))).toEqual(newest);
});

test("a reading whose write failed is saved with the next", async () => {
  const directory = temporaryDirectory();
  const files = new VenFiles(directory);
  const buffer = await open(directory, 1_000_000, files);
  files.appendReadings = () => Promise.reject(new Error("The disk is full."));
  await expect(buffer.add([reading(1)])).rejects.toThrow("The disk is full.");
  await buffer.add([reading(2)]);
  expect(held(await open(directory))).toEqual([reading(1), reading(2)]);
});
