import { describe, expect, test } from "vitest";
import { errorOf } from "../../support/raw-xmpp.js";
import { hasProsody, requires } from "../../support/requires.js";
import { codeOf, eventRequest, registration } from "./payloads.js";
import { EVENT_JID, holdAnswer, RELAY, withProsodyAlone, withVtn } from "./rig.js";

const present = requires("Identity over XMPP", "Prosody", await hasProsody());

describe.runIf(present)("identity at the VTN", () => {
  const rig = withVtn();

  test.each(["first", "second"])(
    "rule 517 (VTN): another certificate with an enrolled CN, connecting %s, gets 463 and nothing of the VEN's",
    async (order) => {
      const real = await rig.enrol();
      const twin = await rig.issue({ commonName: real.name });
      const early = order === "first" ? await rig.logIn(twin) : undefined;
      const ven = await rig.registerVen(real);
      const changes = [];
      ven.on("connection", (change) => changes.push(change));
      const other = early ?? (await rig.logIn(twin));
      other.send("<presence/>");

      expect(codeOf(await other.ask("set", EVENT_JID, registration(other.jid, real.name)))).toBe(463);
      const eventID = await rig.expectEventAnswered(real.name);
      expect(codeOf(await other.ask("set", EVENT_JID, eventRequest(real.name)))).toBe(463);
      expect(rig.vtn.pendingVens()).toContainEqual(
        expect.objectContaining({ sha256: twin.fingerprint, commonName: real.name }),
      );
      await other.roundTrip(EVENT_JID);
      expect(other.unread.map(({ name }) => name)).toEqual(["presence"]);
      expect(other.received).not.toContain(eventID);

      other.socket.end("</stream:stream>");
      await expect.poll(() => other.closed).toBe(true);
      await rig.expectEventAnswered(real.name);
      expect([changes, rig.vtn.ven(real.name).online]).toEqual([[], true]);
    },
  );

  test("rule 517 (VTN): another VEN's venID gets 452", async () => {
    const [own, other] = [await rig.enrol(), await rig.enrol()];
    await rig.registerVen(other);
    const eventID = await rig.expectEventAnswered(other.name);
    const client = await rig.logIn(own);
    expect(codeOf(await client.ask("set", EVENT_JID, registration(client.jid, other.name)))).toBe(452);
    expect(codeOf(await client.ask("set", EVENT_JID, registration(client.jid, own.name)))).toBe(200);
    client.answer(await client.nextRequest());
    expect(codeOf(await client.ask("set", EVENT_JID, eventRequest(other.name)))).toBe(452);
    expect(client.received).not.toContain(eventID);
  });

  test("7.4.5.1 (VTN): an oadrTransportAddress that is not the sender's own gets 452", async () => {
    const [own, other] = [await rig.enrol(), await rig.enrol()];
    const client = await rig.logIn(own);
    for (const address of [
      rig.peerOf(other).address,
      `${own.name}@localhost/other`,
      `${own.name}@example.org/client`,
    ]) {
      expect(codeOf(await client.ask("set", EVENT_JID, registration(address)))).toBe(452);
    }
    expect(rig.vtn.ven(own.name).registered).toBe(false);
  });
});

