// The server's side of 7.2, which the VTN and a VEN that is pushed to both have.
import { once } from "node:events";
import { Agent } from "node:https";
import { connect as connectPlain } from "node:net";
import { connect } from "node:tls";
import { deflateRawSync, deflateSync, gunzipSync, gzipSync, inflateSync } from "node:zlib";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { createAuthority, issueCertificate } from "../../../src/pki/authority.js";
import { BASE, post } from "../../support/raw-http.js";
import { startVenTransport, startVtnTransport } from "./rig.js";

const LIMIT = 4 * 1024 * 1024;

function deferred() {
  const parts = {};
  parts.promise = new Promise((resolve) => Object.assign(parts, { resolve }));
  return parts;
}

async function vtnServer(changes = {}, keyType = "ecc") {
  const end = await startVtnTransport(changes);
  const client = await end.network.issue("site-1", { keyType });
  return Object.assign(end, {
    client,
    port: end.network.port,
    post: (options?, as = client) => post(as, end.network.port, options),
  });
}

async function venServer(changes = {}, keyType = "ecc") {
  const { network } = await startVtnTransport();
  const end = await startVenTransport(await network.newDevice("site-1", { keyType }), changes);
  const client = { ...network.credentials[0], ca: network.ca };
  const port = Number(new URL(end.transport.address).port);
  return Object.assign(end, {
    network,
    client,
    port,
    post: (options?, as = client) => post(as, port, { rejectUnauthorized: false, ...options }),
  });
}

