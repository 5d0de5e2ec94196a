// A gateway's own HTTPS port, apart from the VENs' and from the operator's API.
import type { IncomingMessage, ServerResponse } from "node:http";
import { createServer, type Server } from "node:https";
import type { SecureContextOptions } from "node:tls";
import { Work } from "../protocol/work.js";
import { listen, SERVER_LIMITS } from "../transport/http/endpoint.js";
import { limitHandshakes } from "../transport/http/handshakes.js";

const MOST_HANDSHAKES = 256;

/** PEM text. */
export type Credentials = readonly { cert: string; key: string }[];

export interface PortOptions {
  /** Where oadr.json has the port, such as "gateways.cim". */
  key: string;
  /** "*" is every address. */
  interfaces: readonly string[];
  port: number;
  credentials: Credentials;
}

export interface Answer {
  status: number;
  type: string;
  body: string;
  headers?: Record<string, string | string[]>;
}

const secureOptions = (credentials: Credentials): SecureContextOptions => ({
  cert: credentials.map(({ cert }) => cert),
  key: credentials.map(({ key }) => key),
  minVersion: "TLSv1.2",
});

export abstract class HttpsPort {
  protected isStopping = false;
  /** What `stop` waits for. */
  protected readonly underWay = new Work();
  private readonly servers: Server[] = [];
  private readonly stops: (() => Promise<void>)[] = [];

  /** `whom` is who comes to it, for an error's text. */
  protected async open(options: PortOptions, whom: string, requestCert = false): Promise<void> {
    const { key, interfaces, port, credentials } = options;
    const tls = { ...secureOptions(credentials), ...SERVER_LIMITS, requestCert, rejectUnauthorized: false };
    try {
      for (const each of interfaces) {
        const server = createServer(
          tls,
          (request, response) => void this.serve(request, response).catch(() => response.destroy()),
        );
        limitHandshakes(server, MOST_HANDSHAKES);
        this.servers.push(server);
        const cure = `Change ${key}.port in oadr.json, or stop what is using it.`;
        this.stops.push(await listen(server, { host: each === "*" ? undefined : each, port }, cure, whom));
      }
    } catch (error) {
      await this.stop();
      throw error;
    }
  }

  useCertificates(credentials: Credentials): void {
    for (const server of this.servers) server.setSecureContext(secureOptions(credentials));
  }

  async stop(): Promise<void> {
    this.isStopping = true;
    await this.underWay.idle();
    await new Promise(setImmediate);
    for (const stop of this.stops.splice(0)) await stop();
  }

  protected abstract answer(request: IncomingMessage): Promise<Answer>;

  private async serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { status, type, body, headers } = await this.answer(request);
    const own = { "content-type": type, "cache-control": "no-store", "x-content-type-options": "nosniff" };
    response.writeHead(status, { ...headers, ...own, "content-length": Buffer.byteLength(body) }).end(body);
  }
}
