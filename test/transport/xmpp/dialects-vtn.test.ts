// Our VTN, and VENs that behave as EnerNOC's and avob's do.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { decodePayload } from "../../../src/protocol/codec.js";
import { readSecret } from "../../../src/server/home.js";
import { XmppVtnTransport } from "../../../src/transport/xmpp/vtn-transport.js";
import { interval, TELEMETRY } from "../../reporting/roles.js";
import { codeBlocks } from "../../support/manual.js";
import { errorOf } from "../../support/raw-xmpp.js";
import { hasProsody, requires } from "../../support/requires.js";
import { ok } from "../../support/scripted-ven.js";
import { temporaryDirectory } from "../../support/temporary.js";
import { AvobVen, chat, createdEvent, EnernocVen, progressOf, readingsOf, startVtn, VTN_ID } from "./imitations.js";
import { logInAsUser, startOrdinaryProsody } from "./ordinary-prosody.js";
import { registration, xml } from "./payloads.js";
import { EVENT_JID, type Rig, sharedRig, withProsodyAlone } from "./rig.js";

const withProsody = requires("Other vendors' VENs", "Prosody", await hasProsody());
const NEVER = { responseRequired: "never" };
const REFUSAL = { responseCode: "452", responseDescription: "Unknown vtnID", requestID: "" };
/** Well inside a push's time-out of 15 s. */
const AT_ONCE = { timeout: 7000 };

async function serve(rig: Rig, { timeout = undefined, ...options } = {}) {
  const secret = await readSecret(rig.home.paths.componentSecret);
  const where = { host: "127.0.0.1", port: rig.xmpp.componentPort };
  const transport = new XmppVtnTransport({ ...rig.xmpp, ...where, secret, vtnID: VTN_ID, ...options });
  return startVtn(rig, Object.assign(transport, { timeout }), { strict: options.strict });
}

async function enrolInProfileA(rig: Rig, commonName?: string) {
  const site = await rig.issue({ commonName });
  await rig.vtn.addVen({ venID: site.name, fingerprint: site.fingerprint, outOfBand: { profile: "2.0a" } });
  return site;
}

async function avobVen(rig: Rig, client, venID: string, beforeRegistering = (_ven: AvobVen) => {}) {
  const ven = new AvobVen(client, venID, rig.xmpp.component);
  beforeRegistering(ven);
  const request = Buffer.from(registration(client.jid));
  expect(await ven.ask(request, "oadrCreatedPartyRegistration", "registerparty")).toMatchObject({
    venID,
    eiResponse: { responseCode: "200", requestID: "register" },
  });
  const metadata = { kind: "oadrRegisterReport", requestID: "m", oadrReport: [TELEMETRY], venID };
  await ven.ask(metadata, "oadrRegisteredReport", "report");
  await ven.ask({ kind: "oadrRequestEvent", eiRequestEvent: { requestID: "r", venID } }, "oadrDistributeEvent");
  await expect.poll(() => ven.heard.map(({ kind }) => kind)).toContain("oadrRegisterReport");
  return ven;
}

