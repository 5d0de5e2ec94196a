import { describe, expect, onTestFinished, test } from "vitest";
import { errorOf, PING, SASL } from "../../support/raw-xmpp.js";
import { hasProsody, requires } from "../../support/requires.js";
import { startProxy } from "../../support/tcp-proxy.js";
import { PEAK } from "../../support/world.js";
import { documentedAdditions, logInAsUser, passwordOf, startOrdinaryProsody } from "./ordinary-prosody.js";
import { codeOf, registration } from "./payloads.js";
import { holdAnswer, RELAY, sharedRig } from "./rig.js";

const present = requires("An existing Prosody", "Prosody", await hasProsody());
const HOME = { domain: "dr.example.com", externalServer: true };
const EVENT_JID = "event@vtn.dr.example.com";

describe.runIf(present)("an ordinary Prosody with the documented lines", () => {
  const rig = sharedRig(async (rig) => {
    const stopProsody = await startOrdinaryProsody(rig, documentedAdditions());
    const stopVtn = await rig.serve().catch(async (error) => {
      await stopProsody();
      throw error;
    });
    return () => stopVtn().finally(stopProsody);
  }, HOME);

  test.each(["ecc", "rsa"])("an event reaches a VEN with an %s certificate", async (keyType) => {
    const site = await rig.enrol({ keyType });
    await rig.registerVen(site);
    await rig.expectEventAnswered(site.name);
  });

  test.each(["ECDHE-ECDSA-AES128-SHA256", "AES128-SHA256"])(
    "rule 67 (VTN): the VENs' host serves %s",
    async (suite) => {
      const { socket } = await rig.logIn(await rig.issue(), { ciphers: `TLS_AES_128_GCM_SHA256:${suite}` });
      expect(socket.getCipher().name).toBe(suite);
    },
  );

  test("the other host keeps its TLS, its passwords and its chat", async () => {
    const [user, meter] = [await logInAsUser(rig, "user"), await logInAsUser(rig, "meter")];
    user.send(`<message type='chat' to='${meter.jid}'><body>hello</body></message>`);
    expect((await meter.next()).getChildText("body")).toBe("hello");
    expect([user.socket.getProtocol(), user.features.getChild("sm")?.name]).toEqual(["TLSv1.3", "sm"]);
  });

  test("7.4.6 (VTN): the other host's users reach neither a VEN nor the VTN, and a VEN does not reach them", async () => {
    const site = await rig.enrol();
    const [ven, user] = [await rig.logIn(site), await logInAsUser(rig, "user")];
    const relay = `<relay xmlns='${RELAY}' sha256='${site.fingerprint}'>${btoa(registration())}</relay>`;
    for (const to of [ven.jid, `${site.name}@dr.example.com`, EVENT_JID, "vtn.dr.example.com"]) {
      expect(errorOf(await user.ask("set", to, relay))).toBe("auth forbidden");
      for (const name of ["message", "presence"]) {
        user.send(`<${name} id='${name}' to='${to}'>${relay}</${name}>`);
        expect(errorOf(await user.next((stanza) => stanza.attrs.id === name))).toBe("auth forbidden");
      }
    }
    expect(errorOf(await user.ask("set", "dr.example.com", `<hello xmlns='${RELAY}'/>`))).toBe("auth forbidden");
    expect(errorOf(await ven.ask("get", user.jid, PING))).toBe("auth forbidden");
    expect([ven.unread, rig.vtn.ven(site.name).registered]).toEqual([[], false]);
  });

  test("a user's stanza that is too large for the component does not reach it", async () => {
    const user = await logInAsUser(rig, "user");
    expect(errorOf(await user.ask("set", EVENT_JID, `<x>${"'".repeat(1_500_000)}</x>`))).toBe("auth forbidden");
    expect(rig.logged.join("\n")).not.toContain("Not attached");
  });

  test("rule 515 (VTN): a login that the other host has judged gets no JID on the VENs' host", async () => {
    const byPassword = await rig.connect();
    await byPassword.say(`<abort xmlns='${SASL}'/>`);
    const byCertificate = await rig.connect(await rig.issue());
    // Prosody 0.12 lets both through. A later one may refuse them itself.
    for (const [client, response, mechanism] of [
      [byPassword, passwordOf("meter"), "PLAIN"],
      [byCertificate, "", "EXTERNAL"],
    ]) {
      const verdict = await client.authenticate(response, mechanism, "to='example.com'");
      expect(errorOf(verdict.is("success") ? await client.bind() : verdict)).toMatch(
        /not-authorized|invalid|unsupported/,
      );
    }
  });

  test("a VEN's certificate gets no login on the other host", async () => {
    const client = await rig.connect({ ...(await rig.issue()), domain: "example.com" });
    await client.say(`<abort xmlns='${SASL}'/>`);
    const verdict = await client.authenticate("", "EXTERNAL", `to='${HOME.domain}'`);
    expect([verdict.name, verdict.getChildText("text")]).toEqual(["failure", "the stream was opened to another host"]);
  });

  test("a VEN gets no stream management, which would keep a dead session alive", async () => {
    const client = await rig.logIn(await rig.issue());
    expect(client.features.getChild("sm")).toBeUndefined();
    expect((await client.say("<enable xmlns='urn:xmpp:sm:3' resume='true'/>")).name).toBe("failed");
  });

  test("8.6.2 (VTN): while the operator has the module unloaded, the VTN does not serve", async () => {
    const admin = await logInAsUser(rig, "admin");
    async function run(action, field) {
      const command = `command xmlns='http://jabber.org/protocol/commands' node='http://prosody.im/protocol/modules#${action}'`;
      const { sessionid } = (await admin.ask("set", HOME.domain, `<${command}/>`)).getChild("command").attrs;
      const form = `<x xmlns='jabber:x:data' type='submit'><field var='${field}'><value>oadr</value></field></x>`;
      await admin.ask("set", HOME.domain, `<${command} sessionid='${sessionid}'>${form}</command>`);
    }
    const site = await rig.enrol();
    await rig.registerVen(site);
    await run("unload", "modules");
    await expect.poll(() => rig.logged.join("\n")).toContain("does not run mod_oadr");
    expect([rig.vtn.ready, rig.vtn.ven(site.name).online]).toEqual([false, false]);
    const unguarded = await rig.logIn(await rig.issue());
    await run("load", "module");
    expect(errorOf(await unguarded.next())).toBe("reset");
    await rig.expectEventAnswered(site.name);
  });
});

