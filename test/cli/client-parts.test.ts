import { spawn, spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { readDeviceFile } from "../../src/cli/client-device.js";
import { inputLines } from "../../src/cli/client-input.js";
import { ChangeQueue, MOST_WAITING } from "../../src/cli/client-queue.js";
import { Shell } from "../../src/cli/client-shell.js";
import { temporaryDirectory } from "../support/temporary.js";

const shell = new Shell();

function fileWith(content) {
  const path = join(temporaryDirectory(), "file");
  writeFileSync(path, content);
  return path;
}

describe("the queue", () => {
  function heldQueue() {
    const held = { handled: [], overflows: 0, release: undefined, queue: undefined };
    const released = new Promise((resolve) => {
      held.release = resolve;
    });
    const handle = (change) => released.then(() => void held.handled.push(change.at));
    held.queue = new ChangeQueue(handle, () => held.overflows++);
    held.queue.add({ type: "connection", at: "running" });
    return held;
  }
  const signal = (resourceID, signalName, at) => ({ type: "signal", resourceID, signalName, at });

  test("stays bounded and in order, and keeps each signal's latest state", async () => {
    const held = heldQueue();
    held.queue.add(signal("pump", "SIMPLE", "stale"));
    held.queue.add(signal("pump", "SIMPLE", "pump"));
    held.queue.add(signal("fan", "SIMPLE", "fan"));
    const prices = Array.from({ length: 1000 }, (_, index) => `price ${index}`);
    for (const at of prices) held.queue.add(signal("pump", "ELECTRICITY_PRICE", at));
    held.release();
    await expect.poll(() => held.handled).toEqual(["running", "pump", "fan", ...prices.slice(2 - MOST_WAITING)]);
    expect(held.overflows).toBe(1);
  });

  test("finishes with the signals' latest states alone", async () => {
    const held = heldQueue();
    for (const at of ["on", "off"]) held.queue.add(signal("pump", "SIMPLE", at));
    held.queue.add({ type: "response", at: "answered" });
    const finished = held.queue.finish();
    held.release();
    await finished;
    expect(held.handled).toEqual(["running", "off"]);
  });
});

describe("a command", () => {
  test("that hangs is ended with what it started", async () => {
    const { output, fault } = await shell.run("sleep 600 & echo $!; wait", {}, 1000);
    expect([output, fault]).toEqual([expect.stringMatching(/^\d+\n$/), expect.stringContaining("did not finish")]);
    const state = () => spawnSync("cat", [`/proc/${output.trim()}/stat`], { encoding: "utf8" }).stdout;
    await expect.poll(state).toMatch(/^$|\) Z /);
  });

  test("that leaves a program in the background is done when it exits", async () => {
    const { output, fault } = await shell.run("sleep 600 2> /dev/null & echo $!", {}, 600_000);
    expect([process.kill(Number(output)), fault]).toEqual([true, undefined]);
  });

  test("that prints without end is ended", async () => {
    await expect(shell.ask("yes", {}, 600_000)).rejects.toThrow("more than 4 MiB");
  });

  test("need not read its input", async () => {
    expect(await shell.ask("echo done", { text: "x".repeat(1_000_000) }, 600_000)).toBe("done");
  });
});

describe("a device file", () => {
  const device = (json) => readDeviceFile(fileWith(JSON.stringify(json)), shell);
  async function read(command) {
    const { meters } = await device({ meters: [{ rID: "mains", unit: "kW", command }] });
    return meters[0].read({ start: new Date(0), end: new Date(60_000) });
  }

  test("can ask for a probe and a rolling forecast", async () => {
    const plan = { reportName: "x-PLAN", metadataName: "x-METADATA_x-PLAN", forecast: true, rolling: true, points: [] };
    expect(await device({ probe: true, reports: [plan] })).toMatchObject({ probe: true, reports: [plan] });
  });

  test.each([
    ["printf ' -1.5\\r\\n'", -1.5],
    ["echo .5", 0.5],
    ["echo 1E3", 1000],
    [`echo '{"value":2,"confidence":90}'`, [{ value: 2, confidence: 90 }]],
    [`grep -c '"rID":"mains","start":"1970-01-01T00:00:00Z","end":"1970-01-01T00:01:00Z"'`, 1],
  ])("reads the meter `%s`", async (command, reading) => {
    expect(await read(command)).toEqual(reading);
  });

  test.each([
    ["true", 'It printed "", and not a number'],
    ["echo 1,5", 'It printed "1,5"'],
    ["echo 1.5 kW", 'It printed "1.5 kW"'],
    ["echo 0x10", 'It printed "0x10"'],
    ["echo 1; exit 2", "status 2"],
    [`echo '{"valeu":2}'`, "valeu"],
  ])("takes no reading from the meter `%s`", async (command, fault) => {
    await expect(read(command)).rejects.toThrow(fault);
  });

  test.each([
    [{ meter: [] }, '"meter"'],
    [{ meters: [{ rid: "mains" }] }, "meters[0].rID"],
    [{ targets: { groupID: "north" } }, "targets.groupID"],
    [{ sampleEvery: "60" }, "sampleEvery"],
    [{ signals: [{ signalName: "SIMPLE", signalType: "price" }] }, "one of level"],
  ])("names the fault in %j", async (json, fault) => {
    await expect(device(json)).rejects.toThrow(fault);
  });
});

describe("an input file", () => {
  const never = new AbortController().signal;
  // The first line's CR ends the stream's first chunk.
  const lines = ["x".repeat(65_535), "Zürich", "", "last"];

  test.each([
    ["LF", lines.join("\n")],
    ["CRLF", `${lines.join("\r\n")}\r\n`],
    ["CR", lines.join("\r")],
    ["a BOM", `\ufeff${lines.join("\n")}`],
    ["UTF-16LE", Buffer.from(`\ufeff${lines.join("\r\n")}`, "utf16le")],
    ["UTF-16BE", Buffer.from(`\ufeff${lines.join("\r\n")}`, "utf16le").swap16()],
  ])("with %s gives the same lines", async (_, content) => {
    const found = [];
    for await (const line of await inputLines(fileWith(content), never)) found.push(line);
    expect(found).toEqual(lines);
  });

  test("that is a FIFO loses no line between one writer and the next", async () => {
    const fifo = join(temporaryDirectory(), "fifo");
    spawnSync("mkfifo", [fifo]);
    const written = Array.from({ length: 300 }, (_, index) => String(index));
    const writers = spawn("sh", ["-c", 'for line; do echo "$line" > "$0"; done', fifo, ...written]);
    onTestFinished(() => void writers.kill());
    const found = [];
    for await (const line of await inputLines(fifo, never)) {
      found.push(line);
      if (line === written.at(-1)) break;
    }
    expect(found).toEqual(written);
  });

  test("that cannot be read is refused at once", async () => {
    await expect(inputLines(join(temporaryDirectory(), "none"), never)).rejects.toThrow("no such file");
    await expect(inputLines(temporaryDirectory(), never)).rejects.toThrow("neither a file nor a FIFO");
  });
});