describe.each([
  ["VTN", vtnServer],
  ["VEN", venServer],
])("the %s's server", (role, start) => {
  test(`rule 53, 7.2.10.5, 7.2.10.6 (${role}): a reply has its length and its type, and is never chunked`, async () => {
    const server = await start();
    for (const bytes of [Buffer.from("<é/>"), Buffer.alloc(300_000, "a"), undefined]) {
      server.respond = () => ({ bytes });
      const { status, headers } = await server.post();
      expect(status).toBe(200);
      expect(headers["content-length"]).toBe(String(bytes?.length ?? 0));
      expect([headers["content-type"], headers["transfer-encoding"]]).toEqual([
        "application/xml; charset=utf-8",
        undefined,
      ]);
    }
  });

  test("a pipelined request whose connection is dropped still ends", async () => {
    const server = await start();
    const [first, second] = [deferred(), deferred()];
    server.respond = (bytes) => {
      if (String(Buffer.from(bytes)) === "<a/>") return first.promise;
      second.resolve();
      return { bytes };
    };
    const socket = connect({ ...server.client, port: server.port, host: "127.0.0.1", rejectUnauthorized: false });
    const request = (body) => `POST ${BASE}EiEvent HTTP/1.1\r\nHost: x\r\nContent-Length: 4\r\n\r\n${body}`;
    socket.write(request("<a/>") + request("<b/>"));
    await second.promise;
    socket.destroy();
    await expect.poll(() => server.ended).toBe(1);
    first.resolve({});
    await expect.poll(() => server.ended).toBe(2);
  });

  test(`7.2.4 (${role}): any method but POST gets 501`, async () => {
    const server = await start();
    for (const method of ["GET", "PUT", "DELETE", "HEAD", "OPTIONS", "BREW"]) {
      expect((await server.post({ method, body: "" })).status, method).toBe(501);
    }
    expect(server.heard).toEqual([]);
  });

  test(`rule 511 (${role}): the services are at the standard's paths, however a URI spells them`, async () => {
    const server = await start();
    const statusAt = async (path) => (await server.post({ path })).status;
    const spellings = ["/x/../OpenADR2/Simple/2%2E0b/%45iEvent", `/${BASE}EiEvent/`, `https://localhost${BASE}EiEvent`];
    for (const path of [
      ...["EiEvent", "EiOpt", "EiReport", "EiRegisterParty"].map((name) => BASE + name),
      ...spellings,
    ]) {
      expect(await statusAt(path), path).toBe(200);
    }
    expect(await statusAt(`${BASE}OadrPoll`)).toBe(role === "VTN" ? 200 : 404);
    expect(await server.post({ path: `${BASE}Events` })).toMatchObject({
      status: 404,
      text: expect.stringContaining(`${BASE}EiEvent`),
    });
  });

  test(`7.2.6 (${role}): each refusal has its status, and says why`, async () => {
    const server = await start();
    for (const [refuse, status] of Object.entries({ malformed: 406, unsupported: 404, busy: 503 })) {
      server.respond = () => ({ refuse, reason: "a <b>\r\nreason" });
      expect(await server.post()).toMatchObject({
        status,
        text: "a <b>\r\nreason\n",
        headers: { "content-type": "text/plain; charset=utf-8" },
      });
    }
    const form = await server.post({ headers: { "content-type": "application/x-www-form-urlencoded" } });
    expect(form).toMatchObject({ status: 406, text: expect.stringContaining("Send application/xml") });
  });

  test(`7.2.10.2, 7.2.10.8 (${role}): Accept and User-Agent change nothing`, async () => {
    const server = await start();
    for (const headers of [
      {},
      { accept: "application/xml", "user-agent": "any/1" },
      { accept: "*/*", "user-agent": "" },
    ]) {
      expect(await server.post({ headers })).toMatchObject({ status: 200, text: "<a/>" });
    }
  });

  test("chunked, compressed and UTF-16 bodies are read", async () => {
    const server = await start();
    const text = "<a>é</a>";
    const utf16 = Buffer.from(`\uFEFF${text}`, "utf16le");
    const cases = [
      [text, { "content-length": undefined }],
      [gzipSync(text), { "content-encoding": "GZIP", "content-length": undefined }],
      [deflateSync(text), { "content-encoding": "deflate" }],
      [deflateRawSync(text), { "content-encoding": "deflate" }],
      [text, { "content-type": 'Text/XML; charset="UTF-8"' }],
      [text, { "content-type": undefined }],
    ];
    for (const [body, headers] of cases) expect((await server.post({ body, headers })).text).toBe(text);
    const headers = { "content-type": "application/xml; charset=utf-16" };
    expect((await server.post({ body: utf16, headers })).bytes).toEqual(utf16);
  });

  test("the size limit holds before and after inflation, and a damaged body is named", async () => {
    const server = await start();
    const agent = new Agent({ keepAlive: true });
    onTestFinished(() => agent.destroy());
    server.respond = () => ({});
    const statusOf = async (body, headers = {}) => (await server.post({ body, headers, agent })).status;
    const [most, more] = [Buffer.alloc(LIMIT, "a"), Buffer.alloc(LIMIT + 1, "a")];
    const gzip = { "content-encoding": "gzip" };
    expect([await statusOf(most), await statusOf(gzipSync(most), gzip)]).toEqual([200, 200]);
    expect(await statusOf(more)).toBe(413);
    expect(await statusOf(more, { "content-length": undefined })).toBe(413);
    expect(await statusOf(gzipSync(more), gzip)).toBe(413);
    expect(await server.post({ headers: gzip })).toMatchObject({
      status: 406,
      text: expect.stringContaining("not valid gzip"),
    });
    expect(await statusOf("<a/>", { "content-encoding": "br" })).toBe(406);
    expect(server.heard).toHaveLength(2);
  });

  test("strict reading refuses a chunked body and another type", async () => {
    const server = await start({ strict: true });
    expect((await server.post()).status).toBe(200);
    for (const headers of [{ "content-length": undefined }, { "content-type": "text/xml" }]) {
      expect(await server.post({ headers })).toMatchObject({ status: 406, text: expect.stringContaining("Strict") });
    }
  });

  test.each([
    ["ecc", "ECDHE-ECDSA-AES128-GCM-SHA256:ECDHE-ECDSA-AES128-SHA256", "TLS_ECDHE_ECDSA_WITH_AES_128_CBC_SHA256"],
    ["rsa", "ECDHE-RSA-AES128-GCM-SHA256:AES128-SHA256", "TLS_RSA_WITH_AES_128_CBC_SHA256"],
  ])(
    `rule 67 (${role}): over HTTP it takes the mandated %s suite, though TLS 1.3 and GCM are offered first`,
    async (keyType, ciphers, suite) => {
      const server = await start({}, keyType);
      expect((await server.post({ ciphers })).cipher).toMatchObject({ standardName: suite, version: "TLSv1.2" });
      await expect(server.post({ ciphers: ciphers.split(":")[0] })).rejects.toThrow(/handshake failure/);
    },
  );

  test(`7.3.2b (${role}): with no certificate, an untrusted one or an expired one, the connection ends unheard`, async () => {
    const server = await start();
    const request = { commonName: "localhost", keyType: "ecc", usage: "both", hostNames: ["localhost"] };
    const { ca } = server.client;
    const untrusted = await issueCertificate(await createAuthority("ecc", "Another root"), request);
    const expired = await server.network.issue("localhost", { ...request, notAfter: new Date(Date.now() - 1000) });
    for (const client of [{ ca }, { ...untrusted, ca }, expired])
      await expect(server.post({}, client)).rejects.toThrow();
    expect(server.heard).toEqual([]);
  });

  test(`rule 516 (${role}): an HTTP connection ends once its client's certificate has expired`, async () => {
    const server = await start();
    const agent = new Agent({ keepAlive: true });
    onTestFinished(() => {
      agent.destroy();
      vi.useRealTimers();
    });
    expect((await server.post({ agent })).status).toBe(200);
    vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 6 * 366 * 86_400_000 });
    await expect(server.post({ agent })).rejects.toThrow(/socket hang up/);
    expect(server.heard).toHaveLength(1);
  });
});

