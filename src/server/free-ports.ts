import { randomInt } from "node:crypto";
import { once } from "node:events";
import { createServer, type Server } from "node:net";
import { OadrError } from "../protocol/errors.js";

const PORTS = 5;
const BLOCK = PORTS + 1;
// Below the ephemeral range of Linux (from 32768) and macOS (from 49152), so no outgoing connection takes one.
const FIRST_PORT = 20_000;
const BLOCKS = 2_000;

async function tryListen(port: number): Promise<Server | undefined> {
  const server = createServer((socket) => socket.destroy()).listen(port, "127.0.0.1");
  return once(server, "listening").then(
    () => server,
    () => undefined,
  );
}

async function isFree(port: number): Promise<boolean> {
  const server = await tryListen(port);
  if (server) await once(server.close(), "close");
  return server !== undefined;
}

/** The first of five consecutive free ports. Holding a sixth until this process ends keeps other callers off them. */
export async function freeBasePort(): Promise<number> {
  for (let attempt = 0; attempt < 100; attempt++) {
    const base = FIRST_PORT + randomInt(BLOCKS) * BLOCK;
    const claim = await tryListen(base + PORTS);
    if (!claim) continue;
    claim.unref();
    const free = await Promise.all(Array.from({ length: PORTS }, (_, offset) => isFree(base + offset)));
    if (free.every(Boolean)) return base;
    claim.close();
  }
  throw new OadrError("unavailable", `Found no ${PORTS} consecutive free ports above ${FIRST_PORT}. Give --base-port.`);
}
