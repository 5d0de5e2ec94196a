// What a VEN asks of the server that it connects to.
import { once } from "node:events";
import { createServer } from "node:net";
import { describe, expect, onTestFinished, test } from "vitest";
import { createAuthority } from "../../../src/pki/authority.js";
import { hasProsody, requires } from "../../support/requires.js";
import { withProsodyAlone } from "./rig.js";

const STARTTLS = "xmlns='urn:ietf:params:xml:ns:xmpp-tls'";
const HEADER = "<stream:stream xmlns='jabber:client' xmlns:stream='http://etherx.jabber.org/streams' version='1.0'>";
const LOGIN = "<mechanisms xmlns='urn:ietf:params:xml:ns:xmpp-sasl'><mechanism>EXTERNAL</mechanism></mechanisms>";

/** Answers each read with the next of `answers`. No real server can be made to misbehave like this. */
async function scriptedServer(answers) {
  const script = { port: 0, heard: "" };
  const server = createServer((socket) => {
    const left = [...answers];
    socket.on("error", () => {});
    socket.on("data", (bytes) => {
      script.heard += bytes;
      socket.write(left.shift() ?? "");
    });
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => void server.close());
  script.port = server.address().port;
  return script;
}

describe.runIf(requires("A VEN's trust in its server", "Prosody", await hasProsody()))("a VEN's trust", () => {
  const rig = withProsodyAlone();
  const serverCertificate = (request = {}) => rig.issue({ usage: "server", hostNames: ["localhost"], ...request });

  async function expectRefusal(site, options, reason) {
    const ven = await rig.startVenTransport(site, options);
    await expect.poll(() => ven.failures[0]).toMatch(reason);
    expect(ven.connections).toBe(0);
  }

  test.each(["starttls", "direct"])("rule 68 (VEN): an untrusted server is refused over %s", async (tls) => {
    const { cert: ca } = await createAuthority("ecc", "Stranger");
    await expectRefusal(await rig.issue(), { tls, ca }, /self.signed|unable to (verify|get)/);
  });

  test("rule 68 (VEN): a certificate for the address, but not for the domain, is refused", async () => {
    const site = await rig.issue();
    const server = await serverCertificate({ hostNames: ["example.org", "127.0.0.1"] });
    const { proxy, through } = await rig.tap(site, { server });
    await expectRefusal(site, through, /localhost.* is not in the cert's altnames/);
    expect(proxy.log.toServer).toBe("");
  });

  test("rule 516 (VEN): an expired server certificate is refused", async () => {
    const site = await rig.issue();
    const server = await serverCertificate({ notAfter: new Date(Date.now() - 60_000) });
    await expectRefusal(site, (await rig.tap(site, { server })).through, /expired/);
  });

  test("rule 516 (VEN): once the server's certificate expires, nothing is taken from it or sent to it", async () => {
    const vtn = await rig.attachComponent();
    const notAfter = new Date(Date.now() + 3000);
    const server = await serverCertificate({ notAfter });
    const sites = [await rig.issue(), await rig.issue()];
    const [sender, recipient] = await Promise.all(
      sites.map(async (site) => rig.connectVenTransport(site, (await rig.tap(site, { server })).through)),
    );
    await expect.poll(() => Date.now()).toBeGreaterThan(notAfter.getTime());

    await expect(sender.send("<late/>")).rejects.toThrow("The server's certificate has expired.");
    vtn.push(rig.peerOf(sites[1]), "<event/>").catch(() => {});
    await expect.poll(() => recipient.failures[0]).toContain("The server's certificate has expired.");
    expect([vtn.heard, recipient.heard]).toEqual([[], []]);
  });

  test.each(["ecc", "rsa"])("rule 67 (VEN): a server with only an %s certificate is reached", async (keyType) => {
    await rig.attachComponent();
    const site = await rig.issue();
    const ciphers = keyType === "ecc" ? "ECDHE-ECDSA-AES128-SHA256" : "AES128-SHA256";
    const server = { ...(await serverCertificate({ keyType })), ciphers, maxVersion: "TLSv1.2" };
    const ven = await rig.connectVenTransport(site, (await rig.tap(site, { server })).through);
    expect(await ven.send("<x/>")).toBe("<x/>");
  });

  test("7.4.5.7 (VEN): a server without STARTTLS is refused before any login", async () => {
    const server = await scriptedServer([`${HEADER}<stream:features>${LOGIN}</stream:features>`]);
    await expectRefusal(await rig.issue(), { port: server.port }, /does not offer STARTTLS/);
    expect(server.heard).not.toContain("<auth");
  });

  test("7.4.5.7 (VEN): plain text behind the server's <proceed/> is refused", async () => {
    const server = await scriptedServer([
      `${HEADER}<stream:features><starttls ${STARTTLS}/></stream:features>`,
      `<proceed ${STARTTLS}/><stream:features>${LOGIN}</stream:features>`,
    ]);
    await expectRefusal(await rig.issue(), { port: server.port }, /plain text after/);
  });
});
