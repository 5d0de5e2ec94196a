import { useEffect, useState } from "preact/hooks";
import { type ApiError, asApiError, call } from "./api.js";
import { type Change, changeListeners, connection } from "./changes.js";

const SHORTEST_REST = 400;
/** A query rests this many times as long as it took, so that watching a large fleet does not slow its VTN. */
const REST_FACTOR = 5;
const LONGEST_REST = 60_000;

export interface QueryOptions {
  /** Besides what an operator changes. */
  on?: readonly Change[];
  /** For what changes with time alone. */
  every?: number;
  /** Makes it a POST, which must change nothing. */
  body?: object;
  /** Before the first request, for a query that follows typing. */
  delay?: number;
}

export interface Answer<T> {
  data?: T;
  error?: ApiError;
  /** It answers the query before this one. */
  isStale: boolean;
}

/** Keeps a result up to date, with one request at a time however many changes come. */
export function useQuery<T>(path: string, { on = [], every = 15_000, body, delay = 0 }: QueryOptions = {}): Answer<T> {
  const key = JSON.stringify([path, body]);
  const [answer, setAnswer] = useState<{ key?: string; data?: T; error?: ApiError }>({});
  useEffect(() => {
    const left = new AbortController();
    const { signal } = left;
    let isBusy = true;
    let isWanted = false;
    let timer = window.setTimeout(load, delay);

    async function load(): Promise<void> {
      [isBusy, isWanted] = [true, false];
      const began = performance.now();
      try {
        const data = await call<T>(body ? "POST" : "GET", path, { body, signal });
        if (!signal.aborted) setAnswer({ key, data });
      } catch (thrown) {
        const error = asApiError(thrown);
        // What was known stays in view while the server is away.
        const isAway = (error.status ?? 500) >= 500;
        if (!signal.aborted)
          setAnswer((last) => ({ key, error, data: isAway && last.key === key ? last.data : undefined }));
      }
      if (signal.aborted) return;
      const rest = Math.min(LONGEST_REST, Math.max(SHORTEST_REST, (performance.now() - began) * REST_FACTOR));
      timer = window.setTimeout(rested, connection.value.lostAt ? SHORTEST_REST : rest);
    }
    function rested(): void {
      isBusy = false;
      if (isWanted) want();
    }
    function want(): void {
      if (isBusy) isWanted = true;
      else if (!document.hidden && !connection.value.lostAt) void load();
    }
    const listener = (change: Change): void => {
      if (change === "connected" || change === "audit" || on.includes(change)) want();
    };

    const interval = setInterval(want, every);
    changeListeners.add(listener);
    return () => {
      left.abort();
      clearTimeout(timer);
      clearInterval(interval);
      changeListeners.delete(listener);
    };
  }, [key]);
  return { data: answer.data, error: answer.error, isStale: answer.key !== key };
}
