import { z } from "zod";
import { isoTime } from "../../protocol/time.js";
import { LEASES } from "../../vtn/sharing.js";
import type { Parts } from "../backend.js";
import { CHANGE_TYPES } from "../changes.js";
import { type Operation, operation } from "../operation.js";
import { someOf } from "../query.js";
import * as schemas from "../schemas.js";

export function vtnRoutes({ vtn, problem, warnings, changes, streams, sharing }: Parts): Operation[] {
  return [
    operation({
      id: "getVtn",
      method: "GET",
      path: "/vtn",
      summary: "The VTN's state, and the caller's own token",
      returns: z.object({
        vtnID: z.string(),
        ready: z.boolean(),
        problem: z.string().optional().describe("Why VENs cannot be served"),
        warnings: z.array(z.string()).describe("What will fail unless somebody acts"),
        now: z.string().meta({ format: "date-time" }),
        token: z.object({ name: z.string(), access: schemas.access }),
      }),
      handle: ({ token: { name, access } }) => ({
        vtnID: vtn.vtnID,
        ready: !problem(),
        problem: problem(),
        warnings: warnings(),
        now: isoTime(Date.now()),
        token: { name, access },
      }),
    }),
    operation({
      id: "getFleet",
      method: "GET",
      path: "/fleet",
      summary: "How many VENs are in each state",
      returns: schemas.fleet,
      handle: () => vtn.fleetFigures(),
    }),
    operation({
      id: "listReplicas",
      method: "GET",
      path: "/replicas",
      summary: "The processes that share the database. There are none on SQLite.",
      returns: z.object({
        replicas: z.array(
          z.object({
            name: z.string().describe("It is new after each break"),
            host: z.string(),
            pid: z.number(),
            role: z
              .enum(["alone", "replica", "visitor"])
              .describe("A visitor is a command on a home that is not served"),
            reachable: z.boolean().describe("Whether it is attached to the XMPP server"),
            leases: z.number().describe(`Of ${LEASES}`),
            self: z.boolean().describe("Whether it is the one that answers"),
          }),
        ),
      }),
      handle: async () => ({ replicas: (await sharing?.members()) ?? [] }),
    }),
    operation({
      id: "streamChanges",
      method: "GET",
      path: "/changes",
      summary: "Server-sent events for each change",
      query: z.strictObject({ types: someOf(CHANGE_TYPES).optional() }),
      headers: { "Last-Event-ID": "Resume after this one. If that is not possible, the stream starts with `reset`." },
      returns: ["text/event-stream"],
      handle(call) {
        const lastEventID = call.request.headers["last-event-id"]?.toString();
        changes.serve(streams.begin(call, "text/event-stream"), call.query.types ?? CHANGE_TYPES, lastEventID);
      },
    }),
  ];
}
