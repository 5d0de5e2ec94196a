import { z } from "zod";
import { marketContextInput } from "../../protocol/input.js";
import { clientFields, positiveDuration } from "../caller-settings.js";
import { subscriberFields } from "../outbox/subscriber.js";

const SENT = ["DREventOptOut", "AssetResourceStatus"] as const;

const subscriber = subscriberFields.extend({
  soap: z.enum(["1.1", "1.2"]).default("1.1"),
  nouns: z
    .array(z.enum(SENT))
    .min(1)
    .default([...SENT]),
  /** It hears only of the events that these tokens or clients have created. */
  callers: z.array(z.string().trim().min(1)).min(1).optional(),
});

/** `gateways.openadr1` in oadr.json, but for where it listens. docs/openadr-1.md describes each key. */
export const openadr1Fields = {
  clients: z.array(clientFields).default([]),
  subscribers: z.array(subscriber).default([]),
  marketContext: marketContextInput.optional(),
  keep: positiveDuration.default("P90D"),
};

export type Settings = z.output<z.ZodObject<typeof openadr1Fields>>;

/** With no `caller`, the news is of a resource and of no one's event. */
export function subscribersTo(
  { subscribers }: Settings,
  noun: (typeof SENT)[number],
  caller?: string,
): Settings["subscribers"] {
  return subscribers.filter(
    ({ nouns, callers }) => nouns.includes(noun) && (caller === undefined || (callers?.includes(caller) ?? true)),
  );
}
