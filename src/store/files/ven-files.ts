import { mkdir } from "node:fs/promises";
import { join } from "node:path";
import { OadrError } from "../../protocol/errors.js";
import type { VenState, VenStore } from "../../ven/store.js";
import { replaceFile } from "./atomic-file.js";
import { readJsonFile } from "./json-file.js";

const FORMAT = 1;

/** A VEN's memory, as files in one directory. */
export class VenFiles implements VenStore {
  private readonly stateFile: string;

  constructor(private readonly directory: string) {
    this.stateFile = join(directory, "state.json");
  }

  async load(): Promise<VenState | undefined> {
    await mkdir(this.directory, { recursive: true, mode: 0o700 });
    const saved = await readJsonFile(this.stateFile);
    if (saved === undefined) return undefined;
    const { format, ...state } = Object(saved) as VenState & { format?: unknown };
    if (format === FORMAT) return state;
    const fault = typeof format === "number" ? "was written by a newer openadr-xmpp" : "is not a VEN's state";
    throw new OadrError("conflict", `${this.stateFile} ${fault}. It is left as it is.`);
  }

  save(state: VenState): Promise<void> {
    return replaceFile(this.stateFile, JSON.stringify({ format: FORMAT, ...state }));
  }
}
