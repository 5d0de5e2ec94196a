import type { IncomingMessage } from "node:http";
import type { TLSSocket } from "node:tls";
import type { Access } from "../api/access.js";
import { fingerprintOf } from "../security/fingerprint.js";
import { BadBody, readBody } from "../transport/http/body.js";
import { listOf } from "../xml/simple-types.js";
import { type Answer, HttpsPort, type PortOptions } from "./https-port.js";

const UNKNOWN = "Send a token as `Authorization: Bearer TOKEN`, or a client certificate that the operator has listed.";
const CHALLENGE = { "www-authenticate": ["Bearer", 'Basic realm="oadr"'] };

export interface Holder {
  name: string;
  access: "read" | "write";
}

export interface Caller extends Holder {
  /** Runs a change, with an entry in the audit log. */
  audited<T>(operation: string, body: unknown, work: () => Promise<T>): Promise<T>;
}

/** One of a gateway's addresses. */
export interface Service {
  path: string;
  wsdl(address: string, query: URLSearchParams): string;
  /** Never rejects. */
  answer(bytes: Uint8Array, caller: Caller): Promise<Answer>;
  /** For a request that is not read. */
  refusal(status: number, reason: string): Answer;
}

export interface ListenerOptions extends PortOptions {
  /** Known by their certificates alone, whoever has issued those. */
  clients: readonly (Holder & { fingerprint: string })[];
  access: Access;
  /** The first also refuses what is for none of them. */
  services: readonly [Service, ...Service[]];
}

/** Where the back office sends its messages. */
export class Listener extends HttpsPort {
  private constructor(private readonly options: ListenerOptions) {
    super();
  }

  static async start(options: ListenerOptions): Promise<Listener> {
    const listener = new Listener(options);
    await listener.open(options, "the back office", options.clients.length > 0);
    return listener;
  }

  protected async answer(request: IncomingMessage): Promise<Answer> {
    const { services, access } = this.options;
    const url = URL.canParse(request.url ?? "", `https://${request.headers.host}`)
      ? new URL(request.url ?? "", `https://${request.headers.host}`)
      : undefined;
    const service = services.find(({ path }) => path === url?.pathname.replace(/\/$/, ""));
    if (!url || !service)
      return services[0].refusal(404, `The gateway is at ${listOf(services.map(({ path }) => path))}.`);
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
      if (!bytes || !holder) return { ...service.refusal(401, UNKNOWN), headers: CHALLENGE };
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
