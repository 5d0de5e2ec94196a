// A file that a person has named. Every command says in the same words why it cannot be used.
import { readFile } from "node:fs/promises";
import { messageOf, OadrError } from "../../protocol/errors.js";

export const NO_SUCH_FILE = "there is no such file.";

const READ_FAILURES: Record<string, string> = {
  ENOENT: NO_SUCH_FILE,
  ENOTDIR: NO_SUCH_FILE,
  EISDIR: "it is a directory, not a file.",
  EACCES: "permission is denied.",
};

/** What follows the file's name. */
export function fileFault(error: unknown): string {
  return READ_FAILURES[(error as NodeJS.ErrnoException).code ?? ""] ?? messageOf(error);
}

export function unusableFile(path: string, cause: unknown): OadrError {
  return new OadrError("invalid", `${path}: ${fileFault(cause)}`, { cause });
}

/** Puts the file's name before whatever keeps it from being read, or that `read` finds wrong with it. */
export async function fromFile<T>(path: string, read: (bytes: Buffer) => T): Promise<T> {
  try {
    return read(await readFile(path));
  } catch (cause) {
    throw unusableFile(path, cause);
  }
}
