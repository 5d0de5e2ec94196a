import type { AddressInfo } from "node:net";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import Fastify, { type FastifyInstance } from "fastify";
import { messageOf, OadrError } from "../protocol/errors.js";
import type { Log } from "../protocol/log.js";
import { SECOND } from "../protocol/time.js";
import { Work } from "../protocol/work.js";
import type { VtnStore } from "../vtn/store.js";
import { type Access, accessTo } from "./access.js";
import { answerErrors, refuse } from "./answers.js";
import { Audit } from "./audit.js";
import type { Backend, Parts } from "./backend.js";
import { Changes } from "./changes.js";
import { addConsoleFiles } from "./console-files.js";
import { startMetrics } from "./metrics.js";
import { admit, mount } from "./mount.js";
import { Remote, type RemoteOptions } from "./remote.js";
import { followReplicas } from "./replicas.js";
import { operationsOf } from "./routes/all.js";
import { Streams } from "./streams.js";
import { Tokens } from "./tokens.js";

const LONGEST_DRAIN = 10 * SECOND;

export interface ApiOptions extends Backend {
  store: VtnStore;
  /** The content of the home's api-token file. */
  homeSecret: string;
  /** On 127.0.0.1. Zero takes any free one. */
  port: number;
  remote?: RemoteOptions;
  log: Log;
}

export interface Api {
  port: number;
  tokens: Tokens;
  remote: Remote | undefined;
  /** Its tokens and its audit log, for the gateways. */
  access: Access;
  /** Lets the requests that are under way end first. */
  stop(): Promise<void>;
}

/** The operator's HTTP API. docs/api.md describes it. */
export async function startApi(options: ApiOptions): Promise<Api> {
  const { store, vtn, log } = options;
  const tokens = await Tokens.open(store, options.homeSecret);
  const parts = {
    ...options,
    tokens,
    audit: new Audit(store, log),
    changes: new Changes(vtn),
    streams: new Streams(tokens),
    sharing: store.sharing,
  };
  followReplicas(parts);
  const app = Fastify({
    bodyLimit: 8 * 1024 * 1024,
    forceCloseConnections: true,
    routerOptions: { maxParamLength: 1000 },
  });
  const inFlight = new Work();
  let isStopping = false;
  let remote: Remote | undefined;

  answerErrors(app, log);
  app.addHook("onRequest", async (_, reply) => {
    reply.headers({ "cache-control": "no-store", "x-content-type-options": "nosniff" });
    if (isStopping) return refuse(reply, "unavailable", "The VTN is stopping.");
  });
  addProbes(app, parts);
  addConsoleFiles(app);
  for (const operation of Object.values(operationsOf(parts)).flat()) mount(app, operation, parts, inFlight);

  const stop = async (): Promise<void> => {
    isStopping = true;
    parts.streams.stop();
    await Promise.race([inFlight.idle(), sleep(LONGEST_DRAIN, undefined, { ref: false })]);
    // The last answers are written in this turn.
    await nextTurn();
    remote?.stop();
    await app.close();
    parts.changes.stop();
    await parts.audit.flush();
  };
  try {
    await listen(app, options.port);
    remote = options.remote && (await Remote.start(options.remote, app.routing));
  } catch (error) {
    await stop();
    throw error;
  }
  return { port: (app.server.address() as AddressInfo).port, tokens, remote, access: accessTo(parts), stop };
}

function addProbes(app: FastifyInstance, parts: Parts): void {
  const metrics = startMetrics(parts);
  app.get("/healthz", () => ({ alive: true }));
  app.get("/readyz", (_, reply) => {
    const problem = parts.problem();
    return reply.code(problem ? 503 : 200).send({ ready: !problem, problem });
  });
  app.get("/metrics", async (request, reply) =>
    admit(parts.tokens, request, reply)
      ? reply.type("text/plain; version=0.0.4; charset=utf-8").send(await metrics())
      : reply,
  );
}

async function listen(app: FastifyInstance, port: number): Promise<void> {
  await app.listen({ host: "127.0.0.1", port }).catch((cause: unknown) => {
    const cure = "Change api.port in oadr.json, or stop what is using it.";
    throw new OadrError("unavailable", `The API cannot listen on port ${port}: ${messageOf(cause)}. ${cure}`, {
      cause,
    });
  });
}
