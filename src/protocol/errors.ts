/** A fault in what a person or a program asked for. Its message names the cause and, where there is one, the cure. */
export class OadrError extends Error {
  override readonly name = "OadrError";

  constructor(
    readonly code: "invalid" | "not-found" | "conflict" | "unavailable",
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

export function messageOf(error: unknown): string {
  // Node reports a refused connection to a name with several addresses as an AggregateError with no message.
  if (error instanceof AggregateError && !error.message) return error.errors.map(messageOf).join("; ");
  return error instanceof Error ? error.message : String(error);
}