describe.runIf(withProsody)("on our own server", () => {
  const rig = withProsodyAlone();
  const problemOf = (ven) => () => rig.vtn.ven(ven.venID).problem ?? "";

  describe("an EnerNOC-style VEN", () => {
    async function connect() {
      const site = await enrolInProfileA(rig);
      return new EnernocVen(await rig.logIn(site), site.name);
    }

    test("rule 506 (VTN): a 2.0a VEN over XMPP is sent bare 2.0a payloads, and its response is stored", async () => {
      await serve(rig);
      const ven = await connect();
      await rig.expectEventAnswered(ven.venID);
      const answer = await ven.client.next((stanza) => stanza.attrs.id === "own");
      expect([ven.pushes[0], answer].map(({ content }) => decodePayload(content, { strict: true }))).toMatchObject([
        { profile: "2.0a", payload: { kind: "oadrDistributeEvent", vtnID: VTN_ID } },
        { profile: "2.0a", payload: { kind: "oadrResponse", eiResponse: { responseCode: "200" } } },
      ]);
      expect(ven.pushes[0].attrs).toMatchObject({ from: EVENT_JID, to: ven.client.jid });
    });

    test("gets each event without waiting for the last push's time-out, also after a restart", async () => {
      const stop = await serve(rig);
      const ven = await connect();
      await rig.expectEventAnswered(ven.venID);
      await stop();
      await serve(rig);
      for (const _ of [1, 2]) {
        const eventID = await rig.createEvent(ven.venID);
        await expect.poll(() => progressOf(rig, eventID), AT_ONCE).toBe("answered");
      }
      const quiet = await rig.createEvent(ven.venID, NEVER);
      await expect.poll(() => progressOf(rig, quiet), AT_ONCE).toMatch(/delivered|answered/);
      expect(problemOf(ven)()).toBe("");
    });

    test("a `never` event is not delivered by another requestID, another kind or another certificate", async () => {
      await serve(rig, { timeout: 1500 });
      const [ven, other] = [await connect(), await connect()];
      const earlier = await rig.expectEventAnswered(ven.venID);
      ven.respond = ({ requestID, oadrEvent }) => {
        const answered = oadrEvent.filter(({ eiEvent }) => eiEvent.eventDescriptor.eventID === earlier);
        other.client.send(other.set(createdEvent(ven.venID, { requestID, oadrEvent })));
        ven.client.send(ven.set({ kind: "oadrRequestEvent", eiRequestEvent: { requestID, venID: "no one" } }));
        return createdEvent(ven.venID, { requestID: "an earlier one", oadrEvent: answered });
      };
      const eventID = await rig.createEvent(ven.venID, NEVER);
      await expect.poll(problemOf(ven)).toContain("did not answer in time");
      expect(await progressOf(rig, eventID)).toBe("sent");
    });

    test.each([true, false])("a refusal is no delivery (with the requestID: %s)", async (echoes) => {
      await serve(rig);
      const ven = await connect();
      ven.respond = ({ requestID }) => createdEvent(ven.venID, {}, { ...REFUSAL, requestID: echoes ? requestID : "" });
      const eventID = await rig.createEvent(ven.venID, NEVER);
      await ven.client.next((stanza) => stanza.attrs.id === "own");
      expect([problemOf(ven)(), await progressOf(rig, eventID)]).toEqual([expect.stringContaining("452"), "sent"]);
    });

    test("a refusal is no delivery, though it is read together with an empty result", async () => {
      await serve(rig);
      const ven = await connect();
      ven.respond = () => undefined;
      const eventID = await rig.createEvent(ven.venID, NEVER);
      await expect.poll(() => ven.pushes).toHaveLength(1);
      const result = `<iq type='result' id='${ven.pushes[0].attrs.id}' to='${EVENT_JID}'/>`;
      ven.client.send(result + ven.set(createdEvent(ven.venID, {}, REFUSAL)));
      await ven.client.next((stanza) => stanza.attrs.id === "own");
      expect(await progressOf(rig, eventID)).toBe("sent");
    });

    test("strict: only an answer to the IQ ends a push", async () => {
      await serve(rig, { strict: true, timeout: 1500 });
      const ven = await connect();
      await rig.expectEventAnswered(ven.venID);
      await expect.poll(problemOf(ven)).toContain("did not answer in time");
    });
  });

  describe("an avob-style VEN", () => {
    async function connect(prepare?) {
      const site = await rig.enrol();
      return avobVen(rig, await rig.logIn(site), site.name, prepare);
    }

    test("registers, answers an event, opts out and reports, all in chat messages", async () => {
      await serve(rig);
      const ven = await connect();
      const { venID } = ven;
      const vtnComment = `<b>"Peak" & ]]> Grüße</b>`;
      const eventID = await rig.createEvent(venID, { vtnComment });
      await expect.poll(() => progressOf(rig, eventID)).toBe("answered");
      const [{ eiEvent }] = ven.heard.findLast(({ oadrEvent }) => oadrEvent).oadrEvent;
      expect(eiEvent.eventDescriptor.vtnComment).toBe(vtnComment);

      const opt = {
        kind: "oadrCreateOpt",
        requestID: "o",
        optID: "o",
        optType: "optOut",
        optReason: "economic",
        venID,
      };
      const rest = { createdDateTime: "2030-01-01T00:00:00Z", qualifiedEventID: { eventID, modificationNumber: 0 } };
      await ven.ask({ ...opt, ...rest, eiTarget: {} }, "oadrCreatedOpt", "opt");
      expect((await rig.vtn.event(eventID)).recipients).toMatchObject([{ optType: "optOut" }]);

      await rig.vtn.requestReport({ vens: [venID] });
      await expect.poll(() => rig.vtn.reportRequests()[0].subscriptions[0].state).toBe("active");
      const [{ reportRequestID, reportSpecifier }] = ven.heard.findLast(
        ({ kind }) => kind === "oadrCreateReport",
      ).oadrReportRequest;
      const { reportSpecifierID } = reportSpecifier;
      const now = `${new Date().toISOString().slice(0, 19)}Z`;
      const intervals = [{ ...interval(0, 42), dtstart: now }];
      const oadrReport = [{ reportRequestID, reportSpecifierID, createdDateTime: now, intervals }];
      await ven.ask({ kind: "oadrUpdateReport", requestID: "u", oadrReport, venID }, "oadrUpdatedReport", "report");
      expect(await readingsOf(rig, venID)).toEqual([42]);
      expect(ven.client.received).not.toMatch(/type=.set./);
    });

    test("is still pushed chat messages after the VTN's restart", async () => {
      const stop = await serve(rig);
      const ven = await connect();
      await stop();
      await serve(rig);
      await rig.expectEventAnswered(ven.venID);
    });

    test.each(["result", "error"])("a `never` event is delivered once the ping gets its %s", async (pong) => {
      await serve(rig);
      const ven = await connect();
      ven.pong = pong;
      const eventID = await rig.createEvent(ven.venID, NEVER);
      await expect.poll(() => progressOf(rig, eventID), AT_ONCE).toBe("delivered");
      expect(ven.heard.at(-1).oadrEvent).toHaveLength(1);
    });

    test("with no answer to pings, a response ends the push, and a `never` event stays undelivered", async () => {
      await serve(rig, { timeout: 1500 });
      const ven = await connect((silent) => Object.assign(silent, { pong: undefined }));
      await rig.expectEventAnswered(ven.venID);
      await ven.client.roundTrip(EVENT_JID);
      expect(rig.logged.filter((line) => line.includes(ven.client.jid))).toEqual([]);
      ven.respond = () => undefined;
      const eventID = await rig.createEvent(ven.venID, NEVER);
      await expect.poll(problemOf(ven)).toContain("did not answer in time");
      expect(await progressOf(rig, eventID)).toBe("sent");
    });

    test("a refusal that comes before the ping's answer is no delivery", async () => {
      await serve(rig);
      const ven = await connect();
      ven.respond = ({ kind }) => (kind === "oadrDistributeEvent" ? createdEvent(ven.venID, {}, REFUSAL) : undefined);
      const eventID = await rig.createEvent(ven.venID, NEVER);
      await expect.poll(problemOf(ven)).toContain("452");
      await ven.client.roundTrip(EVENT_JID);
      expect(await progressOf(rig, eventID)).toBe("sent");
    });

    test("the server's error for a VEN that has left is no delivery", async () => {
      await serve(rig);
      const ven = await connect();
      ven.client.socket.destroy();
      await expect.poll(() => rig.vtn.ven(ven.venID).online).toBe(false);
      const eventID = await rig.createEvent(ven.venID, NEVER);
      await expect.poll(problemOf(ven)).toContain("recipient-unavailable");
      expect(await progressOf(rig, eventID)).toBe("sent");
    });

    test("an oadrResponse is not answered, and a body that is no payload gets an error", async () => {
      await serve(rig);
      const ven = await connect();
      ven.say({ kind: "oadrResponse", eiResponse: ok("thanks"), venID: ven.venID });
      await ven.ask({ kind: "oadrQueryRegistration", requestID: "q" }, "oadrCreatedPartyRegistration");
      expect(ven.client.received).not.toContain("thanks");
      ven.client.send(`<message id='hi' type='chat' to='${EVENT_JID}'><body>Hello</body></message>`);
      expect(errorOf(await ven.client.next((stanza) => stanza.attrs.id === "hi"))).toBe("modify bad-request");
    });

    test("a stranger's chat message under an enrolled name gets 463, and changes nothing", async () => {
      await serve(rig);
      const site = await rig.enrol();
      const client = await rig.logIn(await rig.issue({ commonName: site.name }));
      const request = Buffer.from(registration(client.jid, site.name));
      const answer = await new AvobVen(client, site.name, "vtn.localhost").ask(request, "oadrCreatedPartyRegistration");
      expect([answer.eiResponse.responseCode, rig.vtn.ven(site.name).registered]).toEqual(["463", false]);
    });

    test("strict: a chat message is refused, and a VEN that registered with one is pushed IQs", async () => {
      const stop = await serve(rig);
      const ven = await connect();
      await stop();
      await serve(rig, { strict: true });
      ven.say({ kind: "oadrQueryRegistration", requestID: "q" });
      const refusal = await ven.client.next((stanza) => stanza.is("message") && stanza.attrs.type === "error");
      expect([errorOf(refusal), refusal.content]).toEqual(["modify bad-request", expect.stringContaining("strict")]);
      await rig.createEvent(ven.venID);
      expect(decodePayload((await ven.client.nextRequest()).content, { strict: true }).profile).toBe("2.0b");
    });
  });

  test("a signed payload keeps its wrapper and its bytes in a chat message, both ways", async () => {
    const vtn = await rig.attachComponent();
    const client = await rig.logIn(await rig.issue());
    const signature = '<ds:Signature xmlns:ds="http://www.w3.org/2000/09/xmldsig#"/>';
    const signed = xml({ kind: "oadrQueryRegistration", requestID: "a&b" }).replace(">", `>${signature}`);
    const answer = await client.say(`<message to='${EVENT_JID}'><body><![CDATA[${signed}]]></body></message>`);
    expect([vtn.heard[0].text, answer.getChildText("body")]).toEqual([signed, signed]);
  });

  test.each(["PLAIN", "ANONYMOUS"])("the server offers only EXTERNAL, and refuses %s", async (mechanism) => {
    const client = await rig.connect(await rig.issue());
    expect(client.features.getChild("mechanisms").children.map((each) => each.text())).toEqual(["EXTERNAL"]);
    expect(errorOf(await client.authenticate("\0site\0secret", mechanism))).toBe("invalid-mechanism");
  });
});

