export type Query = Record<string, string | number | boolean | undefined>;

/** Leaves out what is absent or empty. */
export function withQuery(path: string, query: Query): string {
  const given = Object.entries(query).filter(([, value]) => value !== undefined && value !== "");
  return given.length > 0
    ? `${path}?${new URLSearchParams(given.map(([name, value]) => [name, String(value)]))}`
    : path;
}

export const pathOf = (...segments: string[]): string => `/${segments.map(encodeURIComponent).join("/")}`;
