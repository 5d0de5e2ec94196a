import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { Exec } from "../../src/cli/client-exec.js";
import { VenFiles } from "../../src/store/files/ven-files.js";

it.each([
  ["state.json", (directory) => new VenFiles(directory).load()],
  ["readings.jsonl", (directory) => new VenFiles(directory).loadReadings()],
  ["exec.json", (stateDirectory) => Exec.open(undefined, undefined, { command: "true", timeout: 1, stateDirectory })],
])("refuses a newer version's %s, and leaves it as it is", async (name, open) => {
  const directory = mkdtempSync(join(tmpdir(), "oadr-newer-"));
  onTestFinished(() => rmSync(directory, { recursive: true }));
  writeFileSync(join(directory, name), '{"format":2}\n');
  await expect(open(directory)).rejects.toThrow(/newer openadr-xmpp/);
  expect(readFileSync(join(directory, name), "utf8")).toBe('{"format":2}\n');
});
