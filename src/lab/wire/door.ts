import { once } from "node:events";
import { type AddressInfo, createServer, type Server } from "node:net";
import type { Credentials } from "../../pki/authority.js";
import { messageOf, OadrError } from "../../protocol/errors.js";
import type { Journal } from "../journal.js";
import { Wire } from "./wire.js";

const MOST_CONNECTIONS = 64;

export interface DoorOptions {
  journal: Journal;
  identities: readonly Credentials[];
  roots: string;
  /** For a handshake, in milliseconds. */
  limit: number;
  /** A report is about one device, so a second one is turned away. */
  takesOneCertificate?: boolean;
}

/** Where the peer connects to the lab. */
export class Door {
  readonly wires: Wire[] = [];
  /** Shown in place of the lab's own certificates, for a case. */
  disguise?: readonly Credentials[];
  /** The connections that a case has misled, and that say nothing of the peer's usual conduct. */
  readonly misled = new Set<Wire>();
  private readonly servers: Server[] = [];

  constructor(private readonly options: DoorOptions) {}

  get open(): Wire[] {
    return this.wires.filter(({ closed }) => !closed);
  }

  /** Resolves with the port. */
  async listen(host: string | undefined, port: number, serve: (wire: Wire) => Promise<void>): Promise<number> {
    const { journal } = this.options;
    const server = createServer((socket) => {
      const wire = new Wire(journal, socket, "peer");
      this.wires.push(wire);
      serve(wire)
        .catch((error) => wire.record(undefined, "tcp", `The lab could not go on: ${messageOf(error)}`))
        .finally(() => wire.close());
    });
    server.maxConnections = MOST_CONNECTIONS;
    try {
      await once(server.listen(port, host), "listening");
    } catch (cause) {
      throw new OadrError("unavailable", `The lab cannot listen on ${host ?? "*"}:${port}: ${messageOf(cause)}`, {
        cause,
      });
    }
    this.servers.push(server);
    return (server.address() as AddressInfo).port;
  }

  async secure(wire: Wire): Promise<boolean> {
    const { identities, roots, limit, takesOneCertificate } = this.options;
    if (this.disguise) this.misled.add(wire);
    const first = this.wires.find(({ handshake }) => handshake?.certificate)?.handshake?.certificate;
    if (!(await wire.accept(this.disguise ?? identities, roots, limit))) return false;
    const own = wire.handshake?.certificate;
    if (!takesOneCertificate || !first || !own || first.raw.equals(own.raw)) return true;
    wire.record(undefined, "tls", "This is another device's certificate than the run began with, so it is turned away");
    this.wires.splice(this.wires.indexOf(wire), 1);
    return false;
  }

  dropAll(): void {
    for (const wire of this.open) wire.close();
  }

  close(): void {
    for (const server of this.servers) server.close();
    this.dropAll();
  }
}
