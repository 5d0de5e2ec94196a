import { connect } from "node:net";
import type { Command } from "commander";
import { ApiClient } from "../api/client.js";
import { OadrError } from "../protocol/errors.js";
import type { Home } from "../server/home.js";
import type { Server } from "../server/server.js";
import { homeOf } from "./arguments.js";
import { until } from "./lifetime.js";

/** A VTN that holds its home and does not listen yet may be unpacking Prosody. */
const STARTUP_WAIT = 60_000;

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
  const { tryLock } = await import("../store/sql/lock.js");
  const home = await readHome(homeOf(command));
  const token = await readSecret(home.paths.apiToken);
  const { port } = home.config.api;
  let opened: Server | undefined;
  // The lock comes first, so that the token is never offered to whatever else has a stopped VTN's port.
  const isReachable = async (): Promise<boolean> => {
    const release = tryLock(home.paths.lock);
    if (!release) return listens(port);
    release();
    if (mustBeRunning)
      throw new OadrError("unavailable", `The VTN of ${home.paths.root} is not running. Start \`oadr serve\`.`);
    opened = await (await import("../server/server.js")).openStoppedHome(home);
    return opened !== undefined;
  };
  if (!(await until(isReachable, AbortSignal.timeout(STARTUP_WAIT)))) {
    throw new OadrError("unavailable", `${home.paths.root} is in use, but nothing listens on its API port, ${port}.`);
  }
  try {
    return await work(new ApiClient(opened?.apiPort ?? port, token), home);
  } finally {
    await opened?.stop();
  }
}

function listens(port: number): Promise<boolean> {
  const socket = connect({ host: "127.0.0.1", port });
  return new Promise<boolean>((resolve) => {
    socket.on("connect", () => resolve(true)).on("error", () => resolve(false));
  }).finally(() => socket.destroy());
}
