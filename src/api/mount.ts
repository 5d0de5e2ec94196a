// What every route does around its handler: the token, the checks on its input, and the audit entry.
import type { FastifyInstance, FastifyReply, FastifyRequest, RouteOptions } from "fastify";
import { z } from "zod";
import { parseInput } from "../protocol/input.js";
import type { Work } from "../protocol/work.js";
import type { TokenRow } from "../vtn/store.js";
import { refuse, statusOf } from "./answers.js";
import type { Parts } from "./backend.js";
import { mayChange, type Operation } from "./operation.js";
import { catchUp } from "./replicas.js";
import type { Tokens } from "./tokens.js";

const NOTHING = z.strictObject({});
/** In the order in which they are looked for, in a path, a result or a body. */
const SUBJECTS = ["eventID", "resourceID", "venID", "requestID", "name", "which"];

/** No cookie is ever taken, so no other site's page can borrow an operator's access. */
export function admit(
  tokens: Tokens,
  request: FastifyRequest,
  reply: FastifyReply,
  toChange = false,
): TokenRow | undefined {
  const token = tokens.holderOf(/^Bearer +(.+)$/i.exec(request.headers.authorization ?? "")?.[1] ?? "");
  if (token && (token.access === "write" || !toChange)) return token;
  if (token) refuse(reply, "forbidden", `The token ${JSON.stringify(token.name)} may only read.`);
  else {
    const message = "Send a token as `Authorization: Bearer TOKEN`. `oadr token add NAME` makes one.";
    refuse(reply.header("www-authenticate", "Bearer"), "unauthorized", message);
  }
  return undefined;
}

export function mount(app: FastifyInstance, operation: Operation, parts: Parts, inFlight: Work): void {
  const { tokens, audit, changes } = parts;
  const { id, method, path, query = NOTHING, body = NOTHING, upload, status = 200 } = operation;
  const isChange = mayChange(operation);

  const jsonOf = (request: FastifyRequest): unknown => (upload ? undefined : request.body);
  const run = async (request: FastifyRequest, reply: FastifyReply, token: TokenRow): Promise<unknown> => {
    const given = jsonOf(request) ?? {};
    parseInput(body, given);
    const call = { params: request.params as object, query: parseInput(query, request.query), body: given };
    return operation.handle({ ...call, token, request, reply: reply.code(status) });
  };
  const audited: typeof run = async (request, reply, token) => {
    const asked = { token: token.name, address: request.ip, operation: id, path: request.url };
    const entry = audit.begin({ ...asked, subject: subjectIn(request.params) }, jsonOf(request));
    const end = (outcome: number, result?: unknown): void =>
      changes.add(
        "audit",
        audit.end(entry, outcome, subjectIn(result) ?? subjectIn(upload ? request.query : request.body)),
      );
    try {
      const result = await run(request, reply, token);
      end(reply.statusCode, result);
      return result;
    } catch (error) {
      end(statusOf(error));
      throw error;
    }
  };

  const route: RouteOptions = {
    method,
    bodyLimit: upload?.mostBytes,
    url: `/v1${path.replace(/\{(\w+)\}/g, ":$1")}`,
    // Before a stranger's body is read.
    async onRequest(request, reply) {
      if (parts.sharing) await catchUp(parts);
      return admit(tokens, request, reply, isChange) ? undefined : reply;
    },
    handler(request, reply) {
      // A body may take long enough for its token to be revoked.
      const token = admit(tokens, request, reply, isChange);
      return token ? inFlight.track((isChange ? audited : run)(request, reply, token)) : reply;
    },
  };
  if (!upload) app.route(route);
  // In a scope of its own, so that no other route takes these types.
  else
    app.register(async (scope) => {
      scope.removeAllContentTypeParsers();
      scope.addContentTypeParser([...upload.types], { parseAs: "buffer" }, (_, bytes, done) => done(null, bytes));
      const wrongType = `Send the file itself as the body, with the Content-Type ${upload.types[0]}.`;
      scope.addContentTypeParser("*", (_, __, done) => done(Object.assign(new Error(wrongType), { statusCode: 415 })));
      scope.route(route);
    });
}

function subjectIn(value: unknown): string | undefined {
  const fields: Record<string, unknown> = Object(value);
  return SUBJECTS.map((name) => fields[name]).find(
    (each): each is string => typeof each === "string" && each.length <= 200,
  );
}
