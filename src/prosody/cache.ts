import { accessSync, constants, lstatSync, mkdirSync } from "node:fs";
import { homedir, tmpdir } from "node:os";
import { isAbsolute, join, resolve } from "node:path";
import { messageOf, OadrError } from "../protocol/errors.js";

const NAME = "openadr-xmpp";

/** This user's directory for downloads, created if need be. */
export function cacheDirectory(): string {
  const { OADR_CACHE, XDG_CACHE_HOME } = process.env;
  if (OADR_CACHE) return chosenDirectory(resolve(OADR_CACHE));
  try {
    const base = XDG_CACHE_HOME && isAbsolute(XDG_CACHE_HOME) ? XDG_CACHE_HOME : resolve(homedir(), ".cache");
    const directory = join(base, NAME);
    mkdirSync(directory, { recursive: true, mode: 0o700 });
    accessSync(directory, constants.W_OK);
    return directory;
  } catch {
    return privateTemporaryDirectory();
  }
}

/** It may be read-only, as in an image that was built with the download in it. */
function chosenDirectory(directory: string): string {
  try {
    mkdirSync(directory, { recursive: true, mode: 0o700 });
    return directory;
  } catch (cause) {
    throw new OadrError("invalid", `OADR_CACHE is not a usable directory: ${messageOf(cause)}.`, { cause });
  }
}

/** Programs are run from here and the name can be guessed, so it must not be a directory that another user made. */
function privateTemporaryDirectory(): string {
  const uid = process.getuid?.();
  const directory = resolve(tmpdir(), `${NAME}-${uid}`);
  mkdirSync(directory, { recursive: true, mode: 0o700 });
  const stats = lstatSync(directory);
  if (stats.isDirectory() && stats.uid === uid && (stats.mode & 0o077) === 0) return directory;
  throw new OadrError("conflict", `${directory} is not private to this user. Set OADR_CACHE to a directory that is.`);
}
