// A backup's format: a gzipped tar of backup.json, the home's files under home/, and checksums.json, in that order.
import { createHash, type Hash } from "node:crypto";
import { createReadStream } from "node:fs";
import { mkdir, open, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { pipeline } from "node:stream/promises";
import { constants, createGunzip, createGzip } from "node:zlib";
import { extract, type Pack, pack } from "tar-stream";
import { z } from "zod";
import { messageOf, OadrError } from "../protocol/errors.js";

const FORMAT = 1;
const MANIFEST = "backup.json";
const CHECKSUMS = "checksums.json";
const HOME = "home/";
const LARGEST_JSON = 64 * 1024 * 1024;
const CHUNK = 1024 * 1024;

const manifestSchema = z.object({
  format: z.literal(FORMAT),
  createdAt: z.iso.datetime(),
  vtnID: z.string(),
  /** The PostgreSQL database that its vtn.db was copied from. */
  copiedFrom: z.string().optional(),
});
export type Manifest = z.output<typeof manifestSchema>;

export interface ArchivedFile {
  /** Its path in the home, with forward slashes. */
  name: string;
  /** Where its content is read from. */
  source: string;
}

type Chunks = AsyncIterable<Uint8Array>;
type Entry = Chunks & { header: { name: string; type?: string | null; size?: number; mode?: number } };

const sha256 = (text: string): string => createHash("sha256").update(text).digest("hex");
/** Whatever it was, it comes back as its owner's alone. */
const privateMode = (mode = 0): number => 0o600 | (mode & 0o100);

async function* hashing(chunks: Chunks, hash: Hash): Chunks {
  for await (const chunk of chunks) {
    hash.update(chunk);
    yield chunk;
  }
}

async function writeDurably(path: string, chunks: Chunks, mode: number): Promise<void> {
  const file = await open(path, "wx", mode);
  try {
    await writeFile(file, chunks);
    await file.sync();
  } finally {
    await file.close();
  }
}

export async function writeArchive(
  path: string,
  facts: Omit<Manifest, "format">,
  files: readonly ArchivedFile[],
  signal?: AbortSignal,
): Promise<void> {
  const archive = pack();
  const fill = async (): Promise<void> => {
    const manifest = `${JSON.stringify({ format: FORMAT, ...facts }, null, 2)}\n`;
    const checksums = { [MANIFEST]: sha256(manifest) } as Record<string, string>;
    archive.entry({ name: MANIFEST, mode: 0o600 }, manifest);
    for (const file of files) checksums[HOME + file.name] = await addFile(archive, file);
    archive.entry({ name: CHECKSUMS, mode: 0o600 }, `${JSON.stringify(checksums, null, 2)}\n`);
    archive.finalize();
  };
  const gzip = createGzip({ level: constants.Z_BEST_SPEED, chunkSize: CHUNK });
  // A fault in reading or packing ends `gzip` with that error, and so comes out of the write.
  fill().catch((error: Error) => archive.destroy(error));
  pipeline(archive as Chunks, gzip, { signal }).catch(() => {});
  await writeDurably(path, gzip, 0o600).finally(() => gzip.destroy());
}

/** Resolves with its SHA-256. Of a file that is growing, it takes what is there now. */
async function addFile(archive: Pack, { name, source }: ArchivedFile): Promise<string> {
  const hash = createHash("sha256");
  const file = await open(source);
  try {
    const { size, mode, mtime } = await file.stat();
    const header = { name: HOME + name, size, mode: privateMode(mode), mtime };
    if (size === 0) archive.entry(header, "");
    else {
      const content = file.createReadStream({ end: size - 1, highWaterMark: CHUNK, autoClose: false });
      await pipeline(hashing(content, hash), archive.entry(header) as unknown as NodeJS.WritableStream);
    }
    return hash.digest("hex");
  } finally {
    await file.close();
  }
}

/** Writes the home's files into `directory`, which the caller clears if this throws. */
export async function unpackArchive(
  path: string,
  directory: string,
  signal?: AbortSignal,
): Promise<{ manifest: Manifest; files: string[] }> {
  const entries = extract();
  const source = createReadStream(path, { highWaterMark: CHUNK });
  const sink = entries as unknown as NodeJS.WritableStream;
  const reading = pipeline(source, createGunzip({ chunkSize: CHUNK }), sink, { signal });
  // It also ends the entries, with the same error.
  reading.catch(() => {});
  try {
    const result = await unpackEntries(entries as AsyncIterable<Entry>, directory);
    await reading;
    return result;
  } catch (cause) {
    source.destroy();
    if (cause instanceof OadrError) throw new OadrError(cause.code, `${path} ${cause.message}`, { cause });
    if (signal?.aborted || (cause instanceof Error && "syscall" in cause)) throw cause;
    throw new OadrError("invalid", `${path} is damaged, cut short, or no backup: ${messageOf(cause)}.`, { cause });
  }
}

async function unpackEntries(
  entries: AsyncIterable<Entry>,
  directory: string,
): Promise<{ manifest: Manifest; files: string[] }> {
  const found = new Map<string, string>();
  const files: string[] = [];
  let manifest: Manifest | undefined;
  let checksums: Record<string, unknown> | undefined;
  for await (const entry of entries) {
    const { name, mode } = entry.header;
    const hash = createHash("sha256");
    if (!manifest) manifest = manifestIn(await jsonIn(entry, MANIFEST, hash));
    else if (name === CHECKSUMS && !checksums) {
      checksums = Object(await jsonIn(entry, CHECKSUMS, hash));
      continue;
    } else {
      if (found.has(name)) throw new Error(`it has ${JSON.stringify(name)} twice`);
      const file = pathInHome(entry);
      await mkdir(dirname(join(directory, file)), { recursive: true, mode: 0o700 });
      await writeDurably(join(directory, file), hashing(entry, hash), privateMode(mode));
      files.push(file);
    }
    found.set(name, hash.digest("hex"));
  }
  if (!manifest || !checksums) throw new Error(`it has no ${manifest ? CHECKSUMS : MANIFEST}`);
  const wrong = [...found.keys(), ...Object.keys(checksums)].find((name) => found.get(name) !== checksums[name]);
  if (wrong !== undefined) throw new Error(`${JSON.stringify(wrong)} does not match its checksum`);
  return { manifest, files };
}

/** No link is ever made, so a path without ".." cannot lead out. */
function pathInHome({ header: { name, type } }: Entry): string {
  const path = name.slice(HOME.length);
  const leadsOut = path.split(/[/\\]/).some((part) => /^(\.{0,2})$|\0/.test(part));
  if (type === "file" && name.startsWith(HOME) && !leadsOut) return path;
  throw new OadrError("invalid", `is refused: its entry ${JSON.stringify(name)} is not a plain file within the home.`);
}

async function jsonIn(entry: Entry, expected: string, hash: Hash): Promise<unknown> {
  const { name, type, size = 0 } = entry.header;
  if (name !== expected || type !== "file" || size > LARGEST_JSON) {
    throw new Error(`it has ${JSON.stringify(name)} where its ${expected} belongs`);
  }
  const chunks: Uint8Array[] = [];
  for await (const chunk of hashing(entry, hash)) chunks.push(chunk);
  return JSON.parse(Buffer.concat(chunks).toString());
}

function manifestIn(json: unknown): Manifest {
  const { format } = Object(json) as { format?: unknown };
  if (typeof format === "number" && format > FORMAT) {
    const cure = "Restore it with the version of oadr that made it, or a later one.";
    throw new OadrError("invalid", `is in format ${format}, and this version reads format ${FORMAT}. ${cure}`);
  }
  const { data } = manifestSchema.safeParse(json);
  if (!data) throw new Error(`its ${MANIFEST} cannot be read`);
  return data;
}
