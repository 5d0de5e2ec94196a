import { z } from "zod";

export const LARGEST_PAGE = 10_000;

export const paging = z.strictObject({
  limit: z.coerce.number().int().min(1).max(LARGEST_PAGE).default(100),
  after: z.string().optional().describe("The `next` of the page before"),
});

export const next = z.string().optional().describe("Give it as `after` for the next page. Absent on the last.");

/** The schema of a page, whose items are under `name`. */
export function pageOf<Name extends string, Item extends z.ZodType>(name: Name, item: Item) {
  const items = { [name]: z.array(item) } as Record<Name, z.ZodArray<Item>>;
  return z.object({ ...items, total: z.number().describe("On all pages"), next });
}

/** Pages by key, so that an item which comes or goes meanwhile moves no other to another page. */
export function page<Name extends string, Item>(
  name: Name,
  all: readonly Item[],
  keyOf: (item: Item) => string,
  { limit, after }: z.output<typeof paging>,
): Record<Name, Item[]> & { total: number; next?: string } {
  const keyed = all.map((item) => ({ item, key: keyOf(item) })).filter(({ key }) => after === undefined || key > after);
  keyed.sort((a, b) => (a.key < b.key ? -1 : 1));
  const items = { [name]: keyed.slice(0, limit).map(({ item }) => item) } as Record<Name, Item[]>;
  return { ...items, total: all.length, next: keyed.length > limit ? keyed[limit - 1]?.key : undefined };
}
