// The HTTPS port for the back office, apart from the VENs' and from the operator's API.
import type { IncomingMessage, ServerResponse } from "node:http";
import { createServer, type Server } from "node:https";
import type { SecureContextOptions, TLSSocket } from "node:tls";
import type { Access } from "../api/access.js";
import { Work } from "../protocol/work.js";
import { fingerprintOf } from "../security/fingerprint.js";
import { BadBody, readBody } from "../transport/http/body.js";
import { listen, SERVER_LIMITS } from "../transport/http/endpoint.js";
import { limitHandshakes } from "../transport/http/handshakes.js";

const MOST_HANDSHAKES = 256;

export interface Answer {
  status: number;
  type: string;
  body: string;
}

export interface Holder {
  name: string;
  access: "read" | "write";
}

export interface Caller extends Holder {
  /** Runs a change, with an entry in the audit log. */
  audited<T>(operation: string, body: unknown, work: () => Promise<T>): Promise<T>;
}

/** One gateway's address. */
export interface Service {
  path: string;
  wsdl(address: string, query: URLSearchParams): string;
  /** Never rejects. */
  answer(bytes: Uint8Array, caller: Caller): Promise<Answer>;
  /** For a request that is not read. */
  refusal(status: number, reason: string): Answer;
}

export interface ListenerOptions {
  /** "*" is every address. */
  interfaces: readonly string[];
  port: number;
  /** PEM text. */
  credentials: readonly { cert: string; key: string }[];
  /** Known by their certificates alone, whoever has issued those. */
  clients: readonly (Holder & { fingerprint: string })[];
  access: Access;
  service: Service;
}

const secureOptions = (credentials: ListenerOptions["credentials"]): SecureContextOptions => ({
  cert: credentials.map(({ cert }) => cert),
  key: credentials.map(({ key }) => key),
  minVersion: "TLSv1.2",
});

export class Listener {
  private readonly servers: Server[] = [];
  private readonly stops: (() => Promise<void>)[] = [];
  private readonly underWay = new Work();
  private isStopping = false;

  private constructor(private readonly options: ListenerOptions) {}

  /** `key` is where oadr.json has the port. */
  static async start(options: ListenerOptions, key: string): Promise<Listener> {
    const { interfaces, port, credentials, clients } = options;
    const listener = new Listener(options);
    const tls = {
      ...secureOptions(credentials),
      ...SERVER_LIMITS,
      requestCert: clients.length > 0,
      rejectUnauthorized: false,
    };
    try {
      for (const each of interfaces) {
        const server = createServer(
          tls,
          (request, response) => void listener.serve(request, response).catch(() => response.destroy()),
        );
        limitHandshakes(server, MOST_HANDSHAKES);
        listener.servers.push(server);
        const cure = `Change ${key}.port in oadr.json, or stop what is using it.`;
        listener.stops.push(
          await listen(server, { host: each === "*" ? undefined : each, port }, cure, "the back office"),
        );
      }
    } catch (error) {
      await listener.stop();
      throw error;
    }
    return listener;
  }

  useCertificates(credentials: ListenerOptions["credentials"]): void {
    for (const server of this.servers) server.setSecureContext(secureOptions(credentials));
  }

  /** Lets the messages that are being handled end first. */
  async stop(): Promise<void> {
    this.isStopping = true;
    await this.underWay.idle();
    await new Promise(setImmediate);
    for (const stop of this.stops.splice(0)) await stop();
  }

  private async serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { status, type, body } = await this.answer(request);
    const headers = { "content-type": type, "cache-control": "no-store", "x-content-type-options": "nosniff" };
    if (status === 401) response.setHeader("www-authenticate", ["Bearer", 'Basic realm="oadr"']);
    response.writeHead(status, { ...headers, "content-length": Buffer.byteLength(body) }).end(body);
  }

  private async answer(request: IncomingMessage): Promise<Answer> {
    const { service, access } = this.options;
    const url = URL.canParse(request.url ?? "", `https://${request.headers.host}`)
      ? new URL(request.url ?? "", `https://${request.headers.host}`)
      : undefined;
    if (url?.pathname.replace(/\/$/, "") !== service.path)
      return service.refusal(404, `The gateway is at ${service.path}.`);
    const asksForWsdl =
      request.method === "GET" && [...url.searchParams.keys()].some((key) => key.toLowerCase() === "wsdl");
    if (asksForWsdl)
      return {
        status: 200,
        type: "text/xml; charset=utf-8",
        body: service.wsdl(url.origin + service.path, url.searchParams),
      };
    if (request.method !== "POST") return service.refusal(405, `POST a message, or GET ${service.path}?wsdl.`);
    try {
      // Before a stranger's body is read, and again since a body may take long enough for a token to be revoked.
      const bytes = (await this.holderOf(request)) && (await readBody(request));
      const holder = bytes && (await this.holderOf(request));
      if (!bytes || !holder)
        return service.refusal(
          401,
          "Send a token as `Authorization: Bearer TOKEN`, or a client certificate that the operator has listed.",
        );
      if (this.isStopping) return service.refusal(503, "The VTN is stopping.");
      const asked = { token: holder.name, address: request.socket.remoteAddress ?? "", path: service.path };
      const caller: Caller = {
        ...holder,
        audited: (operation, body, work) => access.audited({ ...asked, operation }, body, work),
      };
      return await this.underWay.track(service.answer(bytes, caller));
    } catch (error) {
      return error instanceof BadBody
        ? service.refusal(error.status, error.message)
        : service.refusal(503, "The VTN cannot take messages now. Its log says why.");
    }
  }

  /** Many SOAP clients can send only Basic, so a token may also be its password. */
  private async holderOf({ headers, socket }: IncomingMessage): Promise<Holder | undefined> {
    const [, scheme = "", given] = /^(Bearer|Basic) +(.+)$/i.exec(headers.authorization ?? "") ?? [];
    const secret =
      scheme.toLowerCase() === "basic"
        ? Buffer.from(given ?? "", "base64")
            .toString()
            .replace(/^[^:]*:/, "")
        : given;
    const holder = await this.options.access.holderOf(secret);
    if (secret !== undefined) return holder && { name: holder.name, access: holder.access };
    const certificate = (socket as TLSSocket).getPeerX509Certificate();
    const now = Date.now();
    if (!certificate || now < Date.parse(certificate.validFrom) || now > Date.parse(certificate.validTo))
      return undefined;
    const fingerprint = fingerprintOf(certificate.raw);
    return this.options.clients.find((each) => fingerprint.endsWith(each.fingerprint));
  }
}
