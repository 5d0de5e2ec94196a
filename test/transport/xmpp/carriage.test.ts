// How a whole VEN and a whole VTN put their payloads on the stream.
import { once } from "node:events";
import { connect } from "node:net";
import { createServer } from "node:tls";
import { describe, expect, onTestFinished, test } from "vitest";
import { SASL } from "../../support/raw-xmpp.js";
import { hasProsody, requires } from "../../support/requires.js";
import { codeOf, eventRequest, registration, xml } from "./payloads.js";
import { EVENT_JID, withProsodyAlone, withVtn } from "./rig.js";

/** The stanza's name and type, for each payload of this kind in a stream's text. */
function carriersOf(kind, text) {
  const stanzas = text.split(/(?=<(?:iq|message)[ >])/).filter((stanza) => stanza.includes(`:${kind} `));
  return [...new Set(stanzas.map((stanza) => /^<(\w+)[^>]* type=.(\w+)/.exec(stanza).slice(1).join(" ")))];
}

describe.runIf(requires("Carriage over XMPP", "Prosody", await hasProsody()))("carriage", () => {
  const rig = withVtn();

  async function tappedExchange() {
    const site = await rig.enrol();
    const { proxy, through } = await rig.tap(site);
    const ven = await rig.registerVen(site, through);
    await expect.poll(() => proxy.log.toClient).toContain("oadrDistributeEvent");
    await rig.expectEventAnswered(site.name);
    return { site, ven, log: proxy.log };
  }

  test("rule 38, 7.4.5.2, 7.4.5.3 (VTN, VEN): an event is pushed in an IQ set, and answered in another", async () => {
    const { log } = await tappedExchange();
    expect(carriersOf("oadrDistributeEvent", log.toClient)).toEqual(["iq result", "iq set"]);
    for (const kind of ["oadrCreatePartyRegistration", "oadrRequestEvent", "oadrCreatedEvent"]) {
      expect(carriersOf(kind, log.toServer), kind).toEqual(["iq set"]);
    }
  });

  test("7.4.5.1, 7.4.5.7b (VEN): it logs in with EXTERNAL, and registers its full JID", async () => {
    const { site, log } = await tappedExchange();
    expect(log.toServer).toMatch(/<auth [^>]*mechanism="EXTERNAL"/);
    expect(log.toServer).toContain(`oadrTransportAddress>${site.name}@localhost/client<`);
  });

  test("7.4.5.1 (VTN): a push goes to the resource that was registered", async () => {
    const site = await rig.enrol();
    const client = await (await rig.connect(site)).logIn({ resource: "gateway" });
    expect(codeOf(await client.ask("set", EVENT_JID, registration(client.jid)))).toBe(200);
    await client.ask("set", EVENT_JID, eventRequest(site.name));
    expect((await client.nextRequest()).attrs).toMatchObject({ type: "set", to: `${site.name}@localhost/gateway` });
  });

  test("7.3.1a (VTN): before STARTTLS no login is offered or taken", async () => {
    const socket = connect(rig.xmpp.port, "127.0.0.1");
    onTestFinished(() => void socket.destroy());
    let heard = "";
    socket.on("data", (bytes) => {
      heard += bytes;
    });
    socket.write(
      "<stream:stream xmlns='jabber:client' xmlns:stream='http://etherx.jabber.org/streams' to='localhost' version='1.0'>",
    );
    await expect.poll(() => heard).toContain("</stream:features>");
    expect([heard.includes("<required/>"), heard.includes("<mechanism>")]).toEqual([true, false]);
    socket.write(`<auth xmlns='${SASL}' mechanism='EXTERNAL'>=</auth>`);
    await expect.poll(() => heard).toContain("encryption-required");
  });

  test("8.5a (VEN): its hello offers SHA-256 with ECDSA and with RSA", async () => {
    const credentials = await rig.issue({ usage: "server", hostNames: ["localhost"] });
    const server = createServer({ ...credentials, sigalgs: "ECDSA+SHA256:RSA+SHA256" }).listen(0, "127.0.0.1");
    onTestFinished(() => void server.close());
    await once(server, "listening");
    const accepted = once(server, "secureConnection");
    await rig.startVenTransport(await rig.issue(), { tls: "direct", port: server.address().port });
    const [socket] = await accepted;
    expect(socket.getSharedSigalgs().toSorted()).toEqual(["ECDSA+SHA256", "RSA+SHA256"]);
    socket.destroy();
  });
});

describe.runIf(requires("Carriage over XMPP", "Prosody", await hasProsody()))("a VEN's errors", () => {
  const rig = withProsodyAlone();

  test("7.4.5.4.2 (VEN): an application error travels in a result", async () => {
    const vtn = await rig.attachComponent();
    const site = await rig.issue();
    const described = { registrationID: "r", venID: site.name, vtnID: "vtn" };
    const oadrProfiles = [{ oadrProfileName: "2.0b", oadrTransports: ["xmpp"] }];
    const eiResponse = { responseCode: "200", requestID: "" };
    const registered = xml({ kind: "oadrCreatedPartyRegistration", eiResponse, ...described, oadrProfiles });
    vtn.respond = (bytes) => (`${bytes}`.includes("CreatePartyRegistration") ? { bytes: Buffer.from(registered) } : {});
    const { proxy, through } = await rig.tap(site);
    await rig.registerVen(site, through);
    const cancellation = xml({ kind: "oadrCancelPartyRegistration", requestID: "", registrationID: "another" });
    expect(await vtn.push(rig.peerOf(site), cancellation)).toContain("responseCode>452<");
    expect(carriersOf("oadrCanceledPartyRegistration", proxy.log.toServer)).toEqual(["iq result"]);
  });
});
