import { useState } from "preact/hooks";
import { type Query, withQuery } from "./paths.js";
import type { PageOf } from "./results.js";
import { type Answer, type QueryOptions, useQuery } from "./use-query.js";

export interface Pages<Item> extends Answer<Item[]> {
  /** How many items are on the pages before. */
  skipped: number;
  total?: number;
  back?: () => void;
  forward?: () => void;
}

/** One page of a list at a time. A new filter starts at the first. */
export function usePages<Item>(
  path: string,
  name: string,
  filter: Query & { limit: number },
  options?: QueryOptions,
): Pages<Item> {
  const list = withQuery(path, filter);
  const [place, setPlace] = useState({ list, cursors: [] as string[] });
  if (place.list !== list) setPlace({ list, cursors: [] });
  const cursors = place.list === list ? place.cursors : [];
  const { data, ...rest } = useQuery<PageOf<string, Item>>(
    withQuery(path, { ...filter, after: cursors.at(-1) }),
    options,
  );
  const next = data?.next;
  const turnTo = (wanted: string[]) => (): void => void (rest.isStale || setPlace({ list, cursors: wanted }));
  return {
    ...rest,
    data: data?.[name],
    total: data?.total,
    skipped: cursors.length * filter.limit,
    back: cursors.length > 0 ? turnTo(cursors.slice(0, -1)) : undefined,
    forward: next === undefined ? undefined : turnTo([...cursors, next]),
  };
}

/** The same for a list that has come whole. Another `filter` starts at the first. */
export function useSlices<Item>(items: readonly Item[], limit: number, filter = ""): Pages<Item> {
  const [place, setPlace] = useState({ filter, skipped: 0 });
  if (place.filter !== filter) setPlace({ filter, skipped: 0 });
  const skipped = place.filter === filter && place.skipped < items.length ? place.skipped : 0;
  const turnTo = (wanted: number): (() => void) | undefined =>
    wanted >= 0 && wanted < items.length ? () => setPlace({ filter, skipped: wanted }) : undefined;
  return {
    data: items.slice(skipped, skipped + limit),
    total: items.length,
    isStale: false,
    skipped,
    back: turnTo(skipped - limit),
    forward: turnTo(skipped + limit),
  };
}
