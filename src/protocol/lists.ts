/** Adds an item to the list that a map has under a key, or starts that list. */
export function listUnder<Key, Item>(lists: Map<Key, Item[]>, key: Key, item: Item): void {
  if (!lists.get(key)?.push(item)) lists.set(key, [item]);
}

/** Each with the index of its first item. */
export function* chunksOf<T>(items: readonly T[], size: number): Generator<[number, T[]]> {
  for (let at = 0; at < items.length; at += size) yield [at, items.slice(at, at + size)];
}
