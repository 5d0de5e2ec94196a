// The client's side of 7.2, against a server that the test runs: a VEN's requests, and a VTN's pushes.
import { once } from "node:events";
import { gzipSync } from "node:zlib";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { createAuthority, issueCertificate } from "../../../src/pki/authority.js";
import { readCertificate } from "../../../src/pki/certificate-file.js";
import { httpNetwork } from "../../support/network.js";
import { BASE, mockServer } from "../../support/raw-http.js";
import { never, startVenTransport, startVtnTransport, textOf } from "./rig.js";

async function venClient(changes = {}) {
  const network = await httpNetwork("pull");
  const mock = await mockServer({ ...network.credentials[0], ca: network.ca });
  const end = await startVenTransport(await network.newDevice("site-1"), { url: `${mock.url}base`, ...changes });
  return Object.assign(end, { mock, clientName: "CN=site-1" });
}

async function vtnClient(changes = {}, { keyType = "ecc", ...tls } = {}) {
  const end = await startVtnTransport(changes);
  const { fingerprint, ...credentials } = await end.network.issue("site-1", { keyType });
  const mock = await mockServer({ ...credentials, ...tls });
  const to = { address: `${mock.url}base/`, fingerprint };
  const send = (text = "<a/>", signal = never(), recipient = to) =>
    end.transport.push(recipient, "EiEvent", Buffer.from(text), signal).then(textOf);
  return Object.assign(end, { mock, to, send, clientName: "CN=localhost" });
}

describe.each([
  ["VEN", venClient],
  ["VTN", vtnClient],
])("the %s as a client", (role, start) => {
  test(`rules 53, 511, 7.2.4, 7.2.10.2, 7.2.10.4b, 7.2.10.5, 7.2.10.6 (${role}): a request is a plain POST with its host, type and length`, async () => {
    const { mock, send } = await start();
    const body = `<é>${"a".repeat(100_000)}</é>`;
    await send(body);
    expect(mock.requests).toMatchObject([{ method: "POST", url: `/base${BASE}EiEvent`, body }]);
    expect(mock.requests[0].headers).toEqual({
      host: `localhost:${mock.port}`,
      "content-type": "application/xml; charset=utf-8",
      "content-length": String(Buffer.byteLength(body)),
      connection: "keep-alive",
    });
  });

  test(`rule 67, 7.3.2a, 8.5a (${role}): over HTTP it presents its certificate, with a mandated suite and SHA-256, on one connection`, async () => {
    const { mock, send, clientName } = await start();
    for (const _ of [1, 2, 3]) await send();
    expect(mock.handshakes).toMatchObject([
      { suite: "TLS_ECDHE_ECDSA_WITH_AES_128_CBC_SHA256", sigalgs: ["ECDSA+SHA256", "RSA+SHA256"] },
    ]);
    expect(mock.handshakes[0].client.subject).toBe(clientName);
  });

  test("a reply may be chunked, compressed, or only a line end", async () => {
    const { mock, send } = await start();
    mock.answer = (response) =>
      response.setHeader("content-encoding", "gzip").write(gzipSync("<b/>"), () => response.end());
    expect(await send()).toBe("<b/>");
    mock.answer = (response) => response.end("\r\n");
    expect(await send()).toBeUndefined();
    mock.answer = (response) => response.setHeader("content-encoding", "gzip").end(gzipSync(Buffer.alloc(5e6)));
    await expect(send()).rejects.toMatchObject({ code: "malformed", message: expect.stringContaining("4 MiB") });
  });

  test.each([
    [404, "unsupported", true],
    [406, "malformed", true],
    [501, "unsupported", true],
    [500, "busy", false],
    [503, "busy", false],
    [504, "unreachable", false],
  ])("%i is %s", async (status, code, isFinal) => {
    const { mock, send } = await start();
    mock.answer = (response) => response.writeHead(status, { "content-type": "text/plain" }).end("Why\u001b[2J");
    await expect(send()).rejects.toMatchObject({
      code,
      isFinal,
      message: expect.stringContaining(`${status}. Why\\u001b`),
    });
    expect(mock.requests).toHaveLength(1);
  });

  test("a redirect is not followed", async () => {
    const { mock, send } = await start();
    mock.answer = (response) => response.writeHead(307, { location: `${mock.url}elsewhere` }).end();
    await expect(send()).rejects.toThrow("No redirect is followed");
    expect(mock.requests).toHaveLength(1);
  });

  test("a kept connection that the server drops costs no failure", async () => {
    const { mock, send } = await start();
    await send();
    mock.answer = (response) => (mock.requests.length === 2 ? response.destroy() : response.end("<b/>"));
    expect(await send()).toBe("<b/>");
  });

  test("a request that is given up is reset, so that it cannot arrive after a later one", async () => {
    const { mock, send } = await start();
    const controller = new AbortController();
    mock.answer = () => controller.abort();
    const sent = send("<a/>", controller.signal).catch((error) => error);
    await expect.poll(() => mock.handshakes).toHaveLength(1);
    const { socket } = mock.handshakes[0];
    if (!socket.destroyed) await once(socket, "close").catch(() => {});
    expect([(await sent).code, socket.errored?.code]).toEqual(["timeout", "ECONNRESET"]);
  });

  test(`7.2.7a, 7.2.7b (${role}): the time-out can be set, but not below 5 s`, async () => {
    expect((await start({ timeoutSeconds: 77 })).transport.timeout).toBeGreaterThanOrEqual(77_000);
    await expect(start({ timeoutSeconds: 4.9 })).rejects.toThrow("from 5");
  });

  test(`rule 516 (${role}): nothing more is sent over HTTP once the server's certificate has expired`, async () => {
    const { mock, send } = await start();
    await send();
    vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 6 * 366 * 86_400_000 });
    onTestFinished(() => void vi.useRealTimers());
    await expect(send()).rejects.toThrow("expired");
    expect(mock.requests).toHaveLength(1);
  });
});

