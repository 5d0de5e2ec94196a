import { createServer } from "node:https";
import type { AddressInfo, Socket } from "node:net";
import { checkServerIdentity, type PeerCertificate, type TLSSocket } from "node:tls";
import { SERVER_AUTHENTICATION } from "../../security/trust.js";
import type { Dialler } from "../dialler.js";
import type { DialOptions, PushOptions } from "../options.js";
import { inBrackets } from "../sockets.js";
import type { Profile } from "../transport.js";
import { Endpoint, listen, MUTUAL_TLS, type Receive, SERVER_LIMITS } from "./endpoint.js";
import { limitHandshakes, watchRefusals } from "./handshakes.js";
import { normalPath, parseBaseUrl, pathOf, VEN_SERVICES } from "./paths.js";

const MOST_HANDSHAKES = 64;

/** 7.2.2.1: the server of a VEN that is pushed to. It hears the VTN, and no other holder of a trusted certificate. */
export class PushServer {
  private readonly url: URL | undefined;
  private readonly expiries = new WeakMap<Socket, number>();
  private port = 0;
  stop = async (): Promise<void> => {};

  constructor(
    private readonly options: PushOptions & DialOptions & { strict?: boolean; profile?: Profile },
    private readonly vtn: { host: string; dialler: Dialler },
  ) {
    this.url = options.url === undefined ? undefined : parseBaseUrl(options.url);
  }

  /** `localAddress` is that of a connection to the VTN. */
  addressFor(localAddress: string): string {
    const { host } = this.options;
    const own = host && host !== "0.0.0.0" && host !== "::" ? host : localAddress.replace(/^::ffff:/, "");
    return this.url?.href ?? `https://${inBrackets(own)}:${this.port}/`;
  }

  /** `refused` is told why a client was turned away. */
  async start(receive: Receive, refused: (reason: string) => void): Promise<void> {
    const { cert, key, ca, host, port, profile, strict = false } = this.options;
    const prefix = normalPath(this.url?.pathname ?? "/") ?? "";
    const endpoint = new Endpoint(
      VEN_SERVICES.map((service) => pathOf(prefix, service, profile)),
      strict,
    );
    const server = createServer({ ...MUTUAL_TLS, ...SERVER_LIMITS, cert, key, ca }, (request, response) => {
      // Rule 516.
      if (Date.now() > (this.expiries.get(request.socket) ?? 0)) request.socket.destroy();
      else void endpoint.serve(request, response, receive);
    });
    limitHandshakes(server, MOST_HANDSHAKES);
    server.prependListener("secureConnection", (socket: TLSSocket) => {
      const client = socket.getPeerCertificate();
      socket.disableRenegotiation();
      const fault = this.clientFault(client);
      if (!fault) return void this.expiries.set(socket, Date.parse(client.valid_to));
      refused(fault);
      socket.destroy();
    });
    // Anyone can fail a handshake, and only a client with a certificate may have been the VTN.
    watchRefusals(server, ({ fingerprint, reason }) => fingerprint && refused(reason));
    this.stop = await listen(server, { host, port }, "Give the VEN another port, or stop what is using this one.");
    this.port = (server.address() as AddressInfo).port;
  }

  /** The VTN's authority may issue VENs' certificates too, so this asks what a connection to the VTN would ask. */
  private clientFault(client: PeerCertificate): string | undefined {
    const { host, dialler } = this.vtn;
    if (dialler.fingerprints.length > 0) return dialler.fingerprintFault(client)?.message;
    const mayServe = client.ext_key_usage?.includes(SERVER_AUTHENTICATION) ?? true;
    if (mayServe && !checkServerIdentity(host, client)) return undefined;
    return `Its certificate is not a server's for ${host}, the VTN's host.`;
  }
}
