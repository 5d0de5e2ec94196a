import { existsSync } from "node:fs";
import { mkdtemp, readdir, readFile, rename, rm, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { unpackPackage } from "./apt.js";
import { isTooOld, type ProsodyCommand, versionOf } from "./command.js";

const SCRIPT = "usr/bin/prosody";
const SCRATCH_PREFIX = "unpacking-";
const ABANDONED_AFTER_MS = 24 * 60 * 60 * 1000;

/** The copy in `cache`, if there is one and it still runs: an upgrade of the system can take its libraries away. */
export async function findUnpacked(cache: string): Promise<ProsodyCommand | undefined> {
  try {
    const command = await commandFor(rootIn(cache));
    await versionOf(command);
    return command;
  } catch {
    return undefined;
  }
}

/** Unpacks the distribution's Prosody into `cache`. A copy appears there whole or not at all. */
export async function unpack(cache: string): Promise<ProsodyCommand> {
  // Lua and the dynamic linker give these a meaning in a search path, and have no way to quote them.
  if (/[:;?\\]/.test(cache)) {
    throw new Error(`it cannot run from ${cache}. Set OADR_CACHE to a path with none of : ; ? \\`);
  }
  await removeAbandonedScratch(cache);
  const scratch = await mkdtemp(join(cache, SCRATCH_PREFIX));
  try {
    const root = join(scratch, "root");
    await unpackPackage("prosody", root, scratch);
    await makeRelocatable(join(root, SCRIPT));
    const version = await versionOf(await commandFor(root));
    if (isTooOld(version)) throw new Error(`this system's packages have only Prosody ${version}`);
    await publish(root, cache);
    return await commandFor(rootIn(cache));
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}

function rootIn(cache: string): string {
  return join(cache, `prosody-${process.arch}`);
}

/** The start-up script names its directories under "/". This puts them under a root given in the environment. */
async function makeRelocatable(script: string): Promise<void> {
  const source = await readFile(script, "utf8");
  await writeFile(script, source.replace(/^(CFG_[A-Z]+ *= *)(?=['"]\/)/gm, '$1os.getenv("OADR_PROSODY_ROOT")..'));
}

async function publish(root: string, cache: string): Promise<void> {
  try {
    await rename(root, rootIn(cache));
  } catch {
    // Either another process finished first, and may be running its copy, or a broken copy is in the way.
    if (await findUnpacked(cache)) return;
    await rm(rootIn(cache), { recursive: true, force: true });
    await rename(root, rootIn(cache)).catch(async (error: unknown) => {
      if (!(await findUnpacked(cache))) throw error;
    });
  }
}

async function removeAbandonedScratch(cache: string): Promise<void> {
  for (const name of await readdir(cache)) {
    if (!name.startsWith(SCRATCH_PREFIX)) continue;
    const path = join(cache, name);
    const stats = await stat(path).catch(() => undefined);
    if (stats && Date.now() - stats.mtimeMs > ABANDONED_AFTER_MS) await rm(path, { recursive: true, force: true });
  }
}

async function commandFor(root: string): Promise<ProsodyCommand> {
  const script = join(root, SCRIPT);
  const luaVersion = /^#!.*lua(\d\.\d)/.exec(await readFile(script, "utf8"))?.[1];
  if (!luaVersion) throw new Error(`${script} does not name its version of Lua`);
  const libraries = (await readdir(join(root, "usr/lib")))
    .filter((name) => name.includes("-linux-"))
    .map((name) => join(root, "usr/lib", name));
  // What the system already had was not unpacked. A closing ";;" adds Lua's own search path.
  const lua = `/usr/bin/lua${luaVersion}`;
  const suffix = luaVersion.replace(".", "_");
  return {
    file: existsSync(join(root, lua)) ? join(root, lua) : lua,
    args: [script],
    env: {
      OADR_PROSODY_ROOT: root,
      [`LUA_PATH_${suffix}`]: `${root}/usr/share/lua/${luaVersion}/?.lua;;`,
      [`LUA_CPATH_${suffix}`]: `${libraries.map((path) => `${path}/lua/${luaVersion}/?.so`).join(";")};;`,
      LD_LIBRARY_PATH: libraries.join(":"),
    },
  };
}
