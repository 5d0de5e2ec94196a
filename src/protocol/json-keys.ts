/** Says where a key is given twice, since JSON.parse would keep the last in silence. `text` is valid JSON. */
export function repeatedKeyFault(text: string): string | undefined {
  const open: Set<string>[] = [];
  for (const token of text.matchAll(/[{}]|("[^"\\]*(?:\\.[^"\\]*)*")(\s*:)?/g)) {
    const [whole, key = "", colon] = token;
    if (whole === "{") open.push(new Set());
    else if (whole === "}") open.pop();
    else if (colon && open.at(-1)?.has(key)) {
      return `line ${lineAt(text, token.index)} gives ${key} a second time. Remove one.`;
    } else if (colon) open.at(-1)?.add(key);
  }
  return undefined;
}

export const lineAt = (text: string, position: number): number => text.slice(0, position).split(/\r\n?|\n/).length;
