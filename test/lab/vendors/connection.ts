import { once } from "node:events";
import { setTimeout as delay } from "node:timers/promises";
import { RawClient, type RawOptions } from "../../support/raw-xmpp.js";

const BACK_OFF = 300;

/** Gives `use` one connection after another, each as far as TLS. The function that it returns logs out. */
export function stayConnected(options: RawOptions, use: (client: RawClient) => Promise<void>): () => Promise<void> {
  let isStopped = false;
  let client: RawClient | undefined;
  let drop = () => {};
  const connect = async () => {
    client = await RawClient.connect({ ...options, onFinished: (end) => (drop = end) });
    await use(client);
    if (!client.closed) await once(client.socket, "close");
  };
  void (async () => {
    while (!isStopped) {
      // The lab refuses some connections on purpose, and drops others.
      await connect().catch(() => {});
      drop();
      await delay(BACK_OFF);
    }
  })();
  return async () => {
    isStopped = true;
    if (client?.jid && !client.closed) {
      client.socket.end("<presence type='unavailable'/></stream:stream>");
      await once(client.socket, "close").catch(() => {});
    }
    drop();
  };
}
