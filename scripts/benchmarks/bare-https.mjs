// The baseline of a poll: node:https with the same TLS, which reads a request and returns fixed bytes.
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:https";
import { CONTENT_TYPE } from "../../dist/transport/http/body.js";
import { MUTUAL_TLS } from "../../dist/transport/http/endpoint.js";
import { TEMPLATES } from "./payloads.mjs";
import { serve } from "./worker.mjs";

export const functions = serve({
  /**
   * @param {import("../../dist/pki/development-pki.js").PkiFiles} files
   * @param {number} port
   */
  async start({ roots, ecc }, port) {
    const body = Buffer.from(TEMPLATES.emptyResponse.replace("{venID}", "site-100"));
    const headers = { "Content-Type": CONTENT_TYPE, "Content-Length": body.length };
    const tls = { ...MUTUAL_TLS, ca: readFileSync(roots), cert: readFileSync(ecc.cert), key: readFileSync(ecc.key) };
    const server = createServer({ ...tls, keepAliveTimeout: 90_000 }, (request, response) => {
      request.resume().on("end", () => response.writeHead(200, headers).end(body));
    });
    await once(server.listen(port, "127.0.0.1"), "listening");
  },
});
