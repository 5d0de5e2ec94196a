import { z } from "zod";

const time = z.string().meta({ format: "date-time" });
const heading = z.object({ id: z.string(), queuedAt: time, summary: z.string() });

export const queuedMessage = heading.extend({
  contentType: z.string(),
  headers: z.record(z.string(), z.string()).optional(),
  body: z.string(),
});

export const queue = z.object({
  name: z.string().describe("GATEWAY/NAME"),
  configured: z.boolean().describe("If not, its messages are kept and never sent"),
  address: z.string().optional().describe("Without its query"),
  waiting: z.number(),
  oldest: heading.optional(),
  problem: z
    .object({
      reason: z.string(),
      attempts: z.number(),
      since: time.describe("The first attempt"),
      at: time.describe("The last attempt"),
      lasting: z.boolean().describe("For five minutes or more, which is a warning"),
    })
    .optional()
    .describe("Why the oldest has not been accepted"),
});

export type QueuedMessage = z.output<typeof queuedMessage>;
export type QueueView = z.output<typeof queue>;
