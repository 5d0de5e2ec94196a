// What a payload says, for a verdict.
import { eiResponseOf } from "../protocol/responses.js";
import { quote } from "../xml/error.js";
import type { Heard, Said } from "./carrier.js";

const MOST_NAMED = 3;

export const codeOf = ({ payload }: Said): string => eiResponseOf(payload)?.responseCode ?? "200";
export const isSuccess = (code: string): boolean => code.startsWith("2");

export function describe(heard: Heard): string {
  if (!heard.payload) return `an invalid payload: ${heard.fault?.replace(/\.$/, "")}`;
  const response = eiResponseOf(heard.payload);
  const why =
    response?.responseDescription && !isSuccess(response.responseCode) ? ` ${quote(response.responseDescription)}` : "";
  return response ? `${heard.payload.kind} with ${response.responseCode}${why}` : heard.payload.kind;
}

/** Tells a response to other events from the one that was awaited. */
export function eventsNamedIn({ payload }: Heard): string {
  const responses = payload?.kind === "oadrCreatedEvent" ? payload.eiCreatedEvent.eventResponses?.eventResponse : [];
  const names = (responses ?? []).map(
    ({ qualifiedEventID: { eventID, modificationNumber } }) =>
      `modification ${modificationNumber} of ${quote(eventID)}`,
  );
  return names.length > 0 ? `, for ${names.slice(0, MOST_NAMED).join(" and ")}` : "";
}
