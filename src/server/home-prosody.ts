import { pkiFiles } from "../pki/development-pki.js";
import { type RunningProsody, startProsody } from "../prosody/supervisor.js";
import { OadrError } from "../protocol/errors.js";
import type { Log } from "../protocol/log.js";
import { takeLock } from "../store/sql/lock.js";
import { type Home, readSecret } from "./home.js";

/** Starts and watches the Prosody of a home. The lock tells a live one from one that a killed process left behind. */
export async function startHomeProsody({ paths, config }: Home, log: Log): Promise<RunningProsody> {
  const secret = await readSecret(paths.componentSecret);
  const release = await takeLock(paths.prosodyLock);
  if (!release) {
    const cure = 'To run `oadr prosody` beside `oadr serve`, set xmpp.prosody to "external".';
    throw new OadrError("conflict", `Another process is running the Prosody of ${paths.root}. ${cure}`);
  }
  try {
    const settings = { ...config.xmpp, secret, directory: paths.prosody, tls: pkiFiles(paths.pki) };
    const prosody = await startProsody(settings, (level, message) => log[level]({ part: "prosody" }, message));
    return {
      get pid() {
        return prosody.pid;
      },
      stop: () => prosody.stop().finally(release),
    };
  } catch (error) {
    release();
    throw error;
  }
}
