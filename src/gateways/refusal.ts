// How a gateway says no.
import { messageOf, OadrError } from "../protocol/errors.js";
import type { Log } from "../protocol/log.js";
import { printable, shorten, XmlError } from "../xml/error.js";

/** With one of the codes in reply-codes.ts. */
export class Refusal extends Error {
  constructor(
    readonly code: string,
    message: string,
  ) {
    super(message);
  }
}

/** A fault of our own is logged, as one with `what`. */
export function refusalOf(error: unknown, log: Log, what: string): Refusal {
  if (error instanceof Refusal) return error;
  // One with no line comes from encoding, and is ours.
  if (error instanceof XmlError && (error.line !== undefined || error.path === undefined))
    return new Refusal("1.8", error.message);
  if (error instanceof OadrError) return new Refusal(error.code === "unavailable" ? "4.2" : "5.3", error.message);
  log.error({ err: error }, `${what} could not be handled: ${messageOf(error)}`);
  return new Refusal("4.3", "The message could not be handled. The VTN's log says why.");
}

/** For a request that the listener has not read. */
export const codeOfStatus = (status: number): string => (status === 401 ? "7.2" : status === 503 ? "4.2" : "1.8");

/** Throws what `refuse` makes of the VTN's own refusal. */
export async function refusing<T>(work: () => Promise<T>, refuse: (message: string) => never): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof OadrError && error.code !== "unavailable") refuse(error.message);
    throw error;
  }
}

/** A message may quote what XML cannot hold. */
export const asText = (message: string): string =>
  printable(shorten(message, 2000)).replace(/[\uFFFE\uFFFF]/g, "\uFFFD");
