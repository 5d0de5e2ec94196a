export interface Jid {
  local: string | undefined;
  domain: string;
  resource: string | undefined;
}

export function parseJid(text: string): Jid {
  const [, local, domain = "", resource] = /^(?:([^@/]*)@)?([^/]*)(?:\/(.*))?$/s.exec(text) ?? [];
  return { local, domain: domain.toLowerCase(), resource };
}

/** XEP-0106. */
export function escapeLocal(name: string): string {
  return name.replace(
    /[ "&'/:<>@]|\\(?=20|22|26|27|2f|3a|3c|3e|40|5c)/g,
    (character) => `\\${character.charCodeAt(0).toString(16)}`,
  );
}

/** Undoes XEP-0106, by which a CN with colons or spaces became a localpart. */
export function unescapeLocal(local: string): string {
  return local.replace(/\\(20|22|26|27|2f|3a|3c|3e|40|5c)/g, (_, hex: string) =>
    String.fromCharCode(Number.parseInt(hex, 16)),
  );
}

/** Whether two localparts are one name, escaped or not, and before or after the server's case folding. */
export function sameName(one: string, other: string): boolean {
  const fold = (local: string): string => unescapeLocal(local).normalize("NFKC").toUpperCase();
  return fold(one) === fold(other);
}

/** Case matters only in the resource (RFC 6122). */
export function sameJid(one: string, other: string): boolean {
  if (one === other) return true;
  const [a, b] = [parseJid(one), parseJid(other)];
  return a.domain === b.domain && a.local?.toLowerCase() === b.local?.toLowerCase() && a.resource === b.resource;
}
