import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createDevelopmentPki } from "../../src/pki/development-pki.js";
import { temporaryDirectory } from "./temporary.js";

/** On the global object, since modules start anew for each test file. */
const FILES = Symbol.for("openadr-xmpp test PKI");

async function createFiles() {
  const directory = temporaryDirectory();
  await createDevelopmentPki(directory, ["localhost"]);
  return readdirSync(directory).map((name) => [name, readFileSync(join(directory, name))]);
}

/** A new directory with a development PKI for localhost. RSA keys are slow to make, so a worker's copies are all alike. */
export async function localhostPki(): Promise<string> {
  globalThis[FILES] ??= createFiles();
  const directory = temporaryDirectory();
  for (const [name, content] of await globalThis[FILES]) writeFileSync(join(directory, name), content, { mode: 0o600 });
  return directory;
}
