// Runs `npm ci`, unless node_modules already holds what the lock file names.
import { spawnSync } from "node:child_process";
import { accessSync, constants, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const root = join(import.meta.dirname, "..");

if (!isInstalled()) process.exitCode = install();

/** @returns {boolean} */
function isInstalled() {
  // npm writes this last, so an interrupted install lacks it.
  if (!existsSync(join(root, "node_modules/.package-lock.json"))) return false;
  /** @type {Record<string, { version: string, optional?: boolean }>} */
  const locked = JSON.parse(readFileSync(join(root, "package-lock.json"), "utf8")).packages;
  return Object.entries(locked).every(([folder, { version, optional }]) => {
    if (folder === "") return true;
    const manifest = join(root, folder, "package.json");
    return existsSync(manifest) ? JSON.parse(readFileSync(manifest, "utf8")).version === version : optional;
  });
}

/** @returns {number} the exit status */
function install() {
  if (!isWritable(root))
    return fail(`Cannot install into ${root}: this user may not write there. Use a clone of your own.`);
  const cache = spawnSync("npm", ["config", "get", "cache"], { cwd: root, encoding: "utf8" });
  if (cache.error) return fail(`Cannot run npm, which installs the dependencies: ${cache.error.message}`);

  console.error("Installing the dependencies.");
  // A service account may have no home for npm's cache.
  const scratch = isWritable(cache.stdout.trim()) ? undefined : mkdtempSync(join(tmpdir(), "oadr-npm-"));
  // The compiler is needed even where NODE_ENV is "production". No dependency needs an install script.
  const args = ["ci", "--include=dev", "--ignore-scripts", "--no-audit", "--no-fund"];
  const { status } = spawnSync("npm", scratch ? [...args, "--cache", scratch] : args, {
    cwd: root,
    stdio: ["ignore", process.stderr, process.stderr],
  });
  if (scratch) rmSync(scratch, { recursive: true, force: true });
  return status === 0 ? 0 : fail("`npm ci` failed, for the reason above.");
}

/** @param {string} directory created if need be */
function isWritable(directory) {
  try {
    mkdirSync(directory, { recursive: true });
    accessSync(directory, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

/** @param {string} message */
function fail(message) {
  console.error(message);
  return 1;
}
