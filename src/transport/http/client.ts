// The client's side of Simple HTTP (7.2), for a VEN's requests and a VTN's pushes. It follows no redirect.
import { once } from "node:events";
import { Agent, type ClientRequest, type IncomingMessage, type RequestOptions, request } from "node:http";
import type { Socket } from "node:net";
import type { TLSSocket } from "node:tls";
import { messageOf, OadrError } from "../../protocol/errors.js";
import { MINUTE, SECOND } from "../../protocol/time.js";
import { printable, shorten } from "../../xml/error.js";
import { TransportError } from "../transport.js";
import { BadBody, CONTENT_TYPE, readBody } from "./body.js";

/** A TLS connection to a server that has been checked, and the connection under it. */
export interface Dialled {
  socket: TLSSocket;
  plain: Socket;
}

export interface Post {
  url: URL;
  bytes: Uint8Array;
  /** Only requests with the same name share a connection. */
  pool: string;
  dial(signal: AbortSignal): Promise<Dialled>;
  signal: AbortSignal;
}

/** An answer that is not 200. */
export class StatusError extends TransportError {
  constructor(
    readonly status: number,
    /** In milliseconds, where the server has said how long to wait. */
    readonly retryAfter: number | undefined,
    message: string,
  ) {
    const isFinal = [404, 406, 501].includes(status);
    // A gateway that has lost its server may have lost that server's reply too.
    const refusal = status === 406 ? "malformed" : status === 403 ? "unauthentic" : undefined;
    const code = refusal ?? (isFinal ? "unsupported" : [502, 504].includes(status) ? "unreachable" : "busy");
    super(code, message, isFinal);
  }
}

/** 7.2.7. Gives milliseconds. */
export function checkedTimeout(seconds: number): number {
  if (seconds >= 5 && seconds <= 3600) return seconds * SECOND;
  throw new OadrError("invalid", "timeoutSeconds is from 5 to 3600 (7.2.7).");
}

type PostOptions = RequestOptions & { post: Post };

/** Keeps connections open between requests. */
export class HttpClient extends Agent {
  private readonly known = new WeakMap<Socket, { plain: Socket; expiresAt: number }>();

  /** `idle` is how long an unused connection is kept, in milliseconds. */
  constructor(idle: number) {
    super({ keepAlive: true, keepAliveMsecs: MINUTE, timeout: idle, maxFreeSockets: 4 });
  }

  /** Resolves with the reply's payload, if it has one. Fails with a `TransportError`. */
  async post(post: Post): Promise<Uint8Array | undefined> {
    const { url, bytes, signal } = post;
    const headers = { Host: url.host, "Content-Type": CONTENT_TYPE, "Content-Length": bytes.length };
    // The agent keeps a connection's first options for as long as the connection.
    const options: PostOptions = {
      method: "POST",
      path: url.pathname,
      headers,
      agent: this,
      post: { ...post, bytes: EMPTY },
    };
    if (signal.aborted) throw timedOut(url);
    const outgoing = request(options).on("error", () => {});
    const giveUp = (): void => this.abandon(outgoing);
    signal.addEventListener("abort", giveUp);
    let response: IncomingMessage | undefined;
    try {
      const [socket] = (await once(outgoing, "socket", { signal })) as [Socket];
      // Rule 516.
      if (Date.now() > (this.known.get(socket)?.expiresAt ?? 0)) throw new Error("Its certificate has expired.");
      [response] = (await once(outgoing.end(bytes), "response", { signal })) as [IncomingMessage];
      return await payloadIn(response, url);
    } catch (error) {
      if (!response?.complete) this.abandon(outgoing);
      if (signal.aborted) throw timedOut(url);
      if (error instanceof TransportError) throw error;
      if (error instanceof BadBody)
        throw new TransportError("malformed", `The reply of ${url.host} is refused. ${error.message}`);
      // The server may have closed an idle connection just as it was used. Every operation is idempotent (7.2.5).
      if (outgoing.reusedSocket && !response) return this.post(post);
      throw new TransportError("unreachable", `${url.host} cannot be reached. ${explain(error, response)}`);
    } finally {
      signal.removeEventListener("abort", giveUp);
    }
  }

  closeIdle(): void {
    for (const sockets of Object.values(this.freeSockets)) for (const socket of [...(sockets ?? [])]) socket.destroy();
  }

  override getName(options?: RequestOptions): string {
    return (options as PostOptions).post.pool;
  }

  override createConnection(
    options: RequestOptions,
    callback?: (error: Error | null, socket: Socket) => void,
  ): undefined {
    const { post } = options as PostOptions;
    const created = callback as (error: Error | null, socket?: Socket) => void;
    post.dial(post.signal).then(({ socket, plain }) => {
      this.known.set(socket, { plain, expiresAt: Date.parse(socket.getPeerCertificate().valid_to) });
      socket.disableRenegotiation();
      created(null, socket.setNoDelay(true));
    }, created);
  }

  /** A reset drops what is still unsent. An old distribution that arrived after a newer one would cancel its events. */
  private abandon(outgoing: ClientRequest): void {
    // Just after a handshake, promises still run inside OpenSSL's callback, where a reset crashes Node 20.
    setImmediate(() => {
      const plain = outgoing.socket && this.known.get(outgoing.socket)?.plain;
      if (plain && !plain.destroyed && !outgoing.destroyed) plain.resetAndDestroy();
      outgoing.destroy();
    });
  }
}

const EMPTY = new Uint8Array();

const timedOut = (url: URL): TransportError => new TransportError("timeout", `${url.host} did not answer in time.`);

async function payloadIn(response: IncomingMessage, url: URL): Promise<Uint8Array | undefined> {
  const { statusCode = 0, headers } = response;
  if (statusCode >= 200 && statusCode < 300)
    return readBody(response).then((body) => (hasContent(body) ? body : undefined));
  const body = await readBody(response).catch(() => "");
  const text = /^text\/plain/i.test(headers["content-type"] ?? "")
    ? printable(shorten(body.toString().trim(), 500))
    : "";
  const note = statusCode >= 300 && statusCode < 400 ? "No redirect is followed." : text;
  const retryAfter = /^\d+$/.test(headers["retry-after"] ?? "") ? Number(headers["retry-after"]) * SECOND : undefined;
  throw new StatusError(statusCode, retryAfter, `${url.href} answered ${statusCode}. ${note}`.trim());
}

/** Some servers acknowledge with a line end. */
const hasContent = (body: Buffer): boolean => body.some((byte) => byte > 0x20);

function explain(error: unknown, response: IncomingMessage | undefined): string {
  const isReset = !response && (error as NodeJS.ErrnoException).code === "ECONNRESET";
  return isReset
    ? "It closed the connection with no answer, as it would if it did not trust our certificate."
    : messageOf(error);
}
