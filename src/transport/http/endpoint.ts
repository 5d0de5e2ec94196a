// The server's side of Simple HTTP (7.2), for a VTN and for a VEN that is pushed to.
import { once } from "node:events";
import type { IncomingMessage, OutgoingHttpHeaders, Server, ServerOptions, ServerResponse } from "node:http";
import type { Duplex } from "node:stream";
import { deflateSync, gzipSync } from "node:zlib";
import { messageOf, OadrError } from "../../protocol/errors.js";
import { SECOND } from "../../protocol/time.js";
import { TLS_PROFILE } from "../../security/tls-profile.js";
import { quote } from "../../xml/error.js";
import type { Outcome, Refusal, Reply } from "../transport.js";
import { BadBody, CONTENT_TYPE, readBody } from "./body.js";
import { normalPath } from "./paths.js";

export const SERVER_LIMITS = {
  headersTimeout: 20 * SECOND,
  /** For the whole of a request to arrive. */
  requestTimeout: 120 * SECOND,
  connectionsCheckingInterval: 5 * SECOND,
  /** Longer than our clients keep an idle connection, so that it is they who close it. */
  keepAliveTimeout: 90 * SECOND,
} satisfies ServerOptions;

/** 7.3.2: a missing or bad certificate ends the connection before any request is read. */
export const MUTUAL_TLS = {
  ...TLS_PROFILE,
  honorCipherOrder: true,
  requestCert: true,
  rejectUnauthorized: true,
  handshakeTimeout: 20 * SECOND,
};

/** 7.2.6. */
const STATUS: Record<Refusal, number> = { malformed: 406, unsupported: 404, busy: 503, unauthentic: 403 };
/** So many bytes fit into a socket's buffer. */
const WRITTEN_AT_ONCE = 4096;
const ONLY_POST = "Every OpenADR message is a POST (7.2.4).";

/** Gets a payload, and the harmless departures from 7.2 that it came with. */
export type Receive = (bytes: Uint8Array, reply: Reply, deviations: string[] | undefined) => Promise<void>;

export class Endpoint {
  private readonly paths: ReadonlySet<string>;

  constructor(
    paths: readonly string[],
    private readonly strict: boolean,
  ) {
    this.paths = new Set(paths);
  }

  /** Never rejects. */
  async serve(request: IncomingMessage, response: ServerResponse, receive: Receive): Promise<void> {
    const { method, url = "" } = request;
    if (method !== "POST") return refuse(response, 501, ONLY_POST);
    if (!this.paths.has(url) && !this.paths.has(normalPath(url) ?? "")) {
      return refuse(response, 404, `There is no service at ${quote(url)}. These are: ${[...this.paths].join(", ")}.`);
    }
    try {
      const deviations = this.deviationsOf(request);
      await receive(await readBody(request), (outcome) => answer(request, response, outcome), deviations);
    } catch (error) {
      if (error instanceof BadBody) return refuse(response, error.status, error.message);
      response.destroy();
    }
  }

  private deviationsOf({ headers }: IncomingMessage): string[] | undefined {
    const type = headers["content-type"];
    if (type === CONTENT_TYPE && !headers["transfer-encoding"]) return undefined;
    if (type !== undefined && !/^\s*(application|text)\/xml\s*(;|$)/i.test(type)) {
      throw new BadBody(406, `The Content-Type is ${quote(type)}. Send application/xml (7.2.10.6).`);
    }
    const deviations: string[] = [];
    if (!/^\s*application\/xml\s*(;\s*charset="?utf-8"?\s*)?$/i.test(type ?? "")) {
      deviations.push("the Content-Type is not application/xml in UTF-8 (7.2.10.6)");
    }
    if (headers["transfer-encoding"]) deviations.push("the body is chunked (7.2.10.5)");
    if (this.strict && deviations.length > 0) {
      throw new BadBody(406, `Strict reading refuses this request: ${deviations.join(", and ")}.`);
    }
    return deviations.length > 0 ? deviations : undefined;
  }
}

export function refuse(response: ServerResponse, status: number, reason: string): void {
  const body = Buffer.from(`${reason}\n`);
  const headers = { "Content-Type": "text/plain; charset=utf-8", "Content-Length": body.length };
  response.writeHead(status, { ...headers, "X-Content-Type-Options": "nosniff" }).end(body);
}

