import { cp, mkdir, readFile, realpath } from "node:fs/promises";
import { dirname, join } from "node:path";
import { KEY_TYPES, pkiFiles } from "../pki/development-pki.js";
import { CONFIG_FILE } from "../prosody/settings.js";
import { startProsody } from "../prosody/supervisor.js";
import { OadrError } from "../protocol/errors.js";
import type { Log } from "../protocol/log.js";
import { replaceFile } from "../store/files/atomic-file.js";
import { takeLock } from "../store/sql/lock.js";
import { type Home, readSecret } from "./home.js";
import { type Material, readMaterial } from "./material.js";

export interface HomeProsody {
  readonly pid: number | undefined;
  /** For connections from now on. Those that are open stay. */
  useCertificates(material: Material): Promise<void>;
  stop(): Promise<void>;
}

/** Starts and watches the Prosody of a home. The lock tells a live one from one that a killed process left behind. */
export async function startHomeProsody(home: Home, log: Log, material?: Material): Promise<HomeProsody> {
  const { paths, config } = home;
  const secret = await readSecret(paths.componentSecret);
  const release = await takeLock(paths.prosodyLock);
  if (!release) {
    const cure = 'To run `oadr prosody` beside `oadr serve`, set xmpp.server to "external".';
    throw new OadrError("conflict", `Another process is running the Prosody of ${paths.root}. ${cure}`);
  }
  try {
    const directory = join(paths.prosody, "tls");
    await writeCopies(directory, material ?? (await readMaterial(home)));
    const settings = { ...config.xmpp, secret, directory: paths.prosody, tls: pkiFiles(directory) };
    const prosody = await startProsody(settings, (level, message) => log[level]({ part: "prosody" }, message));
    return {
      get pid() {
        return prosody.pid;
      },
      useCertificates: (next) => writeCopies(directory, next).then(() => prosody.reload()),
      stop: () => prosody.stop().finally(release),
    };
  } catch (error) {
    release();
    throw error;
  }
}

/** For a Prosody that the operator runs: our modules, and the certificates that the home is configured with. */
export async function writeHomeProsody(home: Home, directory: string): Promise<void> {
  const [target, pki] = await Promise.all([directory, home.paths.pki].map((path) => realpath(path).catch(() => path)));
  if (target === pki) {
    throw new OadrError("invalid", `${directory} has the home's own certificates. Give Prosody another directory.`);
  }
  await writeCopies(directory, await readMaterial(home));
  await cp(join(dirname(CONFIG_FILE), "modules"), join(directory, "modules"), { recursive: true });
}

/** Prosody reads only plain PEM. The copies also let it restart while the operator's own files are half replaced. */
async function writeCopies(directory: string, { ca, servers }: Material): Promise<void> {
  const files = pkiFiles(directory);
  await mkdir(directory, { recursive: true, mode: 0o700 });
  const copies = KEY_TYPES.flatMap((type) =>
    (["cert", "key"] as const).map((part) => [files[type][part], servers[type][part]]),
  );
  for (const [path = "", pem = ""] of [[files.roots, ca], ...copies]) {
    // A full disk must not keep an unchanged home from starting.
    if (pem !== (await readFile(path, "utf8").catch(() => ""))) await replaceFile(path, pem);
  }
}
