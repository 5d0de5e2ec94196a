import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { mkdtemp, readdir, readFile, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { cacheDirectory } from "../prosody/cache.js";
import { messageOf, OadrError } from "../protocol/errors.js";
import type { Ejabberd } from "./locate.js";

export const SOURCES = fileURLToPath(new URL("../../xmpp-config/ejabberd", import.meta.url));

/** The folder with our Erlang, compiled for this ejabberd. It is made once for each version of either. */
export async function compileModule(ejabberd: Ejabberd): Promise<string> {
  const files = [...(await filesIn("mod_oadr")), ...(await filesIn("node"))];
  const hash = createHash("sha256").update(JSON.stringify(ejabberd));
  for (const file of files) hash.update(await readFile(file));
  const beams = join(cacheDirectory(), `mod_oadr-${hash.digest("hex").slice(0, 16)}`);
  if (existsSync(beams)) return beams;

  const unfinished = await mkdtemp(`${beams}-`);
  try {
    const modules = files.filter((file) => file.endsWith(".erl"));
    await promisify(execFile)(ejabberd.erlc, ["-Werror", ...modules], {
      cwd: unfinished,
      env: { ...process.env, ERL_LIBS: ejabberd.libraries, HOME: unfinished },
    });
    await rename(unfinished, beams);
  } catch (cause) {
    // Another process may have been faster.
    if (existsSync(beams)) return beams;
    const printed = (cause as { stdout?: string }).stdout?.trim() || messageOf(cause);
    throw new OadrError("unavailable", `mod_oadr does not compile with ${ejabberd.erlc}: ${printed}`, { cause });
  } finally {
    await rm(unfinished, { recursive: true, force: true });
  }
  return beams;
}

async function filesIn(folder: string): Promise<string[]> {
  return (await readdir(join(SOURCES, folder))).sort().map((name) => join(SOURCES, folder, name));
}