/** Resolves once the reply is written, or its connection has gone. */
function answer(request: IncomingMessage, response: ServerResponse, outcome: Outcome): Promise<void> {
  if (response.destroyed || request.socket.destroyed) return Promise.resolve();
  if ("refuse" in outcome) refuse(response, STATUS[outcome.refuse], outcome.reason);
  else {
    const encoding = outcome.bytes && encodingFor(request.headers["accept-encoding"]);
    const body = outcome.bytes && (encoding ? compressed(outcome.bytes, encoding) : outcome.bytes);
    const headers: OutgoingHttpHeaders = { "Content-Type": CONTENT_TYPE, "Content-Length": body?.length ?? 0 };
    if (encoding) headers["Content-Encoding"] = encoding;
    response.writeHead(200, headers).end(body);
    // Node tells of a TLS write only after its whole round of requests, each of which would be kept until then.
    if (response.socket && (body?.length ?? 0) <= WRITTEN_AT_ONCE) return Promise.resolve();
  }
  return new Promise((resolve) => {
    response.on("close", resolve);
    if (!response.socket) closeWith(request.socket, response);
  });
}

const queued = new WeakMap<Duplex, Set<ServerResponse>>();

/** A pipelined reply that is still waiting for its turn is not told that its connection has gone. */
function closeWith(socket: Duplex, response: ServerResponse): void {
  const waiting = queued.get(socket) ?? new Set();
  if (!queued.has(socket)) {
    queued.set(socket, waiting);
    socket.once("close", () => {
      for (const each of waiting) each.emit("close");
    });
  }
  waiting.add(response.once("close", () => waiting.delete(response)));
}

/** 7.2.10.3, and RFC 9110, 12.5.3. */
function encodingFor(accepted: string | undefined): "gzip" | "deflate" | undefined {
  if (!accepted) return undefined;
  const weights = new Map<string, number>();
  for (const item of accepted.toLowerCase().split(",")) {
    const [name = "", weight = "1"] = item.split(/;\s*q\s*=/);
    weights.set(name.trim(), Number(weight));
  }
  const [gzip = 0, deflate = 0] = ["gzip", "deflate"].map((name) => weights.get(name) ?? weights.get("*"));
  return gzip > 0 && gzip >= deflate ? "gzip" : deflate > 0 ? "deflate" : undefined;
}

function compressed(bytes: Uint8Array, encoding: "gzip" | "deflate"): Buffer {
  // Setting up zlib's usual tables takes longer than compressing a short reply.
  const options = bytes.length < 2048 ? { windowBits: 11, memLevel: 4, chunkSize: 2048 } : {};
  return encoding === "gzip" ? gzipSync(bytes, options) : deflateSync(bytes, options);
}

/** Listens, and gives the function that stops it and ends its connections. `cure` is for a port that cannot be had. */
export async function listen(
  server: Server,
  where: { host: string | undefined; port: number },
  cure: string,
  what = "OpenADR over HTTP",
): Promise<() => Promise<void>> {
  // The server itself knows no connection that is still in its handshake.
  const sockets = new Set<Duplex>();
  server.on("connection", (socket: Duplex) => {
    sockets.add(socket.on("close", () => sockets.delete(socket)));
  });
  server.on("connect", (_, socket: Duplex) => endWith(socket, "501 Not Implemented"));
  server.on("clientError", ({ code }: NodeJS.ErrnoException, socket: Duplex) => {
    endWith(
      socket,
      code === "HPE_INVALID_METHOD" ? "501 Not Implemented" : code?.startsWith("HPE_") && "400 Bad Request",
    );
  });
  try {
    await once(server.listen({ ...where, backlog: 4096 }), "listening");
  } catch (cause) {
    const message = `Cannot listen for ${what} on port ${where.port}: ${messageOf(cause)}. ${cure}`;
    throw new OadrError("unavailable", message, { cause });
  }
  // Out of file descriptors, say. The server goes on.
  server.on("error", () => {});
  return async () => {
    const closed = once(server.close(), "close");
    for (const socket of sockets) socket.destroy();
    await closed;
  };
}

function endWith(socket: Duplex, status: string | false | undefined): void {
  socket.on("error", () => {});
  if (!status || !socket.writable) socket.destroy();
  else socket.end(`HTTP/1.1 ${status}\r\nContent-Length: 0\r\nConnection: close\r\n\r\n`, () => socket.destroy());
}
