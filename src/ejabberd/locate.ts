import { existsSync } from "node:fs";
import { readdir, readFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { findOnPath } from "../prosody/locate.js";
import { messageOf, OadrError } from "../protocol/errors.js";

/** An installed ejabberd, and the Erlang that it runs on. */
export interface Ejabberd {
  version: string;
  erl: string;
  erlc: string;
  /** For ERL_LIBS. */
  libraries: string;
}

/** mod_oadr has the same number, and checks it for an ejabberd that the operator starts. */
const TESTED_VERSION = "23.01";
/** Only root has this on PATH. */
const DEBIAN_CONTROL_SCRIPT = "/usr/sbin/ejabberdctl";

const HOW_TO_INSTALL = `Install Debian 12's ejabberd ${TESTED_VERSION}:
  sudo apt-get install --no-install-recommends ejabberd && sudo systemctl disable --now ejabberd`;

/** ejabberdctl would run it as another user and under a shared port mapper, so it only says where things are. */
export async function locateEjabberd(): Promise<Ejabberd> {
  const script = findOnPath("ejabberdctl") ?? DEBIAN_CONTROL_SCRIPT;
  if (!existsSync(script)) throw unavailable("ejabberd is not installed.");
  const ejabberd = await describedBy(script).catch((cause: unknown) => {
    throw unavailable(`${script} does not lead to an ejabberd: ${messageOf(cause)}.`, cause);
  });
  if (ejabberd.version.split("-")[0] !== TESTED_VERSION) {
    throw unavailable(`${script} is ejabberd ${ejabberd.version}, and mod_oadr is tested with ${TESTED_VERSION} only.`);
  }
  return ejabberd;
}

async function describedBy(script: string): Promise<Ejabberd> {
  const text = await readFile(script, "utf8");
  const variable = (name: string): string => {
    const value = new RegExp(`^${name}=(["'])([^$]+?)\\1$`, "m").exec(text)?.[2];
    if (!value) throw new Error(`it does not set ${name}`);
    return value;
  };
  const [erl, libraries] = [variable("ERL"), variable("ERL_LIBS")];
  // Erlang takes the last of several too.
  const folder = (await readdir(libraries)).sort().findLast((name) => /^ejabberd(-\d|$)/.test(name));
  if (!folder) throw new Error(`there is none in ${libraries}`);
  const description = await readFile(join(libraries, folder, "ebin", "ejabberd.app"), "utf8");
  const version = /\{vsn,\s*"([^"]+)"\}/.exec(description)?.[1] ?? "of an unknown version";
  return { version, erl, erlc: join(dirname(erl), "erlc"), libraries };
}

function unavailable(reason: string, cause?: unknown): OadrError {
  return new OadrError("unavailable", `${reason}\n${HOW_TO_INSTALL}`, { cause });
}
