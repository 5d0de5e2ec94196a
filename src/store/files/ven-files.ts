import { mkdir, readdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { messageOf, OadrError } from "../../protocol/errors.js";
import type { BufferedReading } from "../../reporting/buffer.js";
import { type SavedVenState, STATE_FORMAT, type VenState, type VenStore } from "../../ven/store.js";
import { replaceFile } from "./atomic-file.js";
import { lockDirectory } from "./directory-lock.js";
import { readJsonFile } from "./json-file.js";
import { ReadingFile } from "./reading-file.js";

const MOST_PROOFS = 500;

/** A VEN's memory, as files in one directory. */
export class VenFiles implements VenStore {
  private readonly stateFile: string;
  private readonly readings: ReadingFile;
  private unlock: (() => Promise<void>) | undefined;

  constructor(private readonly directory: string) {
    this.stateFile = join(directory, "state.json");
    this.readings = new ReadingFile(join(directory, "readings.jsonl"));
  }

  async load(): Promise<SavedVenState | undefined> {
    await mkdir(this.directory, { recursive: true, mode: 0o700 });
    this.unlock ??= await lockDirectory(this.directory);
    const cure = "It is left as it is. Move it away, and the VEN registers anew and gets its events again.";
    const saved = await readJsonFile(this.stateFile).catch((cause: unknown) => {
      throw new OadrError("conflict", `${messageOf(cause).replace(/\.$/, "")}. ${cure}`, { cause });
    });
    if (saved === undefined) return undefined;
    const state: SavedVenState & Partial<VenState> = Object(saved);
    const { format, events } = state;
    if (format === STATE_FORMAT && Array.isArray(events) && !Object.values(state).includes(null)) return state;
    const isNewer = typeof format === "number" && format > STATE_FORMAT;
    throw new OadrError(
      "conflict",
      `${this.stateFile} ${isNewer ? "was written by a newer openadr-xmpp" : "is not a VEN's state"}. ${cure}`,
    );
  }

  async close(): Promise<void> {
    await this.unlock?.();
    this.unlock = undefined;
  }

  loadReadings(): Promise<BufferedReading[]> {
    return this.readings.load();
  }

  appendReadings(readings: readonly BufferedReading[]): Promise<void> {
    return this.readings.append(readings);
  }

  replaceReadings(readings: readonly BufferedReading[]): Promise<void> {
    return this.readings.replace(readings);
  }

  async keepProof(bytes: Uint8Array, at: number): Promise<void> {
    const directory = join(this.directory, "proofs");
    await mkdir(directory, { recursive: true });
    await replaceFile(join(directory, `${new Date(at).toISOString().replaceAll(":", "")}.xml`), bytes);
    for (const name of (await readdir(directory)).sort().slice(0, -MOST_PROOFS)) await rm(join(directory, name));
  }

  save(state: SavedVenState): Promise<void> {
    return replaceFile(this.stateFile, JSON.stringify(state));
  }
}
