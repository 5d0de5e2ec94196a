// The API's listener for other machines. That on loopback stays, for the commands.
import { once } from "node:events";
import { createServer as createPlainServer, type RequestListener, type Server } from "node:http";
import { createServer, Server as TlsServer } from "node:https";
import { messageOf, OadrError } from "../protocol/errors.js";
import { MINUTE } from "../protocol/time.js";

export interface RemoteOptions {
  /** "*" is every address. */
  interfaces: readonly string[];
  port: number;
  /** PEM text. Absent where the operator has allowed plain text. */
  tls?: { cert: string; key: string };
}

export class Remote {
  private readonly servers: Server[] = [];

  static async start({ interfaces, port, tls }: RemoteOptions, serve: RequestListener): Promise<Remote> {
    const remote = new Remote();
    const limits = { requestTimeout: 2 * MINUTE };
    try {
      for (const each of interfaces) {
        const server = tls
          ? createServer({ ...tls, ...limits, minVersion: "TLSv1.2" }, serve)
          : createPlainServer(limits, serve);
        remote.servers.push(server);
        await once(server.listen({ host: each === "*" ? undefined : each, port }), "listening");
      }
    } catch (cause) {
      remote.stop();
      const cure = "Change api.remote in oadr.json, or stop what is using it.";
      throw new OadrError("unavailable", `The API cannot listen on port ${port}: ${messageOf(cause)}. ${cure}`, {
        cause,
      });
    }
    return remote;
  }

  useCertificate(tls: NonNullable<RemoteOptions["tls"]>): void {
    for (const server of this.servers)
      if (server instanceof TlsServer) server.setSecureContext({ ...tls, minVersion: "TLSv1.2" });
  }

  stop(): void {
    for (const server of this.servers) server.close().closeAllConnections();
  }
}
