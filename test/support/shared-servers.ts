// vitest's global set-up, for the suites on ejabberd and PostgreSQL. These servers take seconds to start, so all files
// share one PostgreSQL, and each worker has one node for its files, which run in turn.
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { TestProject } from "vitest/node";

const UNSAFE_AND_FAST = ["fsync=off", "full_page_writes=off", "autovacuum=off"];

async function startPostgres() {
  const { Postgres } = await import("../../scripts/cluster-run/postgres.mjs");
  const { openPostgresStore } = await import("../../src/store/sql/postgres/postgres.js");
  const server = await Postgres.create(UNSAFE_AND_FAST);
  try {
    const template = await server.newDatabase();
    await (await openPostgresStore(template)).close();
    return { template, stop: () => server.stop() };
  } catch (error) {
    await server.stop();
    throw error;
  }
}

async function startNode(path, errors) {
  const { freeBasePort } = await import("../../src/server/free-ports.js");
  const { startHomeEjabberd } = await import("../../src/server/home-ejabberd.js");
  const { initHome } = await import("../../src/server/init.js");
  const home = await initHome(path, { basePort: await freeBasePort(), externalServer: true });
  return startHomeEjabberd(home, { info() {}, warn() {}, error: (_, message) => errors.push(message) });
}

export default async function startServers(project: TestProject) {
  if (process.env.OADR_TEST_ALL !== "1") return;
  const directory = await mkdtemp(join(tmpdir(), "oadr-ejabberd-"));
  const homes = Array.from({ length: project.config.maxWorkers }, (_, index) => join(directory, String(index + 1)));
  const errors = [];
  const servers = await Promise.allSettled([startPostgres(), ...homes.map((home) => startNode(home, errors))]);
  // Only the tests that need these servers fail for want of them.
  const failure = servers.find(({ status }) => status === "rejected")?.reason.message;
  project.provide("sharedServers", { homes, template: servers[0].value?.template, failure });

  return async () => {
    await Promise.all(servers.map(({ value }) => value?.stop()));
    await rm(directory, { recursive: true, force: true });
    if (errors.length === 0) return;
    // ejabberd survives an error in one connection, and only logs it.
    console.error(`ejabberd logged errors:\n${errors.join("\n")}`);
    process.exitCode = 1;
  };
}
