import type { Command } from "commander";
import { ApiClient } from "../api/client.js";
import { OadrError } from "../protocol/errors.js";
import type { Home } from "../server/home.js";
import type { Server } from "../server/server.js";
import { homeOf } from "./arguments.js";
import { until } from "./lifetime.js";

/** A VTN that holds its home and does not listen yet may be unpacking Prosody. */
const STARTUP_WAIT = 60_000;
/** An `oadr serve &` on the line before has not taken its home yet. */
const JUST_STARTED = 4000;

type Work<T> = (api: ApiClient, home: Home) => Promise<T>;

/** Runs `work` on the home's API. Where no VTN is running, the home is opened for the length of the command. */
export function withHome<T>(command: Command, work: Work<T>): Promise<T> {
  return reach(command, work, false);
}

/** For what would be pointless or misleading while VENs cannot be reached. */
export function withRunningVtn<T>(command: Command, work: Work<T>): Promise<T> {
  return reach(command, work, true);
}

async function reach<T>(command: Command, work: Work<T>, mustBeRunning: boolean): Promise<T> {
  const { readHome, readSecret } = await import("../server/home.js");
  const { isLocked } = await import("../store/sql/lock.js");
  const home = await readHome(homeOf(command));
  const { paths } = home;
  const token = await readSecret(paths.apiToken);
  const grace = AbortSignal.timeout(JUST_STARTED);
  let opened: Server | undefined;
  const isReachable = async (): Promise<boolean> => {
    if (isLocked(paths.apiLock)) return true;
    if (isLocked(paths.lock)) return false;
    if (!mustBeRunning) opened = await (await import("../server/server.js")).openStoppedHome(home);
    else if (grace.aborted)
      throw new OadrError("unavailable", `The VTN of ${paths.root} is not running. Start \`oadr serve\`.`);
    return opened !== undefined;
  };
  if (!(await until(isReachable, AbortSignal.timeout(STARTUP_WAIT)))) {
    throw new OadrError("unavailable", `${paths.root} is in use, but its VTN has not opened its API.`);
  }
  try {
    return await work(new ApiClient(opened?.apiPort ?? home.config.api.port, token), home);
  } finally {
    await opened?.stop();
  }
}
