// Connections that end, whatever the other side does.
import { connect, type Socket } from "node:net";
import { SECOND } from "../protocol/time.js";
import { connected } from "../transport/sockets.js";
import { parseProxy, tunnel } from "../transport/tunnel.js";
import { attempt } from "./finding.js";

export interface Address {
  host: string;
  port: number;
  /** An HTTP proxy to tunnel through. */
  proxy?: string;
}

/** Runs `work` on a new connection. Within `limit` milliseconds it has an outcome, and the connection is closed. */
export async function probe<T>(
  { host, port, proxy }: Address,
  limit: number,
  work: (socket: Socket, signal: AbortSignal) => T | Promise<T>,
): Promise<T | Error> {
  const ending = new AbortController();
  const { signal } = ending;
  const timer = setTimeout(() => ending.abort(new Error(`No answer came within ${limit / SECOND} s.`)), limit);
  let socket: Socket | undefined;
  const outcome = await attempt(async () => {
    const opened = await (proxy === undefined
      ? connected(connect({ host, port }), "connect", signal)
      : tunnel(parseProxy(proxy), host, port, signal));
    socket = opened.on("error", () => {});
    return new Promise<T>((resolve, reject) => {
      signal.addEventListener("abort", () => reject(signal.reason));
      Promise.resolve(work(opened, signal)).then(resolve, reject);
    });
  });
  clearTimeout(timer);
  ending.abort(new Error("The probe has ended."));
  socket?.destroy();
  return outcome;
}
