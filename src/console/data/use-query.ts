import { useEffect, useState } from "preact/hooks";
import { type ApiError, asApiError, call } from "./api.js";
import { type Change, changeListeners, connection } from "./changes.js";

const SHORTEST_REST = 400;
/** A query rests this many times as long as it took, so that watching a large fleet does not slow its VTN. */
const REST_FACTOR = 5;
const LONGEST_REST = 60_000;
const LONGEST_COSTLY_WAIT = 600_000;

export interface QueryOptions {
  /** Besides what an operator changes. */
  on?: readonly Change[];
  /** For what changes with time alone. */
  every?: number;
  /** Makes it a POST, which must change nothing. */
  body?: object;
  /** Before the first request, for a query that follows typing. */
  delay?: number;
  /** For a costly query, which no change repeats: it is asked again when this differs, and by `every`. */
  edition?: string;
}

export interface Answer<T> {
  data?: T;
  error?: ApiError;
  /** It answers the query before this one. */
  isStale: boolean;
}

/** Keeps a result up to date, with one request at a time however many changes come. */
export function useQuery<T>(path: string, options: QueryOptions = {}): Answer<T> {
  const { on = [], every = 15_000, body, delay = 0, edition } = options;
  const isCostly = edition !== undefined;
  const longestWait = isCostly ? LONGEST_COSTLY_WAIT : undefined;
  const key = JSON.stringify([path, body, edition]);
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
        const data = await call<T>(body ? "POST" : "GET", path, { body, signal, longestWait });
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
    if (!isCostly) changeListeners.add(listener);
    return () => {
      left.abort();
      clearTimeout(timer);
      clearInterval(interval);
      changeListeners.delete(listener);
    };
  }, [key]);
  return { data: answer.data, error: answer.error, isStale: answer.key !== key };
}
