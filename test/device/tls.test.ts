import { X509Certificate } from "node:crypto";
import { once } from "node:events";
import { createServer as createTcpServer } from "node:net";
import { createServer } from "node:tls";
import { expect, onTestFinished, test } from "vitest";
import { createAuthority, issueCertificate } from "../../src/pki/authority.js";
import { XmppVenTransport } from "../../src/transport/xmpp/ven-transport.js";

const SIGNATURE_ALGORITHMS = 13;
const root = await createAuthority("ecc", "Root");
const device = await issueCertificate(root, { commonName: "charger", keyType: "ecc", usage: "client" });
const serverFor = (name) =>
  issueCertificate(root, { commonName: "VTN", keyType: "ecc", usage: "server", hostNames: [name] });

/** Gives the reasons for which the VEN's connections fail. */
async function dial(server, options = {}) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  const where = { domain: "localhost", host: "127.0.0.1", port: server.address().port, tls: "direct" };
  const transport = new XmppVenTransport({ ...where, ...device, ca: root.cert, ...options });
  const failures = [];
  await transport.start({ connected() {}, disconnected: ({ message }) => failures.push(message) });
  onTestFinished(() => transport.stop().finally(() => server.close()));
  return failures;
}

/** RFC 5246, 7.4.1.2. */
function extensionOf(hello, type) {
  let at = 5 + 4 + 2 + 32;
  for (const lengthBytes of [1, 2, 1]) at += lengthBytes + hello.readUIntBE(at, lengthBytes);
  for (at += 2; hello.readUInt16BE(at) !== type; ) at += 4 + hello.readUInt16BE(at + 2);
  return hello.subarray(at + 4, at + 4 + hello.readUInt16BE(at + 2));
}

test("8.5 (VEN): signature_algorithms holds ECDSA and RSA with SHA-256, and no others", async () => {
  let hello: Buffer;
  await dial(
    createTcpServer((socket) =>
      socket.once("data", (bytes) => {
        hello = bytes;
        socket.destroy();
      }),
    ),
  );
  await expect.poll(() => hello).toBeDefined();
  // Four bytes follow: SHA-256 (4) with ECDSA (3), and SHA-256 with RSA (1).
  expect([...extensionOf(hello, SIGNATURE_ALGORITHMS)]).toEqual([0, 4, 4, 3, 4, 1]);
});

test("the right fingerprint excuses neither an untrusted chain nor another name", async () => {
  const pinned = async (name, options) => {
    const server = await serverFor(name);
    const vtnFingerprints = [new X509Certificate(server.cert).fingerprint256];
    return dial(createServer(server), { vtnFingerprints, ...options });
  };
  const untrusted = await pinned("localhost", { ca: (await createAuthority("ecc", "Stranger")).cert });
  const misnamed = await pinned("example.org", {});
  await expect.poll(() => untrusted[0]).toMatch(/unable to verify/);
  await expect.poll(() => misnamed[0]).toMatch(/not in the cert's altnames/);
});

test("a domain that is an IP address is checked against the certificate, and is not sent as a server name", async () => {
  const names = [];
  const server = createServer(await serverFor("127.0.0.1"), (socket) =>
    socket.once("data", () => {
      names.push(socket.servername);
      socket.destroy();
    }),
  );
  await dial(server, { domain: "127.0.0.1" });
  await expect.poll(() => names[0]).toBe(false);
});
