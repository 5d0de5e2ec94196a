// The console's own files. They hold no data, so they need no token.
import { readFile } from "node:fs/promises";
import type { FastifyInstance } from "fastify";

/** The same folder from src and from dist. */
const FOLDER = new URL("../../dist/console/", import.meta.url);

const TYPES = {
  "index.html": "text/html",
  "main.js": "text/javascript",
  "main.css": "text/css",
  "icon.svg": "image/svg+xml",
  "licences.txt": "text/plain",
};

const HEADERS = {
  "content-security-policy":
    "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; object-src 'none'",
  "referrer-policy": "no-referrer",
  // A page that opens the console keeps no handle on its window.
  "cross-origin-opener-policy": "same-origin",
  "cross-origin-resource-policy": "same-origin",
};

export function addConsoleFiles(app: FastifyInstance): void {
  for (const [name, type] of Object.entries(TYPES)) {
    app.get(name === "index.html" ? "/" : `/${name}`, async (_, reply) => {
      const content = await readFile(new URL(name, FOLDER));
      return reply.headers(HEADERS).type(`${type}; charset=utf-8`).send(content);
    });
  }
}
