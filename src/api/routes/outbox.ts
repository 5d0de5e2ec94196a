import { z } from "zod";
import type { Parts } from "../backend.js";
import { type Operation, operation } from "../operation.js";
import { queue, queuedMessage } from "../outbox-schemas.js";

export function outboxRoutes({ outbox }: Parts): Operation[] {
  return [
    operation({
      id: "listQueues",
      method: "GET",
      path: "/outbox",
      summary: "What waits to be sent to each subscriber",
      returns: z.object({ queues: z.array(queue) }),
      handle: async () => ({ queues: await outbox.queues() }),
    }),
    operation({
      id: "getQueue",
      method: "GET",
      path: "/outbox/{name}",
      summary: "A queue with its first messages. The slash in its name is written %2F.",
      query: z.strictObject({ limit: z.coerce.number().int().min(1).max(100).default(10) }),
      returns: queue.extend({ messages: z.array(queuedMessage) }),
      handle: async ({ params: { name }, query }) => ({
        ...(await outbox.queue(name)),
        messages: await outbox.messages(name, query.limit),
      }),
    }),
    operation({
      id: "retryQueue",
      method: "POST",
      path: "/outbox/{name}/retry",
      summary: "End a queue's back-off. It does not wait for the attempt.",
      returns: z.object({ name: z.string() }),
      async handle({ params: { name } }) {
        await outbox.retry(name);
        return { name };
      },
    }),
    operation({
      id: "skipMessage",
      method: "DELETE",
      path: "/outbox/{name}/messages/{id}",
      summary: "Discard a queue's first message. Any other is refused.",
      returns: z.object({ name: z.string(), skipped: z.string() }),
      async handle({ params: { name, id } }) {
        await outbox.skip(name, id);
        return { name, skipped: id };
      },
    }),
    operation({
      id: "dropQueue",
      method: "DELETE",
      path: "/outbox/{name}",
      summary: "Discard all of a queue's messages",
      returns: z.object({ name: z.string(), dropped: z.number() }),
      handle: async ({ params: { name } }) => ({ name, dropped: await outbox.drop(name) }),
    }),
  ];
}
