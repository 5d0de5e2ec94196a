import { deflateSync, gzipSync } from "node:zlib";
import type { Listener, Outcome } from "../carrier.js";
import type { Door } from "./door.js";
import { type HttpMessage, HttpReader, statusLine, writeMessage } from "./http-message.js";
import type { Wire } from "./wire.js";

/** Serves one connection. It takes a payload at any path and by any method, and leaves the verdict to the cases. */
export async function serveHttp(wire: Wire, door: Door, listener: Listener): Promise<void> {
  if ((await wire.startsTls()) && !(await door.secure(wire))) return;
  const reader = new HttpReader(wire);
  for (let request = await reader.next(); request && wire.handshake; request = await reader.next()) {
    const http = request;
    const heard = listener.hear(http.body, { step: http.step, http }, true);
    await new Promise<void>((resolve) => {
      listener.serve(heard, (outcome) => {
        respond(http, outcome);
        resolve();
      });
    });
    if (/close/i.test(http.headers.get("connection") ?? "")) return;
  }
}

function respond({ wire, headers }: HttpMessage, outcome: Outcome): void {
  const plain = ("bytes" in outcome && outcome.bytes) || Buffer.alloc(0);
  // 7.2.10.3.
  const encoding =
    plain.length > 0
      ? /\b(gzip|deflate)\b(?!\s*;\s*q=0(\.0*)?(,|$))/i.exec(headers.get("accept-encoding") ?? "")?.[1]?.toLowerCase()
      : undefined;
  const body = encoding === undefined ? plain : (encoding === "gzip" ? gzipSync : deflateSync)(plain);
  const own = {
    "Content-Type": "application/xml",
    "Content-Length": String(body.length),
    "Content-Encoding": encoding,
  };
  writeMessage(wire, statusLine("status" in outcome ? outcome.status : 200), own, body, plain);
}
