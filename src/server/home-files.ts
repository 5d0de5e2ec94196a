// Changes to a home's files that leave the rest as its operator made it.
import { chmod, chown, readFile, realpath, stat } from "node:fs/promises";
import { replaceFile } from "../store/files/atomic-file.js";
import { hasPassword } from "../store/sql/postgres/url.js";
import { decodeCharacters } from "../xml/characters.js";
import type { Home } from "./home.js";

/** No other object in oadr.json has such a key, and in a string the quotes would be escaped. */
const DATABASE_KEY = /"database"\s*:\s*"(?:[^"\\]|\\.)*"/;

/** A private file that root had made would shut the VTN's own user out. */
export async function replaceAsOwner({ paths }: Home, path: string, content: string): Promise<void> {
  await replaceFile(path, content);
  if (process.getuid?.() !== 0) return;
  const { uid, gid } = await stat(paths.root);
  await chown(path, uid, gid);
}

/** Every other character of oadr.json stays. With a password, the file becomes its owner's alone. */
export async function setConfiguredDatabase(home: Home, url: string): Promise<void> {
  const path = await realpath(home.paths.config);
  const { mode } = await stat(path);
  const { text } = decodeCharacters(await readFile(path));
  const entry = `"database": ${JSON.stringify(url)}`;
  const changed = DATABASE_KEY.test(text)
    ? text.replace(DATABASE_KEY, () => entry)
    : text.replace(/\{(\s*)/, (opening, space: string) => `${opening}${entry},${space}`);
  await replaceAsOwner(home, path, changed);
  if (!hasPassword(url)) await chmod(path, mode & 0o777);
}
