import type { FastifyInstance } from "fastify";
import { z } from "zod";
import { parseInput } from "../protocol/input.js";
import type { ResourceRow } from "../vtn/store.js";
import type { Backend } from "./backend.js";

const members = z.strictObject({ vens: z.array(z.string()) });
const ofVen = z.strictObject({ venID: z.string().optional() });

type ForGroup = { Params: { name: string } };

export function groupRoutes(app: FastifyInstance, { vtn }: Backend): void {
  app.get("/groups", () => ({ groups: vtn.groups() }));
  app.post<ForGroup>("/groups/:name/additions", ({ params, body }) =>
    vtn.addToGroup(params.name, parseInput(members, body).vens),
  );
  app.post<ForGroup>("/groups/:name/removals", ({ params, body }) =>
    vtn.removeFromGroup(params.name, parseInput(members, body).vens),
  );
  app.delete<ForGroup>("/groups/:name", async ({ params }) => {
    await vtn.removeGroup(params.name);
    return { ...params, removed: true };
  });
}

export function resourceRoutes(app: FastifyInstance, { vtn }: Backend): void {
  app.get("/resources", ({ query }) => ({ resources: vtn.resources(parseInput(ofVen, query).venID) }));
  app.post<{ Body: ResourceRow }>("/resources", ({ body }) => vtn.addResource(body));
  app.delete<{ Params: { venID: string; resourceID: string } }>("/resources/:venID/:resourceID", async ({ params }) => {
    await vtn.removeResource(params.venID, params.resourceID);
    return { ...params, removed: true };
  });
}
