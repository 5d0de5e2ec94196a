import { createHash, timingSafeEqual } from "node:crypto";
import type { AddressInfo } from "node:net";
import Fastify, { type FastifyError, type FastifyInstance } from "fastify";
import { messageOf, OadrError } from "../protocol/errors.js";
import type { Log } from "../protocol/log.js";
import type { Backend } from "./backend.js";
import { certificateRoutes } from "./certificate-routes.js";
import { eventRoutes } from "./event-routes.js";
import { groupRoutes, resourceRoutes } from "./group-routes.js";
import { reportRoutes } from "./report-routes.js";
import { venRoutes } from "./ven-routes.js";

const STATUS = { invalid: 400, "not-found": 404, conflict: 409, unavailable: 503 } as const;

export interface ApiOptions extends Backend {
  token: string;
  /** On 127.0.0.1. Zero takes any free one. */
  port: number;
  log: Log;
}

/** The operator's HTTP API: JSON, on loopback, behind a bearer token. */
export async function startApi(options: ApiOptions): Promise<{ port: number; stop(): Promise<void> }> {
  const app = Fastify({
    bodyLimit: 8 * 1024 * 1024,
    forceCloseConnections: true,
    routerOptions: { maxParamLength: 1000 },
  });
  answerErrors(app, options.log);
  app.get("/readyz", (_, reply) => {
    const problem = options.problem();
    return reply.code(problem ? 503 : 200).send({ ready: !problem, problem });
  });
  await app.register(
    async (v1) => {
      requireToken(v1, options.token);
      v1.get("/vtn", () => ({
        vtnID: options.vtn.vtnID,
        ready: !options.problem(),
        problem: options.problem(),
        warnings: options.warnings(),
      }));
      for (const routes of [venRoutes, certificateRoutes, groupRoutes, resourceRoutes, eventRoutes, reportRoutes])
        routes(v1, options);
    },
    { prefix: "/v1" },
  );
  try {
    await app.listen({ host: "127.0.0.1", port: options.port });
  } catch (cause) {
    const cure = "Change api.port in oadr.json, or stop what is using it.";
    throw new OadrError("unavailable", `The API cannot listen on port ${options.port}: ${messageOf(cause)}. ${cure}`, {
      cause,
    });
  }
  return { port: (app.server.address() as AddressInfo).port, stop: () => app.close() };
}

function requireToken(app: FastifyInstance, token: string): void {
  const digest = (text: string): Buffer => createHash("sha256").update(text).digest();
  app.addHook("onRequest", async (request, reply) => {
    const given = /^Bearer +(.+)$/i.exec(request.headers.authorization ?? "")?.[1] ?? "";
    if (timingSafeEqual(digest(given), digest(token))) return;
    const message = "Send the token from the home's api-token file, as `Authorization: Bearer TOKEN`.";
    return reply.code(401).header("www-authenticate", "Bearer").send({ code: "unauthorized", message });
  });
}

function answerErrors(app: FastifyInstance, log: Log): void {
  app.setNotFoundHandler((request, reply) =>
    reply.code(404).send({ code: "not-found", message: `There is no route ${request.method} ${request.url}.` }),
  );
  app.setErrorHandler((error: FastifyError, _, reply) => {
    const { message, statusCode = 500 } = error;
    if (error instanceof OadrError) return reply.code(STATUS[error.code]).send({ code: error.code, message });
    if (statusCode < 500) return reply.code(statusCode).send({ code: "invalid", message });
    log.error({ err: error }, `A request to the API failed: ${message}`);
    return reply.code(500).send({ code: "unavailable", message: `The VTN could not do that: ${message}` });
  });
}
