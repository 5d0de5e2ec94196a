// The servers that shared-servers.ts has started.
import { afterAll, inject } from "vitest";
import { query } from "../../scripts/cluster-run/postgres.mjs";
import { type Home, readHome } from "../../src/server/home.js";
import { requires } from "./requires.js";

/** For `describe.runIf`. Without ejabberd, a suite that runs fails, and says how to install it. */
export const withEjabberd = (suiteName: string): boolean =>
  requires(suiteName, "`scripts/test --all`, as it is slow", process.env.OADR_TEST_ALL === "1");

const worker = Number(process.env.VITEST_POOL_ID);
const databases: string[] = [];

function shared() {
  const servers = inject("sharedServers");
  if (servers.failure) throw new Error(servers.failure);
  return servers;
}

/** The home of this worker's node, which runs already. Files before and after this one use it too. */
export const sharedEjabberdHome = (): Promise<Home> => readHome(shared().homes[worker - 1]);

const urlOf = (database) => new URL(database, shared().template).href;

/** The URL of a database in this version's format, with no rows. It lasts until the test file ends. */
export async function newSharedDatabase(): Promise<string> {
  const name = `test_${process.pid}_${worker}_${databases.length}`;
  databases.push(name);
  const template = new URL(shared().template).pathname.slice(1);
  await query(urlOf("postgres"), `create database ${name} template ${template} strategy file_copy`);
  return urlOf(name);
}

afterAll(async () => {
  const drop = (name) => query(urlOf("postgres"), `drop database if exists ${name} with (force)`);
  for (const name of databases.splice(0)) await drop(name);
});
