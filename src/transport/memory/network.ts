import {
  type Outcome,
  type Peer,
  type Reply,
  TransportError,
  type VenListener,
  type VenTransport,
  type VtnListener,
  type VtnTransport,
} from "../transport.js";

interface Connection {
  peer: Peer;
  listener: VenListener;
}

/** A VTN and its VENs in one process, for tests and simulations. It stands in for XMPP: the VTN pushes. */
export class MemoryNetwork {
  private vtn: VtnListener | undefined;
  private readonly connections = new Map<string | undefined, Connection>();

  vtnTransport(): VtnTransport {
    const network = this;
    return {
      name: "xmpp",
      get ready() {
        return network.vtn !== undefined;
      },
      start: async (listener) => {
        this.vtn = listener;
        for (const { peer } of this.connections.values()) listener.presence(peer, true);
      },
      pushAddress: (peer, claimed) => ((claimed ?? peer.address) === peer.address ? peer.address : undefined),
      push: async (to, _service, bytes, signal) => {
        const connection = this.vtn && this.connections.get(to.fingerprint);
        if (connection?.peer.address !== to.address)
          throw new TransportError("unreachable", "The VEN is not connected.");
        return exchange((reply) => connection.listener.receive(bytes, reply), signal);
      },
      stop: async () => {
        this.vtn = undefined;
      },
    };
  }

  /** A VEN's side, as the holder of the certificate with this fingerprint. */
  venTransport(identity: { fingerprint: string; certificate?: Uint8Array }): VenTransport {
    const peer: Peer = { ...identity, address: `memory:${identity.fingerprint}` };
    let connection: Connection | undefined;
    const isConnected = (): boolean =>
      connection !== undefined && this.connections.get(peer.fingerprint) === connection;
    return {
      name: "xmpp",
      address: peer.address,
      start: async (listener) => {
        connection = { peer, listener };
        this.connections.set(peer.fingerprint, connection);
        this.vtn?.presence(peer, true);
        listener.connected();
      },
      send: async (_service, bytes, signal) => {
        const { vtn } = this;
        if (!vtn || !isConnected()) throw new TransportError("unreachable", "The VTN is not connected.");
        return exchange((reply) => vtn.receive(peer, bytes, reply), signal);
      },
      stop: async () => {
        if (!isConnected()) return;
        this.connections.delete(peer.fingerprint);
        this.vtn?.presence(peer, false);
      },
    };
  }
}

function exchange(deliver: (reply: Reply) => Promise<void>, signal: AbortSignal): Promise<Uint8Array | undefined> {
  return new Promise((resolve, reject) => {
    const giveUp = (): void => reject(new TransportError("timeout", "No answer came in time."));
    if (signal.aborted) return giveUp();
    signal.addEventListener("abort", giveUp, { once: true });
    const reply = async (outcome: Outcome): Promise<void> => {
      signal.removeEventListener("abort", giveUp);
      if ("refuse" in outcome) reject(new TransportError(outcome.refuse, outcome.reason));
      else resolve(outcome.bytes);
    };
    // A later turn of the event loop, as on a real network.
    setImmediate(deliver, reply);
  });
}
