import type { RecipientView } from "./event-view.js";

export const RECIPIENT_STATES = ["sent", "delivered", "answered", "silent", "optIn", "optOut", "partial"] as const;
export type RecipientState = (typeof RECIPIENT_STATES)[number];

const IS: Record<RecipientState, (each: RecipientView) => boolean> = {
  sent: ({ progress }) => progress !== "unregistered" && progress !== "waiting",
  delivered: ({ progress }) => progress === "delivered" || progress === "answered",
  answered: ({ progress }) => progress === "answered",
  silent: ({ progress }) => progress !== "answered",
  optIn: ({ optType }) => optType === "optIn",
  optOut: ({ optType }) => optType === "optOut",
  partial: ({ optType }) => optType === "partial",
};

export function isInState(recipient: RecipientView, state: RecipientState): boolean {
  return IS[state](recipient);
}
