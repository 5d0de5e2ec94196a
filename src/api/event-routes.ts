import type { FastifyInstance } from "fastify";
import { z } from "zod";
import { parseInput } from "../protocol/input.js";
import type { EventCancellation, EventChange, EventRequest } from "../vtn/event-request.js";
import type { Backend } from "./backend.js";

const page = z.strictObject({ limit: z.coerce.number().int().min(1).optional() });

type ForEvent<Body = unknown> = { Params: { eventID: string }; Body: Body };

export function eventRoutes(app: FastifyInstance, { vtn }: Backend): void {
  app.get("/events", async ({ query }) => ({ events: await vtn.events(parseInput(page, query)) }));
  app.get<ForEvent>("/events/:eventID", ({ params }) => vtn.event(params.eventID));
  app.post<{ Body: EventRequest }>("/events", async ({ body }, reply) =>
    reply.code(201).send(await vtn.createEvent(body)),
  );
  app.patch<ForEvent<EventChange>>("/events/:eventID", ({ params, body }) => vtn.modifyEvent(params.eventID, body));
  app.post<ForEvent<EventCancellation>>("/events/:eventID/cancellation", ({ params, body }) =>
    vtn.cancelEvent(params.eventID, body),
  );
}
