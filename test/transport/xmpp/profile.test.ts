import { describe, expect, test } from "vitest";
import { errorOf, PING } from "../../support/raw-xmpp.js";
import { hasProsody, requires } from "../../support/requires.js";
import { codeOf, eventRequest, registration, xml } from "./payloads.js";
import { EVENT_JID, withProsodyAlone, withVtn } from "./rig.js";

const present = requires("The XMPP profile", "Prosody", await hasProsody());
const query = (kind, node) =>
  `<query xmlns='http://jabber.org/protocol/disco#${kind}'${node ? ` node='${node}'` : ""}/>`;

describe.runIf(present)("the VTN's profile", () => {
  const rig = withVtn();
  const logIn = async () => rig.logIn(await rig.enrol());

  describe.each(["localhost", "vtn.localhost"])("on %s", (to) => {
    test("7.4.5.9.2 (VTN): discovery gives the openadr2 feature", async () => {
      const answer = await (await logIn()).ask("get", to, query("info"));
      const features = answer.getChild("query").getChildren("feature");
      expect(features.map(({ attrs }) => attrs.var)).toContain("http://openadr.org/openadr2");
    });

    test.each(["http://openadr.org/openadr2#services", "http://openadr.org/OpenADR2#services"])(
      "7.4.5.9.3 (VTN): the node %s is echoed, and lists the four services",
      async (node) => {
        const answer = await (await logIn()).ask("get", to, query("items", node));
        expect([answer.attrs.from, answer.getChild("query").attrs.node]).toEqual([to, node]);
        expect(answer.getChild("query").children.map(({ attrs }) => [attrs.jid, attrs.node])).toEqual([
          ["event@vtn.localhost", "http://openadr.org/OpenADR2/EiEvent"],
          ["report@vtn.localhost", "http://openadr.org/OpenADR2/EiReport"],
          ["opt@vtn.localhost", "http://openadr.org/OpenADR2/EiOpt"],
          ["registerparty@vtn.localhost", "http://openadr.org/OpenADR2/EiRegisterParty"],
        ]);
      },
    );

    test("7.4.5.9.3 (VTN): another node is item-not-found", async () => {
      expect(errorOf(await (await logIn()).ask("get", to, query("items", "other")))).toBe("cancel item-not-found");
    });

    test("7.4.5.6 (VTN): a ping gets an empty result", async () => {
      expect(await (await logIn()).ask("get", to, PING)).toMatchObject({ attrs: { type: "result" }, content: "" });
    });

    test("7.4.5.4.2 (VTN): an unknown query is service-unavailable", async () => {
      const answer = await (await logIn()).ask("get", to, "<query xmlns='urn:example'/>");
      expect(errorOf(answer)).toBe("cancel service-unavailable");
    });
  });

  test("7.4.5.4.2 (VTN): a schema failure is bad-request, and names the element", async () => {
    const invalid = registration().replace(">xmpp<", ">pigeon<");
    const answer = await (await logIn()).ask("set", EVENT_JID, invalid);
    expect([answer.attrs.from, errorOf(answer)]).toEqual([EVENT_JID, "modify bad-request"]);
    expect(answer.getChild("error").getChildText("text")).toContain("oadrTransportName");
  });

  test.each([
    ["7.4.5.2 (VTN): a payload in a get", "get", EVENT_JID, registration(), "modify bad-request"],
    ["7.4.5.4.2 (VTN): a set with no child", "set", EVENT_JID, "", "modify bad-request"],
    ["7.4.5.4.2 (VTN): a set with two", "set", EVENT_JID, registration().repeat(2), "modify bad-request"],
    ["7.4.5.4.2 (VTN): an unknown service", "set", "other@vtn.localhost", registration(), "cancel service-unavailable"],
    [
      "7.4.2 (VTN): oadrPoll",
      "set",
      EVENT_JID,
      xml({ kind: "oadrPoll", venID: "x" }),
      "cancel feature-not-implemented",
    ],
  ])("%s is an IQ error", async (_, type, to, content, error) => {
    expect(errorOf(await (await logIn()).ask(type, to, content))).toBe(error);
  });

  test("7.4.5.4.2 (VTN): an application error travels in a result", async () => {
    const site = await rig.enrol();
    const answer = await (await rig.logIn(site)).ask("set", EVENT_JID, eventRequest(site.name));
    expect([answer.attrs.type, codeOf(answer)]).toEqual(["result", 463]);
  });

  test.each(["", "<thread>1</thread>"])(
    "7.4.5.3 (VTN): a payload in a message, beside %j, is handled and not answered",
    async (sibling) => {
      const site = await rig.enrol();
      const client = await rig.logIn(site);
      client.send(`<message id='m' to='${EVENT_JID}'>${sibling}${registration()}</message>`);
      await expect.poll(() => rig.vtn.ven(site.name).registered).toBe(true);
      await client.roundTrip(EVENT_JID);
      expect(client.received).not.toContain("oadrCreatedPartyRegistration");
    },
  );

  test("7.4.5.8 (VTN): the roster is empty, and stays so", async () => {
    const client = await logIn();
    const added = await client.ask(
      "set",
      undefined,
      "<query xmlns='jabber:iq:roster'><item jid='a@localhost'/></query>",
    );
    expect(errorOf(added)).toBe("cancel service-unavailable");
    const roster = await client.ask("get", undefined, "<query xmlns='jabber:iq:roster'/>");
    expect(roster.getChild("query", "jabber:iq:roster").children).toEqual([]);
  });

  test("7.4.5.5 (VTN): presence, unavailable and a lost connection are all noticed", async () => {
    const site = await rig.enrol();
    const client = await rig.logIn(site);
    const online = () => rig.vtn.ven(site.name).online;
    for (const [presence, expected] of [
      ["<presence/>", true],
      ["<presence type='unavailable'/>", false],
      ["<presence/>", true],
    ]) {
      expect((await client.say(presence)).attrs.from).toBe(client.jid);
      await expect.poll(online).toBe(expected);
    }
    client.socket.destroy();
    await expect.poll(online).toBe(false);
  });
});

