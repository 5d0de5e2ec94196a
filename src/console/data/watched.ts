import { useLayoutEffect, useState } from "preact/hooks";

/** A value that lives outside any component. */
export class Watched<T> {
  readonly watchers = new Set<(value: T) => void>();

  constructor(public value: T) {}

  set(value: T): void {
    this.value = value;
    for (const watcher of this.watchers) watcher(value);
  }
}

export function useWatched<T>(watched: Watched<T>): T {
  const [value, setValue] = useState(watched.value);
  useLayoutEffect(() => {
    setValue(watched.value);
    watched.watchers.add(setValue);
    return () => void watched.watchers.delete(setValue);
  }, [watched]);
  return value;
}
