import { z } from "zod";
import { durationInput, readDuration } from "../../protocol/input.js";
import type { Parts } from "../backend.js";
import { type Operation, operation } from "../operation.js";
import { next, page, pageOf, paging } from "../paging.js";
import * as schemas from "../schemas.js";

export function accessRoutes({ tokens, audit, streams }: Parts): Operation[] {
  const exactly = z.string().optional();
  return [
    operation({
      id: "listTokens",
      method: "GET",
      path: "/tokens",
      summary: "The tokens, without their secrets",
      query: paging,
      returns: pageOf("tokens", schemas.token),
      handle: ({ query }) => page("tokens", tokens.list(), ({ name }) => name, query),
    }),
    operation({
      id: "addToken",
      method: "POST",
      path: "/tokens",
      summary: "Make a token. Its secret is given only here.",
      body: z.strictObject({ name: z.string(), access: schemas.access, lasts: durationInput.optional() }),
      status: 201,
      returns: schemas.token.extend({ secret: z.string() }),
      handle: ({ body: { name, access, lasts } }) => tokens.add(name, access, lasts && readDuration(lasts)),
    }),
    operation({
      id: "revokeToken",
      method: "DELETE",
      path: "/tokens/{name}",
      summary: "Revoke a token, and end its streams",
      returns: z.object({ name: z.string(), revoked: z.boolean() }),
      async handle({ params: { name } }) {
        await tokens.revoke(name);
        streams.endLapsed();
        return { name, revoked: true };
      },
    }),
    operation({
      id: "listAudit",
      method: "GET",
      path: "/audit",
      summary: "Who asked to change what, the newest first",
      query: paging.extend({ token: exactly, operation: exactly, subject: exactly }),
      returns: z.object({ entries: z.array(schemas.auditEntry), next }),
      async handle({ query: { limit, after, ...equal } }) {
        const found = await audit.entries({ ...equal, before: after }, limit + 1);
        return { entries: found.slice(0, limit), next: found[limit] && found[limit - 1]?.entryID };
      },
    }),
  ];
}