describe("a VEN's requests", () => {
  test("7.2.6d (VEN): after 503 every request waits, for as long as the VTN says", async () => {
    const { mock, send } = await venClient({ backOff: { first: 1, longest: 60_000 } });
    mock.answer = (response) => response.writeHead(503, { "retry-after": "30" }).end();
    await expect(send()).rejects.toMatchObject({ code: "busy" });
    await expect(send("<b/>", AbortSignal.timeout(50))).rejects.toMatchObject({ code: "timeout" });
    expect(mock.requests).toHaveLength(1);
  });

  test("7.2.8a (VEN): a request that gets no answer ends the contact, which is made again after a pause", async () => {
    const end = await venClient();
    end.mock.answer = (response) => response.destroy();
    await expect(end.send()).rejects.toMatchObject({ code: "unreachable" });
    await expect(end.send()).rejects.toThrow("not connected");
    await expect.poll(() => [end.failures.length, end.connections]).toEqual([1, 2]);
  });

  test("413 halves the size at which reports are split, and is final for what cannot be split", async () => {
    const { mock, send, transport } = await venClient();
    mock.answer = (response) => response.writeHead(413).end();
    await expect(send("a".repeat(100_000))).rejects.toMatchObject({ code: "busy" });
    expect(transport.largestPayload).toBe(50_000);
    await expect(send("a".repeat(100_000))).rejects.toMatchObject({ code: "malformed" });
  });

  test("7.3.1b (VEN): over HTTP, a server that is untrusted, has another name or is not pinned hears nothing", async () => {
    const network = await httpNetwork("pull");
    const device = await network.newDevice("site-1");
    const request = { commonName: "localhost", keyType: "ecc", usage: "server", hostNames: ["localhost"] };
    for (const [server, changes, reason] of [
      [await issueCertificate(await createAuthority("ecc", "Another root"), request), {}, /unable to verify/],
      [await network.issue("other", { usage: "server", hostNames: ["other.example"] }), {}, /other.example/],
      [network.credentials[0], { vtnFingerprints: ["00".repeat(10)] }, /not one of the VTN's/],
    ]) {
      const mock = await mockServer({ ...server, ca: network.ca });
      const end = await startVenTransport(device, { url: mock.url, ...changes }, { connects: false });
      expect([end.failures[0], end.connections, mock.requests]).toEqual([expect.stringMatching(reason), 0, []]);
    }
  });
});

describe("a VTN's pushes", () => {
  test("rules 67, 68 (VTN): it offers both suites, and gives an RSA VEN its RSA certificate", async () => {
    const { mock, send } = await vtnClient({}, { keyType: "rsa", ciphers: "AES128-SHA256" });
    await send();
    expect(mock.handshakes.at(-1).suite).toBe("TLS_RSA_WITH_AES_128_CBC_SHA256");
    expect(mock.handshakes.at(-1).client.publicKey.asymmetricKeyType).toBe("rsa");
  });

  test("a VEN that takes only RSA signatures is reached too", async () => {
    const { mock, send } = await vtnClient({}, { keyType: "rsa", sigalgs: "RSA+SHA256" });
    await send();
    expect(mock.requests).toHaveLength(1);
  });

  test("7.3.1b (VTN): a server that has another certificate, or an untrusted or expired one, is sent nothing", async () => {
    const { network, send, to, mock } = await vtnClient();
    await send();
    const other = await network.issue("site-1");
    await expect(send("<b/>", never(), { ...to, fingerprint: other.fingerprint })).rejects.toThrow("not this VEN's");
    expect(mock.requests).toHaveLength(1);

    const request = { commonName: "site-1", keyType: "ecc", usage: "client" };
    for (const [credentials, reason] of [
      [await issueCertificate(await createAuthority("ecc", "Another root"), request), "not from a trusted authority"],
      [await network.issue("site-1", { notAfter: new Date(Date.now() - 1000) }), "expired"],
    ]) {
      const server = await mockServer({ ...credentials, ca: network.ca });
      const recipient = { address: server.url, fingerprint: readCertificate(credentials.cert).fingerprint };
      await expect(send("<b/>", never(), recipient)).rejects.toThrow(reason);
      expect(server.requests).toEqual([]);
    }
  });

  test("without the operator's word, a stored address on loopback is not even dialled, by number or by name", async () => {
    const { send, to, mock } = await vtnClient({ allowPushTo: [] });
    for (const host of ["localhost", "127.0.0.1"]) {
      const recipient = { ...to, address: `https://${host}:${mock.port}/` };
      await expect(send("<a/>", never(), recipient)).rejects.toThrow("http.allowPushTo");
    }
    expect(mock.handshakes).toEqual([]);
  });

  test("rule 506 (VTN): a 2.0a VEN is pushed to at 2.0a's path", async () => {
    const { send, to, mock } = await vtnClient();
    await send("<a/>", never(), { ...to, profile: "2.0a" });
    expect(mock.requests[0].url).toBe("/base/OpenADR2/Simple/EiEvent");
  });

  test("a VEN is online from a push that arrives until one that does not", async () => {
    const { send, mock, presence } = await vtnClient();
    await send();
    mock.answer = (response) => response.destroy();
    await send().catch(() => {});
    expect(presence).toEqual([true, false]);
  });
});
