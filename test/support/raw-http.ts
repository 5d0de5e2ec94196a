// HTTP by hand: a client that sends whatever a test says, and a server that answers whatever a test says.
import { once } from "node:events";
import { createServer, request } from "node:https";
import { buffer } from "node:stream/consumers";
import { onTestFinished } from "vitest";

export const BASE = "/OpenADR2/Simple/2.0b/";

/** One request on a connection of its own, unless an `agent` is given. A header that is undefined is left out. */
export async function post({ cert, key, ca }, port, { body = "<a/>", headers = {}, ...options } = {}) {
  const all = { "content-type": "application/xml", "content-length": Buffer.byteLength(body), ...headers };
  const given = Object.fromEntries(Object.entries(all).filter(([, value]) => value !== undefined));
  const where = { host: "127.0.0.1", servername: "localhost", port, path: `${BASE}EiEvent`, method: "POST" };
  const outgoing = request({ ...where, cert, key, ca, agent: false, headers: given, ...options });
  outgoing.write(body);
  const [response] = await once(outgoing.end(), "response");
  const cipher = response.socket.getCipher();
  const bytes = await buffer(response);
  return { status: response.statusCode, headers: response.headers, bytes, text: bytes.toString(), cipher };
}

/** An HTTPS server on a free port of loopback. It records each request, and `answer` answers it. */
export async function mockServer(tls) {
  const mock = { port: 0, requests: [], handshakes: [], answer: (response) => response.end() };
  const server = createServer({ requestCert: true, rejectUnauthorized: true, ...tls }, async (incoming, response) => {
    const { method, url, headers } = incoming;
    const entry = { method, url, headers, at: performance.now(), body: (await buffer(incoming)).toString() };
    mock.requests.push(entry);
    mock.answer(response, entry);
  });
  server.on("secureConnection", (socket) =>
    mock.handshakes.push({
      client: socket.getPeerX509Certificate(),
      suite: socket.getCipher().standardName,
      sigalgs: socket.getSharedSigalgs(),
      socket,
    }),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.close();
    server.closeAllConnections();
  });
  return Object.assign(mock, { port: server.address().port, url: `https://localhost:${server.address().port}/` });
}
