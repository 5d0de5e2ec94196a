import { accessSync, constants, statSync } from "node:fs";
import { delimiter, resolve } from "node:path";
import { messageOf, OadrError } from "../protocol/errors.js";
import { cacheDirectory } from "./cache.js";
import { isTooOld, type ProsodyCommand, versionOf } from "./command.js";
import { findUnpacked, unpack } from "./unpacked.js";

export type { ProsodyCommand };

const HOW_TO_INSTALL = `Install Prosody 0.12 or later, so that \`prosody\` is on PATH:
  Debian 12, Ubuntu 24.04 or later:  sudo apt-get install prosody && sudo systemctl disable --now prosody
  Fedora:                            sudo dnf install prosody
  macOS:                             brew tap prosody/prosody && brew install prosody
For other systems, see https://prosody.im/download/`;

/** The `prosody` on PATH; else a copy that was unpacked earlier; else a new copy of the distribution's packages. */
export async function locateProsody(onProgress?: (message: string) => void): Promise<ProsodyCommand> {
  const installed = findOnPath("prosody");
  if (installed) return checkInstalled({ file: installed, args: [], env: {} });

  const cache = cacheDirectory();
  const unpacked = await findUnpacked(cache);
  if (unpacked) return unpacked;
  if (!findOnPath("apt-get") || !findOnPath("dpkg-deb")) throw unavailable("Prosody is not installed.");

  onProgress?.(`Prosody is not installed. Unpacking this system's packages for it into ${cache}, once.`);
  try {
    return await unpack(cache);
  } catch (cause) {
    throw unavailable(`Prosody is not installed, and could not be unpacked: ${messageOf(cause)}`, cause);
  }
}

async function checkInstalled(command: ProsodyCommand): Promise<ProsodyCommand> {
  const version = await versionOf(command).catch((cause: unknown) => {
    throw unavailable(`${command.file} does not run: ${messageOf(cause).trim()}`, cause);
  });
  if (isTooOld(version)) throw unavailable(`${command.file} is Prosody ${version}, which is too old.`);
  return command;
}

function unavailable(reason: string, cause?: unknown): OadrError {
  return new OadrError("unavailable", `${reason}\n${HOW_TO_INSTALL}`, { cause });
}

export function findOnPath(program: string): string | undefined {
  const directories = (process.env.PATH ?? "").split(delimiter).filter(Boolean);
  return directories.map((directory) => resolve(directory, program)).find(isExecutableFile);
}

function isExecutableFile(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
