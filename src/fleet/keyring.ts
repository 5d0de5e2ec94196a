// The simulated VENs' keys. Holding a VEN's key is the only proof that it is simulated: a name proves nothing.
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { z } from "zod";
import { OadrError } from "../protocol/errors.js";
import { parseInput } from "../protocol/input.js";
import type { Home } from "../server/home.js";
import { replaceFile } from "../store/files/atomic-file.js";
import { readJsonFile } from "../store/files/json-file.js";
import { tryLock } from "../store/sql/lock.js";

const member = z.strictObject({ venID: z.string(), sha256: z.string(), cert: z.string(), key: z.string() });
const content = z.strictObject({
  format: z.literal(1, "Expected the number 1, the only format that this version reads"),
  vens: z.array(member),
});

export type Member = z.output<typeof member>;

export class Keyring {
  private constructor(
    private readonly file: string,
    readonly members: Map<string, Member>,
  ) {}

  /** One user at a time, since two connections with one certificate displace each other. */
  static async using<T>({ paths }: Home, work: (keyring: Keyring) => Promise<T>): Promise<T> {
    const release = tryLock(join(paths.root, "fleet.lock"));
    if (!release) throw new OadrError("conflict", `Another \`oadr fleet\` is using ${paths.root}. Stop it first.`);
    try {
      const file = join(paths.root, "fleet.json");
      const { vens } = parseInput(content, (await readJsonFile(file)) ?? { format: 1, vens: [] }, file);
      return await work(new Keyring(file, new Map(vens.map((each) => [each.venID, each]))));
    } finally {
      release();
    }
  }

  holds({ venID, sha256 }: { venID: string; sha256?: string }): boolean {
    return sha256 !== undefined && this.members.get(venID)?.sha256 === sha256;
  }

  save(): Promise<void> {
    return replaceFile(this.file, JSON.stringify({ format: 1, vens: [...this.members.values()] }));
  }

  discard(): Promise<void> {
    return rm(this.file, { force: true });
  }
}
