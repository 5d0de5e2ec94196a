import { once } from "node:events";
import type { Socket } from "node:net";

/** Waits for a new socket's `event`, and destroys the socket if that fails or is given up. */
export async function connected<S extends Socket>(socket: S, event: string, signal: AbortSignal): Promise<S> {
  try {
    await once(socket, event, { signal });
    return socket;
  } catch (error) {
    socket.destroy();
    throw signal.aborted ? signal.reason : error;
  }
}

/** An IPv6 address stands in brackets in a URL or a JID, and without them everywhere else. */
export function withoutBrackets(host: string): string {
  return host.replace(/^\[(.*)\]$/, "$1");
}

export function inBrackets(host: string): string {
  return host.includes(":") ? `[${host}]` : host;
}
