import { execFile } from "node:child_process";
import { mkdir, readdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { messageOf } from "../protocol/errors.js";

const STEP_TIMEOUT_MS = 10 * 60_000;

/** The system's hooks refresh the system's own caches, which a private update must leave alone. */
const PRIVATE_CONFIG = `
#clear APT::Update::Pre-Invoke;
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
Debug::NoLocking "true";
Acquire::Languages "none";
`;

/**
 * Unpacks a package into `root`, with those of its dependencies that this system lacks. It needs no privilege:
 * apt uses the system's sources and keys, but keeps its lists and downloads in `scratch`.
 */
export async function unpackPackage(name: string, root: string, scratch: string): Promise<void> {
  const aptGet = await privateAptGet(scratch);
  // One broken source fails the update but need not matter, and being offline is only a warning. The next step tells.
  const complaints = await aptGet("update").then(({ stderr }) => stderr, messageOf);
  const plan = await aptGet("install", "--simulate", "--reinstall", "--no-install-recommends", name).catch(
    (error: unknown) => Promise.reject(new Error(`${messageOf(error)}\n${complaints}`.trim())),
  );
  await aptGet("download", ...(plan.stdout.match(/(?<=^Inst )\S+/gm) ?? [name]));
  for (const file of await readdir(scratch)) {
    if (file.endsWith(".deb")) await run("dpkg-deb", ["--extract", join(scratch, file), root], scratch);
  }
}

interface Output {
  stdout: string;
  stderr: string;
}

async function privateAptGet(scratch: string): Promise<(...args: string[]) => Promise<Output>> {
  const lists = join(scratch, "lists");
  const cache = join(scratch, "cache");
  const config = join(scratch, "apt.conf");
  await mkdir(join(lists, "partial"), { recursive: true });
  await mkdir(join(cache, "archives", "partial"), { recursive: true });
  await writeFile(config, PRIVATE_CONFIG);
  const options = ["-q", "-c", config, "-o", `Dir::State::Lists=${lists}`, "-o", `Dir::Cache=${cache}`];
  return (...args) => run("apt-get", [...options, ...args], scratch);
}

async function run(program: string, args: string[], cwd: string): Promise<Output> {
  try {
    const env = { ...process.env, LC_ALL: "C" };
    return await promisify(execFile)(program, args, { cwd, env, timeout: STEP_TIMEOUT_MS });
  } catch (cause) {
    throw new Error(`${program} failed: ${(cause as Partial<Output>).stderr?.trim() || messageOf(cause)}`, { cause });
  }
}
