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

/** A peer's text may be megabytes long, even where it is a name. */
export function shorten(text: string, length = 80): string {
  return text.length > length ? `${text.slice(0, length - 3)}...` : text;
}

/** Escapes, as JSON would, whatever a terminal acts on or hides. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu, (character) =>
    character.replace(/./gs, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`),
  );
}

/** Quotes a peer's text for a message, cut short and with control characters escaped. */
export function quote(text: string): string {
  return printable(JSON.stringify(shorten(text)));
}
