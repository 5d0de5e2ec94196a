import { createHash } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect } from "node:net";
import { connect as connectTls } from "node:tls";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { createAuthority, issueCertificate } from "../../src/pki/authority.js";
import { readAuthority } from "../../src/pki/development-pki.js";
import { type ProsodySettings, type RunningProsody, startProsody } from "../../src/prosody/supervisor.js";
import { hasProsody, requires } from "../support/requires.js";
import { exchange, isListening, newSettings, pkiDirectory } from "./fixture.js";

const STREAMS = "xmlns:stream='http://etherx.jabber.org/streams'";
const OPEN = `<stream:stream xmlns='jabber:client' ${STREAMS} to='localhost' version='1.0'>`;
const FEATURES = /<\/stream:features>|<stream:features\/>|<\/stream:stream>/;
const LOGIN = "<auth xmlns='urn:ietf:params:xml:ns:xmpp-sasl' mechanism='EXTERNAL'>=</auth>";
const ECC_SUITE = "ECDHE-ECDSA-AES128-SHA256";
const RSA_SUITE = "AES128-SHA256";
const NEWER = "TLS_AES_128_GCM_SHA256:ECDHE-ECDSA-AES128-GCM-SHA256:ECDHE-RSA-AES128-GCM-SHA256:AES128-GCM-SHA256";

describe.runIf(requires("Prosody's configuration", "Prosody", await hasProsody()))("Prosody's configuration", () => {
  let settings: ProsodySettings;
  let prosody: RunningProsody;

  beforeAll(async () => {
    settings = await newSettings();
    prosody = await startProsody(settings, () => {});
  });
  afterAll(() => prosody?.stop());

  function open(port) {
    const socket = connect(port, "127.0.0.1");
    onTestFinished(() => void socket.destroy());
    return socket;
  }

  async function secure(mode, options) {
    const socket = open(mode === "STARTTLS" ? settings.port : settings.directTlsPort);
    if (mode === "STARTTLS") {
      await exchange(socket, OPEN, FEATURES);
      await exchange(socket, "<starttls xmlns='urn:ietf:params:xml:ns:xmpp-tls'/>", /<proceed[^>]*>/);
    }
    const tls = connectTls({ socket, servername: "localhost", ca: readFileSync(settings.tls.roots), ...options });
    await once(tls, "secureConnect");
    return tls;
  }

  async function logsIn(mode, authority, keyType, ciphers) {
    const credentials = await issueCertificate(authority, { commonName: "site-1", keyType, usage: "client" });
    const tls = await secure(mode, { ...credentials, ciphers });
    if (!(await exchange(tls, OPEN, FEATURES)).includes("EXTERNAL")) return false;
    return (await exchange(tls, LOGIN, /<success|<failure|<\/stream:stream>/)).includes("<success");
  }

  describe.each(["STARTTLS", "direct TLS"])("%s", (mode) => {
    test.each([ECC_SUITE, RSA_SUITE])("rule 67: TLS 1.2 and %s, though newer ones are offered first", async (suite) => {
      const tls = await secure(mode, { ciphers: `${NEWER}:${suite}`, maxVersion: "TLSv1.3" });
      expect([tls.getProtocol(), tls.getCipher().name]).toEqual(["TLSv1.2", suite]);
    });

    test("the server's preference, ECC, wins over the client's", async () => {
      const tls = await secure(mode, { ciphers: `${RSA_SUITE}:${ECC_SUITE}` });
      expect(tls.getCipher().name).toBe(ECC_SUITE);
    });

    test("a client with neither suite is refused", async () => {
      await expect(secure(mode, { ciphers: NEWER })).rejects.toThrow(/handshake failure|disconnected/);
    });

    test("a client that sends no server name gets a certificate for the address", async () => {
      expect((await secure(mode, { servername: "", host: "127.0.0.1" })).authorized).toBe(true);
    });

    test("certificates from our roots log in, and one from another root does not", async () => {
      expect(await logsIn(mode, await readAuthority(pkiDirectory, "ecc"), "ecc", ECC_SUITE)).toBe(true);
      expect(await logsIn(mode, await readAuthority(pkiDirectory, "rsa"), "rsa", RSA_SUITE)).toBe(true);
      expect(await logsIn(mode, await createAuthority("ecc", "Stranger"), "ecc", ECC_SUITE)).toBe(false);
    });
  });

  test("no login is offered before TLS", async () => {
    const features = await exchange(open(settings.port), OPEN, FEATURES);
    expect(features).toContain("<required/>");
    expect(features).not.toContain("mechanism");
  });

  test("the component's secret is taken as text, and a new link replaces the old", async () => {
    async function attach() {
      const socket = open(settings.componentPort);
      const header = `<stream:stream xmlns='jabber:component:accept' ${STREAMS} to='${settings.component}'>`;
      const [, id] = /id='([^']+)'/.exec(await exchange(socket, header, /id='[^']+'/));
      const digest = createHash("sha1").update(`${id}${settings.secret}`).digest("hex");
      await exchange(socket, `<handshake>${digest}</handshake>`, /<handshake/);
      return socket;
    }
    const farewell = exchange(await attach(), "", /<\/stream:stream>/);
    await attach();
    expect(await farewell).toContain("<conflict");
  });

  // Only Linux answers on the whole of 127.0.0.0/8.
  test.runIf(process.platform === "linux")("the component's port ignores the VENs' interfaces", async () => {
    const elsewhere = { ...(await newSettings()), interfaces: ["127.0.0.2", "127.0.0.3"] };
    const second = await startProsody(elsewhere, () => {});
    onTestFinished(() => second.stop());
    expect(await isListening(elsewhere.port, "127.0.0.2")).toBe(true);
    expect(await isListening(elsewhere.directTlsPort, "127.0.0.3")).toBe(true);
    expect(await isListening(elsewhere.componentPort, "127.0.0.2")).toBe(false);
    expect(await isListening(elsewhere.componentPort, "127.0.0.1")).toBe(true);
  });
});
