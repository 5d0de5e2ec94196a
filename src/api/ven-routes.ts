import type { ServerResponse } from "node:http";
import type { FastifyInstance } from "fastify";
import type { Vtn } from "../vtn/vtn.js";
import type { Backend } from "./backend.js";

/** A reader that falls this far behind is cut off, so that it cannot fill the VTN's memory. */
const LONGEST_BACKLOG = 32 * 1024 * 1024;

type ForVen = { Params: { venID: string } };

export function venRoutes(app: FastifyInstance, { vtn, warnings }: Backend): void {
  app.get("/vens", () => ({
    vens: vtn.vens(),
    pending: vtn.pendingVens(),
    refused: vtn.refusals(),
    warnings: warnings(),
  }));
  app.get<ForVen>("/vens/:venID", ({ params }) => vtn.ven(params.venID));

  app.delete<ForVen>("/vens/:venID", async ({ params }) => {
    await vtn.removeVen(params.venID);
    return { venID: params.venID, removed: true };
  });
  app.post<ForVen>("/vens/:venID/reregistration", async ({ params }) => {
    await vtn.requestReregistration(params.venID);
    return vtn.ven(params.venID);
  });
  app.delete<ForVen>("/vens/:venID/registration", async ({ params }) => {
    await vtn.cancelRegistration(params.venID);
    return vtn.ven(params.venID);
  });

  app.get<ForVen>("/vens/:venID/trace", ({ params }, reply) => {
    const { venID } = vtn.ven(params.venID);
    streamTrace(vtn, venID, reply.hijack().raw);
  });
}

function streamTrace(vtn: Vtn, venID: string, response: ServerResponse): void {
  response.writeHead(200, { "content-type": "application/x-ndjson" }).flushHeaders();
  const unsubscribe = vtn.on("trace", (entry) => {
    if (response.writableLength > LONGEST_BACKLOG) response.destroy();
    else if (entry.venID === venID) response.write(`${JSON.stringify(entry)}\n`);
  });
  response.on("close", unsubscribe);
}