describe.runIf(present)("a Prosody without mod_oadr", () => {
  // Login by certificate stays, since our VEN has no other. Prosody's limits are its defaults.
  const rig = sharedRig((rig) => {
    const { globals, hosts } = documentedAdditions();
    return startOrdinaryProsody(rig, {
      globals: globals.replace(/.*_limit.*/g, ""),
      hosts: hosts.replace('modules_enabled = { "oadr" }', ""),
    });
  }, HOME);

  async function serveByJid(domain = HOME.domain) {
    const before = { ...rig.xmpp };
    Object.assign(rig.xmpp, { identity: "jid", domain });
    onTestFinished(await rig.serve());
    Object.assign(rig.xmpp, before);
  }

  test("the VTN refuses to serve, and says why", async () => {
    const { transport } = await rig.startComponent();
    await expect.poll(() => transport.problem).toMatch(/does not run mod_oadr.*xmpp\.identity/);
    expect(transport.ready).toBe(false);
  });

  test("with identity by JID, the VTN says what that gives up, and an event arrives", async () => {
    await serveByJid();
    expect(rig.logged).toContainEqual(expect.stringContaining("Identity is by JID"));
    const site = await rig.enrol({ commonName: "Pump House 00:1A" });
    await rig.registerVen(site);
    await rig.expectEventAnswered(site.name);
  });

  test("with identity by JID, an event over the server's usual limit is refused, and one below it arrives", async () => {
    await serveByJid();
    const site = await rig.enrol();
    const ven = await rig.registerVen(site);
    const withComment = (length) => rig.vtn.createEvent({ ...PEAK, vens: [site.name], vtnComment: "x".repeat(length) });
    await expect(withComment(530_000)).rejects.toThrow("would exceed the XMPP server's limit");
    await withComment(500_000);
    await expect.poll(() => ven.events.length).toBe(1);
  });

  test("with identity by JID, a password user is the VEN of that name, and a relay is not believed", async () => {
    await serveByJid("example.com");
    const meter = await rig.enrol({ commonName: "meter" });
    const user = await logInAsUser(rig, "user");
    const relay = `<relay xmlns='${RELAY}' sha256='${meter.fingerprint}'>${btoa(registration())}</relay>`;
    expect(errorOf(await user.ask("set", EVENT_JID, relay))).toBe("modify bad-request");
    expect(codeOf(await user.ask("set", EVENT_JID, registration()))).toBe(463);
    const namesake = await rig.logIn(meter);
    expect(errorOf(await namesake.ask("set", EVENT_JID, registration()))).toBe("auth forbidden");
    expect(rig.vtn.ven("meter").registered).toBe(false);
    expect(codeOf(await (await logInAsUser(rig, "meter")).ask("set", EVENT_JID, registration()))).toBe(200);
  });

  // With no isolation at the server, the two ends have only their own checks.
  async function exposedVen() {
    const link = await startProxy({ port: rig.xmpp.componentPort });
    const vtn = await rig.attachComponent({ identity: "jid", port: link.port });
    const site = await rig.issue();
    const ven = await rig.connectVenTransport(site);
    return { vtn, ven, link, address: ven.transport.address, other: await rig.logIn(await rig.issue()) };
  }

  test("7.4.6 (VEN): a payload from a JID that is not the VTN's is forbidden", async () => {
    const { ven, address, other } = await exposedVen();
    other.send(`<message to='${address}'><event/></message>`);
    expect(errorOf(await other.ask("set", address, "<event/>"))).toBe("auth forbidden");
    expect(ven.heard).toEqual([]);
  });

  test("7.4.5.9.4 (VEN): it answers discovery with the openadr2 feature", async () => {
    const { address, other } = await exposedVen();
    const answer = await other.ask("get", address, "<query xmlns='http://jabber.org/protocol/disco#info'/>");
    expect(answer.content).toContain("var='http://openadr.org/openadr2'");
  });

  test("7.4.6 (VTN): with identity by JID, a result with the right id from another sender settles nothing", async () => {
    const { vtn, other } = await exposedVen();
    const asked = await rig.logIn(await rig.issue());
    const pushed = vtn.push({ address: asked.jid }, "<event/>");
    const request = await asked.nextRequest();
    other.answer(request, "<forged/>");
    await other.roundTrip(EVENT_JID);
    asked.answer(request, "<real/>");
    expect(await pushed).toBe("<real/>");
  });

  test("7.4.6 (VEN): a result with the right id from another sender settles nothing", async () => {
    const { vtn, ven, address, other, link } = await exposedVen();
    const release = holdAnswer(vtn, "<real/>");
    const sent = ven.send("<request/>");
    await expect.poll(() => vtn.heard.length).toBe(1);
    const [, id] = /id='([^']+)'[^>]*><request/.exec(link.log.toClient);
    other.send(`<iq type='result' id='${id}' to='${address}'><forged/></iq>`);
    await other.roundTrip(address);
    release();
    expect(await sent).toBe("<real/>");
  });

  test("7.4.5.3 (VEN): a payload in a message from the VTN is handled, and not answered", async () => {
    const { ven, address, link } = await exposedVen();
    link.sendToServer(`<message id='m' from='${EVENT_JID}' to='${address}'><event/></message>`);
    await expect.poll(() => ven.heard).toEqual(["<event/>"]);
    await ven.send("<last/>");
    expect(link.log.toClient).not.toContain("id='m'");
  });
});