describe("the VTN's server alone", () => {
  test("7.2.10.3, 7.2.10.4a (VTN): a reply is compressed as the VEN asks, and says so", async () => {
    const server = await vtnServer();
    const replyTo = (accepted) => server.post({ headers: { "accept-encoding": accepted } });
    for (const [accepted, encoding, inflate] of [
      ["gzip", "gzip", gunzipSync],
      ["br, deflate", "deflate", inflateSync],
      ["gzip;q=0.2, Deflate; q=0.9", "deflate", inflateSync],
      ["*", "gzip", gunzipSync],
    ]) {
      const { headers, bytes } = await replyTo(accepted);
      expect([headers["content-encoding"], Number(headers["content-length"]), `${inflate(bytes)}`]).toEqual([
        encoding,
        bytes.length,
        "<a/>",
      ]);
    }
    for (const accepted of ["identity", "gzip;q=0", "br"]) expect((await replyTo(accepted)).text).toBe("<a/>");
  });

  test("a prefix moves every service, 2.0a's too", async () => {
    const server = await vtnServer({ prefix: "dr/vtn/" });
    const paths = [`/dr/vtn${BASE}EiEvent`, "/dr/vtn/OpenADR2/Simple/EiEvent", `${BASE}EiEvent`];
    expect(await Promise.all(paths.map(async (path) => (await server.post({ path })).status))).toEqual([200, 200, 404]);
  });

  test("a chunked body is noted", async () => {
    const server = await vtnServer();
    await server.post();
    await server.post({ headers: { "content-length": undefined } });
    expect(server.heard.map(({ deviations }) => deviations)).toEqual([undefined, ["the body is chunked (7.2.10.5)"]]);
  });

  test("only requests that follow a reply on one connection share its mark", async () => {
    const server = await vtnServer();
    const agent = new Agent({ keepAlive: true });
    onTestFinished(() => agent.destroy());
    for (const options of [{ agent }, { agent }, {}]) await server.post(options);
    const socket = connect({ ...server.client, host: "127.0.0.1", servername: "localhost", port: server.port });
    onTestFinished(() => void socket.destroy());
    await once(socket, "secureConnect");
    socket.write(`POST ${BASE}EiEvent HTTP/1.1\r\nHost: localhost\r\nContent-Length: 4\r\n\r\n<a/>`.repeat(2));
    await expect.poll(() => server.heard).toHaveLength(5);
    const [first, second, other, , pipelined] = server.heard.map(({ peer }) => peer.connection);
    expect([second === first, other === first, pipelined]).toEqual([true, false, undefined]);
  });

  test("a certificate that is over its rate gets 503 and a time, and its neighbour is served", async () => {
    const server = await vtnServer({ requestsPerSecond: 1 });
    const replies = [];
    for (let count = 0; count < 30 && replies.at(-1)?.status !== 503; count++) replies.push(await server.post());
    expect(replies.at(-1)).toMatchObject({ status: 503, headers: { "retry-after": "1" } });
    expect(replies.length).toBeGreaterThan(10);
    expect((await server.post({}, await server.network.issue("site-2"))).status).toBe(200);
  });

  test("a VEN that pulls is online from its first request until it has missed three polls", async () => {
    const server = await vtnServer({ pollSeconds: 0.02 });
    await server.post({ path: `${BASE}OadrPoll` });
    await expect.poll(() => server.presence).toEqual([true, false]);
  });

  test("a refused certificate is in the log once, with the reason", async () => {
    const server = await vtnServer();
    const expired = await server.network.issue("old", { notAfter: new Date(Date.now() - 1000) });
    for (const _ of [1, 2]) await server.post({}, expired).catch(() => {});
    await expect
      .poll(() => server.warnings)
      .toEqual([expect.stringContaining("127.0.0.1. The certificate has expired.")]);
  });

  test("a port that is taken is named", async () => {
    const { network } = await vtnServer();
    await expect(startVtnTransport({}, network)).rejects.toThrow(`on port ${network.port}`);
  });
});

describe("a VEN's server alone", () => {
  test("7.2.2.1 (VEN): it hears the VTN, and no other holder of a trusted certificate", async () => {
    const server = await venServer();
    const otherServer = await server.network.issue("other", { usage: "both", hostNames: ["other.example"] });
    for (const stranger of [
      await server.network.issue("site-2"),
      await server.network.issue("localhost"),
      otherServer,
    ]) {
      await expect(server.post({}, stranger)).rejects.toThrow();
    }
    expect(server.heard).toEqual([]);
    expect((await server.post()).status).toBe(200);
  });
});

test("connections that never shake hands keep no push from a VEN, and the oldest are closed", async () => {
  const server = await venServer();
  const idle = Array.from({ length: 100 }, () =>
    connectPlain(server.port, "127.0.0.1")
      .on("error", () => {})
      .resume(),
  );
  onTestFinished(() => {
    for (const socket of idle) socket.destroy();
  });
  await expect.poll(() => idle.filter(({ destroyed }) => destroyed).length).toBe(36);
  expect((await server.post()).status).toBe(200);
});

test.each([
  ["names another host", { usage: "both", hostNames: ["elsewhere.example"] }, "not a server's for localhost"],
  ["is for servers alone", { usage: "server", hostNames: ["localhost"] }, "not for clients"],
])("a VEN says that it has refused a pusher whose certificate %s", async (_, request, reason) => {
  const server = await venServer();
  await expect(server.post({}, await server.network.issue("vtn", request))).rejects.toThrow();
  await expect.poll(() => server.warnings).toEqual([expect.stringContaining(reason)]);
});
