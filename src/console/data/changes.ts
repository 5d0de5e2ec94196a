// Follows the VTN's stream of changes. EventSource cannot send a token, so this reads it with fetch.
import type { ChangeType } from "../../api/changes.js";
import { open, recordsOf } from "./api.js";
import { now } from "./clock.js";
import { Watched } from "./watched.js";

/** Over two heartbeats. */
const LONGEST_SILENCE = 12_000;
const RETRY = 1000;

/** `connected` means that anything may have changed. */
export type Change = ChangeType | "connected";

export const connection = new Watched<{ lostAt?: number }>({});
export const changeListeners = new Set<(change: Change) => void>();

/** Returns what stops it. */
export function followChanges(): () => void {
  let lastEventID: string | undefined;
  let heardAt = now();
  let attempt: AbortController | undefined;
  let timer: number | undefined;

  const after = (delay: number, action: () => void): void => {
    clearTimeout(timer);
    timer = window.setTimeout(action, delay);
  };
  const stop = (): void => {
    clearTimeout(timer);
    attempt?.abort();
  };
  const lose = (): void => {
    stop();
    if (!connection.value.lostAt) connection.set({ lostAt: heardAt });
    after(RETRY, connect);
  };
  const hear = (frames: string[]): void => {
    heardAt = now();
    after(LONGEST_SILENCE, lose);
    if (connection.value.lostAt) connection.set({});
    lastEventID = /^id: (.+)$/m.exec(frames.at(-1) ?? "")?.[1] ?? lastEventID;
    for (const type of new Set(frames.map((frame) => /^event: (.+)$/m.exec(frame)?.[1]))) {
      const change = type === "reset" || type === "resumed" ? "connected" : (type as Change);
      for (const listener of changeListeners) listener(change);
    }
  };
  const read = async (signal: AbortSignal): Promise<void> => {
    const headers = lastEventID ? { "last-event-id": lastEventID } : undefined;
    for await (const frames of recordsOf(await open("GET", "/changes", { headers, signal }), "\n\n")) hear(frames);
  };
  function connect(): void {
    stop();
    // A browser has six connections to a server, for all of its tabs.
    if (document.hidden) return;
    attempt = new AbortController();
    const { signal } = attempt;
    const ended = (): void => void (signal.aborted || lose());
    after(LONGEST_SILENCE, lose);
    read(signal).then(ended, ended);
  }

  document.addEventListener("visibilitychange", connect);
  connect();
  return () => {
    document.removeEventListener("visibilitychange", connect);
    stop();
    connection.set({});
  };
}
