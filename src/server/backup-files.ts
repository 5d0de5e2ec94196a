// Which of a home's files a backup holds.
import { readdir, realpath, stat } from "node:fs/promises";
import { isAbsolute, join, relative, sep } from "node:path";
import type { ArchivedFile } from "./backup-archive.js";
import type { Home } from "./home.js";
import { materialFiles } from "./material.js";
import { subscriberFiles } from "./subscriber.js";

/** At the home's top: the database, whose snapshot stands in for it, a stale one, and what `oadr serve` makes anew. */
const LEFT_OUT = /^(vtn\.db(-wal|-shm|-journal|\.moved-\w+)?|uses-postgres|.*\.lock|prosody|lost\+found)$/;

export function isWithin(directory: string, path: string): boolean {
  const way = relative(directory, path);
  return way.split(sep)[0] !== ".." && !isAbsolute(way);
}

/** A link is stored as what it leads to. `skipped` are those that lead nowhere or in a circle, sockets and pipes. */
export async function filesOf(root: string): Promise<{ files: ArchivedFile[]; skipped: string[] }> {
  const files: ArchivedFile[] = [];
  const skipped: string[] = [];
  const walk = async (prefix: string, above: readonly string[]): Promise<void> => {
    const here = [...above, await realpath(join(root, prefix))];
    for (const entry of (await readdir(join(root, prefix))).sort()) {
      if (prefix === "" && LEFT_OUT.test(entry)) continue;
      const name = prefix + entry;
      const source = join(root, name);
      const facts = await stat(source).catch((error: NodeJS.ErrnoException) => {
        if (error.code !== "ENOENT" && error.code !== "ELOOP") throw error;
      });
      const target = facts?.isDirectory() ? await realpath(source) : undefined;
      if (facts?.isFile()) files.push({ name, source });
      else if (target && !here.some((each) => isWithin(target, each))) await walk(`${name}/`, here);
      else skipped.push(source);
    }
  };
  await walk("", []);
  return { files, skipped };
}

/** The files that oadr.json names, and that lie outside the home. */
export function filesOutside(home: Home): string[] {
  const named = Object.values(materialFiles(home))
    .flat()
    .flatMap((each) => (typeof each === "string" ? each : [...each.cert, each.key, each.passphraseFile]));
  return [...new Set([...named, ...subscriberFiles(home).all])].filter(
    (path): path is string => !!path && !isWithin(home.paths.root, path),
  );
}
