// Stands between two parts on loopback, to watch their bytes, cut them into pieces, or lose them.
import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { setImmediate as nextTurn } from "node:timers/promises";
import {
  type ConnectionOptions,
  connect as connectTls,
  createServer as createTlsServer,
  type TlsOptions,
} from "node:tls";
import { onTestFinished } from "vitest";

export interface ProxyOptions {
  port: number;
  /** Ends the client's direct TLS and opens its own, so that it sees the XML. */
  tls?: { server: TlsOptions; client: ConnectionOptions };
  /** Cuts what the server sends. The client is in this process, so it reads each piece by itself. */
  cut?: (bytes: Buffer) => Buffer[];
}

/** Cuts bytes into pieces of 1 to `longest`, the same way for the same seed. */
export function cutter(seed: number, longest: number): (bytes: Buffer) => Buffer[] {
  let state = seed;
  return (bytes) => {
    const pieces: Buffer[] = [];
    for (let at = 0; at < bytes.length; at += pieces.at(-1).length) {
      state = (state * 48271) % 2147483647;
      pieces.push(bytes.subarray(at, at + 1 + (state % longest)));
    }
    return pieces;
  };
}

/** The end of the test closes it. */
export async function startProxy({ port, tls, cut = (bytes) => [bytes] }: ProxyOptions) {
  const pairs: { sockets: Socket[]; silent: boolean }[] = [];
  const log = { toServer: "", toClient: "" };

  function accept(client: Socket): void {
    proxy.attempts.push(performance.now());
    if (proxy.refusing) return void client.destroy();
    const server = tls ? connectTls({ ...tls.client, port, host: "127.0.0.1" }) : connect(port, "127.0.0.1");
    const pair = { sockets: [client, server], silent: false };
    pairs.push(pair);
    const forward = async (from: Socket, to: Socket, direction: keyof typeof log): Promise<void> => {
      for await (const bytes of from.setNoDelay(true).on("error", () => {})) {
        if (pair.silent) continue;
        log[direction] += bytes;
        for (const piece of direction === "toClient" ? cut(bytes) : [bytes]) {
          to.write(piece);
          await nextTurn();
        }
      }
    };
    const end = (socket: Socket) => () => pair.silent || socket.end();
    forward(client, server, "toServer").then(end(server), end(server));
    forward(server, client, "toClient").then(end(client), end(client));
  }

  const listener = (tls ? createTlsServer(tls.server, accept) : createServer(accept)).listen(0, "127.0.0.1");
  await once(listener, "listening");
  const proxy = {
    port: (listener.address() as AddressInfo).port,
    log,
    /** When each connection came. */
    attempts: [] as number[],
    refusing: false,
    /** The open connections lose everything from now on, even their end, as behind a firewall that forgot them. */
    silence(): void {
      for (const pair of pairs) pair.silent = true;
    },
    /** Writes into the newest connection, as if its client had. */
    sendToServer(text: string): void {
      pairs.at(-1).sockets[1].write(text);
    },
    drop(): void {
      for (const { sockets } of pairs.splice(0)) for (const socket of sockets) socket.destroy();
    },
  };
  onTestFinished(() => {
    proxy.drop();
    listener.close();
  });
  return proxy;
}
