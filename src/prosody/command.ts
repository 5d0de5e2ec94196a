import { execFile } from "node:child_process";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";

/** How to run one Prosody: Prosody's own arguments follow `args`, and `env` adds to the environment. */
export interface ProsodyCommand {
  file: string;
  args: string[];
  env: Record<string, string>;
}

const PROBE_TIMEOUT_MS = 30_000;

/** Prosody has no --version, but a configuration file is a program. */
const VERSION_PROBE = `
local lua = Lua or _G
local file = lua.io.open((lua.CFG_SOURCEDIR or ".") .. "/prosody.version")
lua.print("version=" .. (file and file:read("*l") or "unknown"))
lua.os.exit(0)
`;

/** Runs Prosody to learn its version, and rejects with its output if it does not run. */
export async function versionOf(command: ProsodyCommand): Promise<string> {
  const directory = await mkdtemp(join(tmpdir(), "oadr-prosody-version-"));
  try {
    const config = join(directory, "prosody.cfg.lua");
    await writeFile(config, VERSION_PROBE);
    const { stdout } = await promisify(execFile)(command.file, [...command.args, "--config", config], {
      env: { ...process.env, ...command.env },
      timeout: PROBE_TIMEOUT_MS,
    });
    const version = /^version=(.+)$/m.exec(stdout)?.[1];
    if (!version) throw new Error(`it gave no version: ${stdout.trim()}`);
    return version;
  } finally {
    await rm(directory, { recursive: true, force: true });
  }
}

/** Below 0.12. A build from source control has no number, and is taken to be recent. */
export function isTooOld(version: string): boolean {
  return Number(/^0\.(\d+)/.exec(version)?.[1]) < 12;
}
