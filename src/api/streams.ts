import type { ServerResponse } from "node:http";
import type { FastifyReply } from "fastify";
import { SECOND } from "../protocol/time.js";
import type { TokenRow } from "../vtn/store.js";
import type { Tokens } from "./tokens.js";

/** Answers that have no end of their own. Each lasts only as long as its token. */
export class Streams {
  private readonly open = new Map<ServerResponse, TokenRow>();
  private readonly timer = setInterval(() => this.endLapsed(), SECOND).unref();

  constructor(private readonly tokens: Tokens) {}

  begin({ token, reply }: { token: TokenRow; reply: FastifyReply }, type: string): ServerResponse {
    const response = reply.hijack().raw;
    // The last keeps nginx from holding lines back.
    const headers = { "content-type": type, "cache-control": "no-store", "x-accel-buffering": "no" };
    response.writeHead(200, headers).flushHeaders();
    this.open.set(
      response.on("close", () => this.open.delete(response)),
      token,
    );
    return response;
  }

  endLapsed(): void {
    for (const [response, token] of this.open) if (!this.tokens.stillHolds(token)) response.destroy();
  }

  stop(): void {
    clearInterval(this.timer);
    for (const response of this.open.keys()) response.destroy();
  }
}
