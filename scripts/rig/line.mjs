import { once } from "node:events";
import { connect, createServer } from "node:net";
import { PassThrough } from "node:stream";

/** @import { AddressInfo, Server, Socket } from "node:net" */

/** The network between one VEN and its server, on loopback. It can be cut, silenced, stalled or barred. */
export class Line {
  /** While set, a new connection is reset. */
  barred = false;
  /** The TCP payload that has crossed it, in both directions. */
  bytes = 0;
  /** How many pieces that came in. */
  turns = 0;
  /** What `hold` has kept back. */
  held = "";
  /** @type {(() => void)[]} */
  #releases = [];
  /** @type {Set<{ ven: Socket, server: Socket, silent: boolean }>} */
  #connections = new Set();
  /** @type {Server[]} */
  #listeners = [];
  #serverPort;

  /** @param {number} serverPort */
  constructor(serverPort) {
    this.#serverPort = serverPort;
  }

  /** Resolves with the port for the VEN. A line to a cluster is opened once for each server. */
  async open(server = { host: "127.0.0.1", port: this.#serverPort }) {
    const listener = createServer({ noDelay: true }, (socket) => this.#accept(socket, server));
    this.#listeners.push(listener);
    await once(listener.listen(0, "127.0.0.1"), "listening");
    return /** @type {AddressInfo} */ (listener.address()).port;
  }

  /** Both ends learn of it at once. */
  cut() {
    for (const { ven, server } of this.#connections) for (const socket of [ven, server]) socket.destroy();
  }

  /** Its open connections lose everything for good, even their end, as behind a firewall that has forgotten them. */
  silence() {
    for (const connection of this.#connections) {
      connection.silent = true;
      for (const socket of [connection.ven, connection.server]) socket.unpipe().resume();
    }
  }

  /** Nothing more is read from the server on its open connections, as from a VEN that has hung. The VEN can still send. */
  stall() {
    for (const { server } of this.#connections) server.unpipe().pause();
  }

  /** What is sent to the server on its open connections waits, until `release`. */
  hold() {
    for (const { ven, server } of this.#connections) {
      const queue = new PassThrough({ highWaterMark: 2 ** 28 });
      ven.unpipe(server).pipe(queue, { end: false });
      const keep = (/** @type {Buffer} */ bytes) => {
        this.held += bytes;
      };
      ven.on("data", keep);
      this.#releases.push(() => {
        ven.off("data", keep);
        queue.pipe(server);
      });
    }
  }

  release() {
    this.held = "";
    for (const release of this.#releases.splice(0)) release();
  }

  /** Whether the server still has its end of a connection open. */
  get isHeldByServer() {
    return [...this.#connections].some(({ server }) => !server.destroyed);
  }

  close() {
    this.cut();
    for (const listener of this.#listeners) listener.close();
  }

  /**
   * @param {Socket} ven
   * @param {{ host: string, port: number }} address
   */
  #accept(ven, { host, port }) {
    if (this.barred) return void ven.destroy();
    const server = connect({ host, port, noDelay: true });
    const connection = { ven, server, silent: false };
    this.#connections.add(connection);
    /** @type {(from: Socket, to: Socket) => void} */
    const forward = (from, to) => {
      from.on("error", () => {}).pipe(to);
      from.on("data", ({ length }) => {
        this.bytes += length;
        this.turns++;
      });
      from.on("close", () => {
        if (!connection.silent) to.destroySoon();
        if (to.destroyed) this.#connections.delete(connection);
      });
    };
    forward(ven, server);
    forward(server, ven);
  }
}
