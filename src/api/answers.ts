// How the API refuses.
import type { FastifyError, FastifyInstance, FastifyReply } from "fastify";
import type { z } from "zod";
import { type FieldFault, OadrError } from "../protocol/errors.js";
import type { Log } from "../protocol/log.js";
import type { error } from "./schemas.js";

type Code = z.output<typeof error>["code"];

const STATUS: Record<Code, number> = {
  invalid: 400,
  unauthorized: 401,
  forbidden: 403,
  "not-found": 404,
  conflict: 409,
  unavailable: 503,
};

export const statusOf = (thrown: unknown): number => (thrown instanceof OadrError ? STATUS[thrown.code] : 500);

export function refuse(
  reply: FastifyReply,
  code: Code,
  message: string,
  fields: FieldFault[] = [],
  status = STATUS[code],
): FastifyReply {
  return reply.code(status).type("application/json").send({ code, message, fields });
}

export function answerErrors(app: FastifyInstance, log: Log): void {
  app.setNotFoundHandler(({ method, url }, reply) => refuse(reply, "not-found", `There is no route ${method} ${url}.`));
  app.setErrorHandler((thrown: FastifyError, _, reply) => {
    const { message, statusCode = 500 } = thrown;
    if (thrown instanceof OadrError) return refuse(reply, thrown.code, message, thrown.fields);
    if (statusCode < 500) return refuse(reply, "invalid", message, [], statusCode);
    log.error({ err: thrown }, `A request to the API failed: ${message}`);
    return refuse(reply, "unavailable", `The VTN could not do that: ${message}`, [], 500);
  });
}
