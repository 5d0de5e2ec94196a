export interface FieldFault {
  /** Its path in the request, such as signals[0].unit. */
  field: string;
  message: string;
}

/** A fault in what a person or a program asked for. Its message names the cause and, where there is one, the cure. */
export class OadrError extends Error {
  override readonly name = "OadrError";
  /** Empty where the fault is no one field's. */
  readonly fields: FieldFault[];

  constructor(
    readonly code: "invalid" | "not-found" | "conflict" | "unavailable",
    message: string,
    options?: ErrorOptions & { field?: string; fields?: FieldFault[] },
  ) {
    super(message, options);
    this.fields = options?.fields ?? (options?.field === undefined ? [] : [{ field: options.field, message }]);
  }
}

/** Refuses what was asked for as invalid. */
export function refuse(message: string, field?: string): never {
  throw new OadrError("invalid", message, { field });
}

/** Lays what `check` refuses at this field's door, unless it names one itself. */
export function inField<T>(field: string, check: () => T): T {
  try {
    return check();
  } catch (error) {
    if (error instanceof OadrError && error.fields.length === 0) error.fields.push({ field, message: error.message });
    throw error;
  }
}

export function messageOf(error: unknown): string {
  // Node reports a refused connection to a name with several addresses as an AggregateError with no message.
  if (error instanceof AggregateError && !error.message) return error.errors.map(messageOf).join("; ");
  return error instanceof Error ? error.message : String(error);
}
