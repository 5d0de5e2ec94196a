import { createReadStream } from "node:fs";
import { open } from "node:fs/promises";
import { dirname } from "node:path";
import { OadrError } from "../../protocol/errors.js";
import type { BufferedReading } from "../../reporting/buffer.js";
import { isMissing, replaceFile, syncDirectory } from "./atomic-file.js";

const asLines = (readings: readonly BufferedReading[]): string =>
  readings.map((reading) => `${JSON.stringify(reading)}\n`).join("");

function parsed(line: string): Partial<BufferedReading> & { format?: unknown } {
  try {
    return Object(JSON.parse(line));
  } catch {
    return {};
  }
}

/** Format 1 has no mark. A later one has a line with `format`. */
function readingIn(line: string, path: string): BufferedReading[] {
  const json = parsed(line);
  if (typeof json.format === "number" && json.format > 1) {
    throw new OadrError("conflict", `${path} was written by a newer openadr-xmpp. It is left as it is.`);
  }
  return typeof json.start === "number" ? [json as BufferedReading] : [];
}

/** Readings as JSON lines. A line that a crash cut short was never acknowledged, and is passed over. */
export class ReadingFile {
  /** Whether the file is known to exist, and to end with a whole line. */
  private isWhole = false;

  constructor(private readonly path: string) {}

  /** Piece by piece, so that a full log is never in memory as text beside its readings. */
  async load(): Promise<BufferedReading[]> {
    const readings: BufferedReading[] = [];
    let rest: string | undefined;
    try {
      for await (const piece of createReadStream(this.path, "utf8")) {
        const lines = `${rest ?? ""}${piece}`.split("\n");
        rest = lines.pop();
        readings.push(...lines.flatMap((line) => readingIn(line, this.path)));
      }
    } catch (error) {
      if (!isMissing(error)) throw error;
    }
    this.isWhole = rest === "";
    return readings.concat(readingIn(rest ?? "", this.path));
  }

  async append(readings: readonly BufferedReading[]): Promise<void> {
    const wasWhole = this.isWhole;
    this.isWhole = false;
    const file = await open(this.path, "a", 0o600);
    try {
      const mayBeTorn = !wasWhole && (await file.stat()).size > 0;
      await file.appendFile((mayBeTorn ? "\n" : "") + asLines(readings));
      await file.datasync();
    } finally {
      await file.close();
    }
    if (!wasWhole) await syncDirectory(dirname(this.path));
    this.isWhole = true;
  }

  async replace(readings: readonly BufferedReading[]): Promise<void> {
    await replaceFile(this.path, asLines(readings));
    this.isWhole = true;
  }
}