describe.runIf(present)("the transports' profile", () => {
  const rig = withProsodyAlone();

  async function tappedVen() {
    const vtn = await rig.attachComponent();
    const site = await rig.issue();
    const { proxy, through } = await rig.tap(site);
    return { vtn, peer: rig.peerOf(site), log: proxy.log, ven: await rig.connectVenTransport(site, through) };
  }

  test("rule 515 (VEN): it binds one resource, and sends to the JID that discovery gave", async () => {
    const { ven, log, peer } = await tappedVen();
    await ven.send("<x/>");
    expect(ven.transport.address).toBe(peer.address);
    expect(log.toServer).toMatch(/to="localhost"><query [^>]*openadr2#services".*to="event@vtn.localhost"><x\/>/);
  });

  test("7.4.5.8 (VEN): it asks for no roster", async () => {
    const { ven, log } = await tappedVen();
    await ven.send("<x/>");
    expect([log.toServer.includes("<x/>"), log.toServer.includes("roster")]).toEqual([true, false]);
  });

  test("7.4.5.5 (VEN): it sends presence, and unavailable before it closes", async () => {
    const { vtn, ven, log, peer } = await tappedVen();
    await ven.transport.stop();
    await expect.poll(() => log.toServer).toMatch(/<presence\/><presence type="unavailable"\/><\/stream:stream>$/);
    await expect.poll(() => vtn.presence).toEqual([`${peer.address} online`, `${peer.address} offline`]);
  });

  test("7.4.5.4.1 (VTN, VEN): an empty acknowledgement is a result with no child", async () => {
    const { vtn, ven, log, peer } = await tappedVen();
    vtn.respond = ven.respond = () => ({});
    expect([await ven.send("<x/>"), await vtn.push(peer, "<x/>")]).toEqual([undefined, undefined]);
    expect(log.toServer).toMatch(/<iq type="result"[^>]*to="event@vtn.localhost"\/>/);
    expect(log.toClient).toMatch(/<iq (?=[^>]*'result')[^>]*from='event@vtn.localhost'[^>]*\/>/);
  });

  test.each([
    ["malformed", "bad-request"],
    ["unsupported", "feature-not-implemented"],
    ["busy", "resource-constraint"],
  ])("7.4.5.4.2 (VTN, VEN): a refusal as %s is the IQ error %s, with its reason", async (code, condition) => {
    const { vtn, ven, peer } = await tappedVen();
    vtn.respond = ven.respond = () => ({ refuse: code, reason: "<é> & more" });
    const failure = { code, message: expect.stringContaining(`${condition} (<é> & more)`) };
    await expect(ven.send("<x/>")).rejects.toMatchObject(failure);
    await expect(vtn.push(peer, "<x/>")).rejects.toMatchObject(failure);
  });

  test("a reason that XML cannot hold is left out, and ends no stream", async () => {
    const { vtn, ven, peer } = await tappedVen();
    vtn.respond = ven.respond = () => ({ refuse: "malformed", reason: "\u0000" });
    await expect(ven.send("<x/>")).rejects.toMatchObject({ code: "malformed" });
    await expect(vtn.push(peer, "<x/>")).rejects.toMatchObject({ code: "malformed" });
  });

  test("a request while the VTN is away is told to wait", async () => {
    const answer = await (await rig.logIn(await rig.issue())).ask("set", EVENT_JID, "<x/>");
    expect(errorOf(answer)).toBe("wait service-unavailable");
  });
});
