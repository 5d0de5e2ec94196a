// A back office on loopback, and an outbox that sends to it.
import { once } from "node:events";
import { createServer } from "node:https";
import { text } from "node:stream/consumers";
import { expect, onTestFinished } from "vitest";
import { Outbox } from "../../../src/gateways/outbox/outbox.js";
import { createAuthority, issueCertificate } from "../../../src/pki/authority.js";
import { openSqliteStore } from "../../../src/store/sql/sqlite.js";
import { nextID } from "../../../src/vtn/entries.js";
import { FakeClock } from "../../support/fake-clock.js";

export const authority = await createAuthority("ecc", "Back office");
export const issue = (usage, commonName, hostNames = undefined) =>
  issueCertificate(authority, { commonName, keyType: "ecc", usage, hostNames });
const serverIdentity = await issue("server", "mdm", ["127.0.0.1"]);

export const until = (read) => expect.poll(read, { interval: 2 });
export const answering =
  (status, headers = {}, body = "") =>
  (response) =>
    response.writeHead(status, headers).end(body);
export const hanging = () => {};

/** `answer` may be replaced at any time. */
export async function startOffice(answer = answering(200), tls = {}) {
  const office = { answer, requests: [], bodies: [], connections: 0 };
  const server = createServer({ ...serverIdentity, ...tls }, async (request, response) => {
    const body = await text(request).catch(() => undefined);
    if (body === undefined) return;
    office.requests.push({ url: request.url, headers: request.headers, peer: request.socket.getPeerCertificate() });
    office.bodies.push(body);
    office.answer(response, body);
  }).on("secureConnection", () => office.connections++);
  const open = (port) => once(server.listen(port, "127.0.0.1"), "listening");
  const close = () => server.close().closeAllConnections();
  await open(0);
  onTestFinished(close);
  const { port } = server.address();
  const url = `https://127.0.0.1:${port}/in`;
  const subscriber = (more = {}) => ({
    name: "cim/mdm",
    url: new URL(url),
    ca: authority.cert,
    timeout: 30_000,
    ...more,
  });
  return Object.assign(office, { url, subscriber, close, reopen: () => open(port) });
}

export async function openStore(file = ":memory:") {
  const store = await openSqliteStore(file);
  onTestFinished(() => store.close());
  return store;
}

/** It is not started yet. */
export async function outboxFor(subscribers, { store, clock = new FakeClock(), leads = () => true, accepted } = {}) {
  store ??= await openStore();
  const logged = [];
  const write = (_, message) => void logged.push(message);
  const outbox = new Outbox({ store, clock, leads, log: { info: write, warn: write, error: write } });
  for (const subscriber of subscribers) outbox.add(subscriber, accepted);
  onTestFinished(() => outbox.stop());
  const view = (name = "cim/mdm") => outbox.queue(name);
  return {
    outbox,
    store,
    clock,
    logged,
    view,
    untilEmpty: (name = undefined) => until(async () => (await view(name)).waiting).toBe(0),
    /** Resolves with the problem, once that attempt is on record. */
    async untilAttempt(count) {
      await until(async () => (await view()).problem?.attempts).toBe(count);
      return (await view()).problem;
    },
    async queue(bodies, name = "cim/mdm") {
      const ids = bodies.map(() => nextID(clock.now()));
      const message = (body) => ({ contentType: "text/xml", body, summary: `About ${body}` });
      await store.write(bodies.map((body, index) => outbox.put(name, ids[index], message(body))));
      outbox.wake();
      return ids;
    },
    /** Runs the timers that fall due, with none of the time between them that I/O would need. */
    pass(time) {
      for (const limit = clock.now() + time; clock.step(limit); );
    },
  };
}

export async function sending(subscriber, bodies, options = {}) {
  const rig = await outboxFor([subscriber], options);
  rig.outbox.start();
  return { ...rig, ids: await rig.queue(bodies) };
}

export const numbered = (count) => Array.from({ length: count }, (_, index) => String(index));
