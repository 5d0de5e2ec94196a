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
