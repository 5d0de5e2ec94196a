import type { VenView } from "../vtn/ven-view.js";

/** The likeliest cause, of those that the VTN knows, for which a VEN has not answered. */
export function whySilent({ revoked, refusal, lastContact, online, registered, problem }: VenView): string {
  if (revoked !== undefined) return "its certificate is revoked";
  // A refusal from before its last contact has been mended since.
  if (refusal && (!lastContact || Date.parse(refusal.at) >= Date.parse(lastContact))) {
    return `refused at ${refusal.at}: ${refusal.reason}`;
  }
  const contact = lastContact ? `; last contact ${lastContact}` : "";
  if (!online) return lastContact || registered ? `offline${contact}` : "no contact yet";
  if (!registered) return "online, and not registered";
  return problem ? `the last push failed: ${problem}` : `online${contact}`;
}
