// Both sides of a transport over MessagePorts. Whoever hands the VTN a port vouches for the VEN at its other end.
import { TransportError } from "openadr-xmpp/ven";

/** @import { MessagePort } from "node:worker_threads" */
/** @import { Outcome, Peer, Reply, VenListener, VenTransport, VtnListener, VtnTransport } from "openadr-xmpp" */

/** Requests and their answers, in both directions over one port. */
class Channel {
  /** @type {Map<number, (outcome: Outcome | TransportError) => void>} */
  #waiting = new Map();
  #requests = 0;
  #isOpen = true;

  /**
   * @param {MessagePort} port
   * @param {(bytes: Uint8Array, reply: Reply) => void} receive
   * @param {() => void} closed
   */
  constructor(port, receive, closed) {
    this.port = port;
    port.on("message", ({ id, bytes, outcome }) => {
      if (outcome) this.#waiting.get(id)?.(outcome);
      else receive(bytes, async (answer) => port.postMessage({ id, outcome: answer }));
    });
    port.on("close", () => {
      this.#isOpen = false;
      for (const settle of this.#waiting.values()) settle(new TransportError("unreachable", "The port has closed."));
      closed();
    });
  }

  /**
   * @param {Uint8Array} bytes
   * @param {AbortSignal} signal
   * @returns {Promise<Uint8Array | undefined>}
   */
  request(bytes, signal) {
    return new Promise((resolve, reject) => {
      if (!this.#isOpen) throw new TransportError("unreachable", "The port has closed.");
      const id = this.#requests++;
      const giveUp = () => this.#waiting.get(id)?.(new TransportError("timeout", "No answer came in time."));
      this.#waiting.set(id, (outcome) => {
        this.#waiting.delete(id);
        signal.removeEventListener("abort", giveUp);
        if (outcome instanceof TransportError) reject(outcome);
        else if ("refuse" in outcome) reject(new TransportError(outcome.refuse, outcome.reason));
        else resolve(outcome.bytes);
      });
      if (signal.aborted) return giveUp();
      signal.addEventListener("abort", giveUp);
      this.port.postMessage({ id, bytes });
    });
  }
}

/** @implements {VtnTransport} */
export class PortVtnTransport {
  /** Registration knows only the standard's names, and this is the one whose VTN pushes. */
  name = /** @type {const} */ ("xmpp");
  /** @type {VtnListener | undefined} */
  #listener;
  /** @type {Map<string | undefined, Channel>} */
  #channels = new Map();

  get ready() {
    return this.#listener !== undefined;
  }

  /** @param {VtnListener} listener */
  async start(listener) {
    this.#listener = listener;
  }

  /**
   * @param {MessagePort} port
   * @param {string} fingerprint The identity of the VEN behind the port, in lower-case hex.
   */
  accept(port, fingerprint) {
    const listener = this.#listener;
    if (!listener) throw new Error("The VTN has not started.");
    const peer = { address: `port:${fingerprint}`, fingerprint };
    /** @type {Channel} */
    const channel = new Channel(
      port,
      (bytes, reply) => listener.receive(peer, bytes, reply),
      () => {
        if (this.#channels.get(fingerprint) !== channel) return;
        this.#channels.delete(fingerprint);
        listener.presence(peer, false);
      },
    );
    this.#channels.get(fingerprint)?.port.close();
    this.#channels.set(fingerprint, channel);
    listener.presence(peer, true);
  }

  /**
   * A VEN is reached through its own port, whatever address it claims.
   * @param {Peer} peer
   */
  pushAddress(peer) {
    return peer.address;
  }

  /** @type {VtnTransport["push"]} */
  async push(to, _service, bytes, signal) {
    const channel = this.#channels.get(to.fingerprint);
    if (!channel) throw new TransportError("unreachable", "The VEN is not connected.");
    return channel.request(bytes, signal);
  }

  async stop() {
    this.#listener = undefined;
    for (const { port } of this.#channels.values()) port.close();
    this.#channels.clear();
  }
}

/** @implements {VenTransport} */
export class PortVenTransport {
  name = /** @type {const} */ ("xmpp");
  address = "port";
  #port;
  /** @type {Channel | undefined} */
  #channel;

  /** @param {MessagePort} port */
  constructor(port) {
    this.#port = port;
  }

  /** @param {VenListener} listener */
  async start(listener) {
    this.#channel = new Channel(
      this.#port,
      (bytes, reply) => listener.receive(bytes, reply),
      () => listener.disconnected(new Error("The port has closed.")),
    );
    listener.connected();
  }

  /** @type {VenTransport["send"]} */
  async send(_service, bytes, signal) {
    if (!this.#channel) throw new TransportError("unreachable", "The VEN has not started.");
    return this.#channel.request(bytes, signal);
  }

  async stop() {
    this.#port.close();
  }
}
