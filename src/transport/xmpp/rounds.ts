import type { ServerOptions } from "../options.js";
import type { Ending, Sequel } from "../reconnector.js";
import { addressOf, checkServerOptions, type Found, findServers, inOrder, type Server } from "./servers.js";

export interface Turn {
  server: Server;
  /** In milliseconds: the server is given up if it has sent nothing by then. Absent where there is no other. */
  patience?: number;
}

/** Gives each of a domain's servers its turn. A round ends when all have failed, or a link has lasted. */
export class Rounds {
  private found: Found = { servers: [] };
  private waiting: Server[] = [];
  private current: Server | undefined;
  private lost: Server | undefined;
  private causes: string[] = [];
  private failedRounds = 0;

  constructor(private readonly options: ServerOptions) {
    checkServerOptions(options);
  }

  async next(signal: AbortSignal): Promise<Turn> {
    this.current = undefined;
    if (this.waiting.length === 0) {
      this.causes = [];
      this.found = await findServers(this.options, signal);
      this.waiting = inOrder(this.found.servers, this.lost);
    }
    const server = this.waiting.shift();
    if (!server) throw new Error("There is no server to dial.");
    this.current = server;
    // It grows, so that a slow line or a crowded cluster is not given up for ever.
    const patience = (this.options.silentSeconds ?? 5) * 1000 * 2 ** Math.min(this.failedRounds, 8);
    return { server, patience: this.found.servers.length > 1 ? patience : undefined };
  }

  after({ reason, wasUp, wasStable }: Ending): Sequel {
    const { current, found } = this;
    const hasChoice = found.servers.length > 1;
    if (!current || !(hasChoice || found.lookup)) return { report: reason, atOnce: false };
    const cause = `${addressOf(current)}: ${reason.message.trim().replace(/\.?$/, ".")}`;
    this.causes.push(cause);
    if (wasUp) {
      this.lost = current;
      this.failedRounds = 0;
      // One that ends early only uses up its turn, so that two holders of one certificate still come to a back-off.
      if (wasStable) this.waiting = [];
      return { report: new Error(cause, { cause: reason }), atOnce: wasStable ? hasChoice : this.waiting.length > 0 };
    }
    if (this.waiting.length > 0) return { atOnce: true };
    this.failedRounds++;
    const sentences = [`No server of ${this.options.domain} could be used.`, found.lookup ?? [], this.causes].flat();
    return { report: new Error(sentences.join(" "), { cause: reason }), atOnce: false };
  }
}
