/** V8 copies a substring that is shorter than this. A longer one is a view, which keeps its whole source alive. */
export const SHORTEST_VIEW = 13;

/** The same text, holding on to nothing that it was cut from. Cutting a joined string makes V8 copy the parts. */
export function detach(text: string): string {
  return text.length < SHORTEST_VIEW ? text : ` ${text}`.slice(1);
}

/** V8's one copy of this text as a property name. It compares with a literal by address, not letter by letter. */
export function intern(text: string): string {
  const holder: Record<string, true> = Object.create(null);
  holder[text] = true;
  return Object.keys(holder)[0] ?? text;
}
