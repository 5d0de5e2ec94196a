/** Where in a document something is. A value that is being encoded has a path and no line. */
export interface Place {
  path?: string;
  line?: number;
}

export function describePlace({ path, line }: Place): string {
  if (line === undefined) return path ?? "";
  return path ? `${path} (line ${line})` : `line ${line}`;
}

/** A document or a value that is refused, with the place and what was expected. */
export class XmlError extends Error implements Place {
  override readonly name = "XmlError";
  readonly path: string | undefined;
  readonly line: number | undefined;

  constructor(
    readonly reason: string,
    place: Place = {},
  ) {
    const where = describePlace(place);
    super(where ? `${where}: ${reason}` : reason);
    this.path = place.path;
    this.line = place.line;
  }
}

/** Quotes a peer's text for a message, cut short and with control characters escaped. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 77)}...` : text);
}