describe.runIf(present)("identity in the transport", () => {
  const rig = withProsodyAlone();

  async function twoVens() {
    const vtn = await rig.attachComponent();
    const [victim, forger] = [await rig.issue(), await rig.issue()];
    return { vtn, victim, forger, victimClient: await rig.logIn(victim), forgerClient: await rig.logIn(forger) };
  }

  test("8.6.2 (VTN): a fingerprint, login or sender that a VEN writes is not believed", async () => {
    const { vtn, victim, forger, forgerClient } = await twoVens();
    const claim = `xmlns='${RELAY}' sha256='${victim.fingerprint}'`;
    const [relay, login] = [`<relay ${claim}>PHgvPg==</relay>`, `<login ${claim}>AAAA</login>`];
    await forgerClient.ask("set", EVENT_JID, relay);
    await forgerClient.ask("set", EVENT_JID, "<x/>", `sha256='${victim.fingerprint}'`);
    await forgerClient.ask("set", EVENT_JID, "<x/>", `from='${rig.peerOf(victim).address}'`);
    forgerClient.send(`<message to='vtn.localhost'>${login}</message>`);
    forgerClient.send(`<presence to='vtn.localhost' from='${rig.peerOf(victim).address}'>${relay}</presence>`);
    await forgerClient.ask("set", EVENT_JID, "<last/>");

    expect(vtn.heard.map(({ text }) => text)).toEqual([relay, "<x/>", "<x/>", login, "<last/>"]);
    for (const { peer } of vtn.heard) {
      expect(peer).toMatchObject(rig.peerOf(forger));
      expect(forger.cert.replaceAll("\n", "")).toContain(Buffer.from(peer.certificate).toString("base64"));
    }
    expect(vtn.presence).toEqual([`${forgerClient.jid} online`]);
  });

  test("7.4.5.9 (VTN): a VEN's own hello changes nothing", async () => {
    const { victimClient, forgerClient } = await twoVens();
    const item = `<item jid='${forgerClient.jid}' node='http://openadr.org/OpenADR2/EiEvent'/>`;
    const answer = await forgerClient.ask("set", "localhost", `<hello xmlns='${RELAY}'>${item}</hello>`);
    expect(errorOf(answer)).toBe("cancel service-unavailable");
    const query = "<query xmlns='http://jabber.org/protocol/disco#items' node='http://openadr.org/openadr2#services'/>";
    const { content } = await victimClient.ask("get", "localhost", query);
    expect([content.includes(EVENT_JID), content.includes(forgerClient.jid)]).toEqual([true, false]);
  });

  test("7.4.6 (VTN): a result or an error with the right id from another VEN settles nothing", async () => {
    const { vtn, victim, victimClient, forgerClient } = await twoVens();
    const pushed = vtn.push(rig.peerOf(victim), "<event/>");
    const request = await victimClient.nextRequest();
    forgerClient.answer(request, "<forged/>");
    forgerClient.answer(request, "<error type='cancel'/>", "error");
    await forgerClient.roundTrip(EVENT_JID);
    victimClient.answer(request, "<real/>");
    expect(await pushed).toBe("<real/>");
  });

  test("7.4.6 (VTN): a certificate that takes over a VEN's JID gets none of its stanzas, and answers none", async () => {
    const { vtn, victim, victimClient } = await twoVens();
    const controller = new AbortController();
    const pushed = vtn.transport.push(rig.peerOf(victim), "EiEvent", Buffer.from("<event/>"), controller.signal);
    const request = await victimClient.nextRequest();
    const release = holdAnswer(vtn, "<private/>");
    victimClient.send(`<iq type='set' id='late' to='${EVENT_JID}'><x/></iq></stream:stream>`);
    await expect.poll(() => victimClient.closed && vtn.heard.length).toBe(1);

    const twin = await rig.logIn(await rig.issue({ commonName: victim.name }));
    expect(twin.jid).toBe(victimClient.jid);
    twin.answer(request, "<forged/>");
    release();
    await expect(vtn.push(rig.peerOf(victim), "<event/>")).rejects.toThrow(/recipient-unavailable/);
    await twin.roundTrip(EVENT_JID);
    expect(twin.unread).toEqual([]);
    controller.abort();
    await expect(pushed).rejects.toMatchObject({ code: "timeout" });
  });

  test("rule 515 (VTN): a certificate's new connection replaces its old one, even on a stand-in", async () => {
    const { vtn, victim, victimClient } = await twoVens();
    const twin = await rig.issue({ commonName: victim.name });
    const onStandIn = await rig.logIn(twin);
    expect(onStandIn.jid).toBe(`${victimClient.jid}~${twin.fingerprint.slice(0, 16)}`);
    const renewed = await rig.logIn(victim);
    expect([errorOf(await victimClient.next()), renewed.jid]).toEqual(["conflict", victimClient.jid]);

    renewed.socket.end("</stream:stream>");
    await expect.poll(() => renewed.closed).toBe(true);
    const moved = await rig.logIn(twin);
    expect([errorOf(await onStandIn.next()), moved.jid]).toEqual(["conflict", victimClient.jid]);
    await moved.roundTrip(EVENT_JID);
    const pushed = vtn.push(rig.peerOf(twin), "<event/>");
    moved.answer(await moved.nextRequest(), "<taken/>");
    expect(await pushed).toBe("<taken/>");
  });

  describe.each(["full", "bare"])("to a %s JID", (form) => {
    test.each([
      ["iq", "type='set'", "<x xmlns='urn:example'/>"],
      ["iq", "type='get'", "<ping xmlns='urn:xmpp:ping'/>"],
      ["message", "type='chat'", "<body>hello</body>"],
      ["presence", "", ""],
      ["presence", "type='subscribe'", ""],
    ])("rule 515 (VTN): <%s %s> from one VEN to another is refused", async (name, type, content) => {
      const { victimClient, forgerClient } = await twoVens();
      await victimClient.say("<presence/>");
      const to = form === "full" ? victimClient.jid : victimClient.jid.replace(/\/.*/, "");
      for (const silent of ["result", "error"]) forgerClient.send(`<iq type='${silent}' id='1' to='${to}'><x/></iq>`);
      const answer = await forgerClient.say(`<${name} ${type} id='2' to='${to}'>${content}</${name}>`);
      expect([answer.name, errorOf(answer)]).toEqual([name, "auth forbidden"]);
      await victimClient.roundTrip();
      expect(victimClient.unread).toEqual([]);
    });
  });

  test("rule 516 (VTN): a certificate that expires while connected ends the connection", async () => {
    const vtn = await rig.attachComponent();
    const notAfter = new Date(Date.now() + 3000);
    const [sender, recipient] = [await rig.issue({ notAfter }), await rig.issue({ notAfter })];
    const clients = [await rig.logIn(sender), await rig.logIn(recipient)];
    await clients[0].ask("set", EVENT_JID, "<early/>");
    await expect.poll(() => Date.now()).toBeGreaterThan(notAfter.getTime() + 1000);

    clients[0].send(`<iq type='set' id='late' to='${EVENT_JID}'><late/></iq>`);
    await expect(vtn.push(rig.peerOf(recipient), "<event/>")).rejects.toMatchObject({ code: "unreachable" });
    for (const client of clients)
      expect((await client.next()).getChildText("text")).toBe("The certificate has expired");
    expect(vtn.heard.map(({ text }) => text)).toEqual(["<early/>"]);
  });
});