describe.runIf(withProsody)("on a server with passwords, set up as the manual says", () => {
  const rig = sharedRig(
    (rig) => {
      const groups = join(temporaryDirectory(), "groups.txt");
      writeFileSync(groups, codeBlocks("docs/dialects.md", "ini")[0]);
      const hosts = codeBlocks("docs/dialects.md", "lua")[0].replace('VirtualHost "example.com"', "");
      return startOrdinaryProsody(rig, { globals: "", hosts: hosts.replace("/etc/prosody/groups.txt", groups) });
    },
    { domain: "example.com", externalServer: true },
  );
  const BY_JID = { identity: "jid", component: "xmpp.example.com" };

  test("an EnerNOC-style VEN is found by its presence, and gets its events", async () => {
    await serve(rig, BY_JID);
    await enrolInProfileA(rig, "meter");
    new EnernocVen(await logInAsUser(rig, "meter", "chosen-at-random"), "meter");
    await rig.expectEventAnswered("meter");
    const eventID = await rig.createEvent("meter");
    await expect.poll(() => progressOf(rig, eventID), AT_ONCE).toBe("answered");
  });

  test("an avob-style VEN is served, and an error to the ping is no delivery, since it may be the server's", async () => {
    await serve(rig, BY_JID);
    rig.xmpp.component = BY_JID.component;
    await rig.enrol({ commonName: "user" });
    const ven = await avobVen(rig, await logInAsUser(rig, "user"), "user");
    await rig.expectEventAnswered("user");
    const stranger = await logInAsUser(rig, "admin");
    stranger.send(chat("event@xmpp.example.com", Buffer.from(registration(stranger.jid, "user"))));
    expect((await stranger.next((stanza) => stanza.is("message"))).getChildText("body")).toContain(">463<");

    ven.client.send("</stream:stream>");
    await expect.poll(() => rig.vtn.ven("user").online).toBe(false);
    const eventID = await rig.createEvent("user", NEVER);
    await expect.poll(() => rig.vtn.ven("user").problem).toContain("service-unavailable");
    expect(await progressOf(rig, eventID)).toBe("sent");
  });
});
