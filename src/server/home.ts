import { readFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import { OadrError } from "../protocol/errors.js";
import { parseInput } from "../protocol/input.js";
import { readJsonFile } from "../store/files/json-file.js";
import { fileFault } from "../store/files/named-file.js";
import { decodeCharacters } from "../xml/characters.js";
import { type Config, configSchema } from "./config.js";

export function homePaths(directory: string) {
  const root = resolve(directory);
  return {
    root,
    config: join(root, "oadr.json"),
    apiToken: join(root, "api-token"),
    componentSecret: join(root, "component-secret"),
    pki: join(root, "pki"),
    database: join(root, "vtn.db"),
    /** Names the PostgreSQL database that the home has used. With it, the home never opens SQLite. */
    postgresMark: join(root, "uses-postgres"),
    lock: join(root, "vtn.lock"),
    /** Held while the VTN listens on its API port, so that the token is offered to nothing else that has that port. */
    apiLock: join(root, "api.lock"),
    prosody: join(root, "prosody"),
    prosodyLock: join(root, "prosody.lock"),
    ejabberd: join(root, "ejabberd"),
  };
}

/** The directory that holds one VTN's configuration, keys and database. */
export interface Home {
  paths: ReturnType<typeof homePaths>;
  config: Config;
}

export async function readHome(directory: string): Promise<Home> {
  const paths = homePaths(directory);
  const json = await readJsonFile(paths.config);
  if (json === undefined) {
    throw new OadrError("invalid", `${paths.root} has no oadr.json. Run \`oadr init\`, or give another --home.`);
  }
  return { paths, config: parseInput(configSchema, json, paths.config) };
}

export async function readSecret(path: string): Promise<string> {
  try {
    const secret = decodeCharacters(await readFile(path)).text.trim();
    if (secret === "") throw new Error("it is empty");
    return secret;
  } catch (cause) {
    throw new OadrError("invalid", `Cannot read the secret in ${path}: ${fileFault(cause)}`, { cause });
  }
}
