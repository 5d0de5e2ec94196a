// Payloads cross Prosody byte for byte, however the stream is cut.
import { describe, expect, test } from "vitest";
import { parseXml } from "../../../src/xml/parse.js";
import { errorOf } from "../../support/raw-xmpp.js";
import { hasProsody, requires } from "../../support/requires.js";
import { cutter, startProxy } from "../../support/tcp-proxy.js";
import { AWKWARD_PAYLOADS } from "./awkward-payloads.js";
import { EVENT_JID, withProsodyAlone, xmppServer } from "./rig.js";

const MIB = 1024 * 1024;
const ofSize = (size) => `<big>${"é".repeat(1000)}${"x".repeat(size - 2011)}</big>`;
const CUTS = [
  [1, 1],
  [2, 7],
  [3, 60],
  [4, 100_000],
];

describe.runIf(requires("Payloads byte for byte", "Prosody", await hasProsody()))("payloads byte for byte", () => {
  const rig = withProsodyAlone();

  test.each(CUTS)(
    "a VEN's IQs and messages reach the VTN unchanged (seed %i, pieces up to %i)",
    async (seed, longest) => {
      const vtn = await rig.attachComponent();
      const logIn = async () => rig.logIn(await rig.issue());
      // Several, since one would go over its rate.
      const [client, ...bystanders] = await Promise.all(Array.from({ length: 5 }, logIn));
      const stream = AWKWARD_PAYLOADS.map(
        (payload, index) =>
          `<iq type="set" id='${index}">/>' to='${EVENT_JID}'\n>${payload}</iq\t>${" \r\n".repeat(index % 3)}` +
          `<presence/><message to="${EVENT_JID}">${payload}</message>`,
      );
      for (const [index, piece] of [...cutter(seed, longest)(Buffer.from(stream.join("")))].entries()) {
        client.send(piece);
        // By this answer the server has read the piece, so it cannot join the next.
        await bystanders[index % bystanders.length].roundTrip();
      }
      await client.roundTrip(EVENT_JID);
      expect(vtn.heard.map(({ text }) => text)).toEqual(AWKWARD_PAYLOADS.flatMap((payload) => [payload, payload]));
      for (const payload of AWKWARD_PAYLOADS) await expect.poll(() => client.received).toContain(`>${payload}</iq>`);
    },
  );

  test.each(CUTS)("our transports exchange them unchanged (seed %i, pieces up to %i)", async (seed, longest) => {
    const link = await startProxy({ port: rig.xmpp.componentPort, cut: cutter(seed, longest) });
    const vtn = await rig.attachComponent({ port: link.port });
    const site = await rig.issue({ commonName: `東京-${seed}` });
    const ven = await rig.connectVenTransport(site, (await rig.tap(site, { cut: cutter(seed, longest) })).through);

    const peer = rig.peerOf(site);
    expect(await Promise.all(AWKWARD_PAYLOADS.map((payload) => vtn.push(peer, payload)))).toEqual(AWKWARD_PAYLOADS);
    expect(await Promise.all(AWKWARD_PAYLOADS.map((payload) => ven.send(payload)))).toEqual(AWKWARD_PAYLOADS);
    expect(ven.heard).toEqual(AWKWARD_PAYLOADS);
    expect(vtn.heard).toMatchObject(AWKWARD_PAYLOADS.map((text) => ({ text, peer })));
  });

  async function heardFrom(stanza, streamAttributes = "") {
    const vtn = await rig.attachComponent();
    const client = await rig.logIn(await rig.issue(), { streamAttributes });
    await client.say(stanza.replace("…", `type='set' id='1' to='${EVENT_JID}'`));
    return vtn.heard[0].text;
  }

  test.each([
    ["the iq", "<iq … xmlns:o='urn:o'><o:p><o:q>é</o:q></o:p></iq>", ""],
    ["the stream", "<iq …><o:p><o:q>é</o:q></o:p></iq>", "xmlns:o='urn:o'"],
    ["a prefixed iq", "<c:iq … xmlns:c='jabber:client' xmlns='urn:o'><p><q>é</q></p></c:iq>", ""],
  ])("a payload whose namespace is declared on %s arrives as a document of its own", async (_, stanza, onStream) => {
    const { root } = parseXml(await heardFrom(stanza, onStream));
    expect(root).toMatchObject({ ns: "urn:o", name: "p", children: [{ ns: "urn:o", name: "q", text: "é" }] });
  });

  test("prefixes that the payload does not use leave it unchanged", async () => {
    const payload = "<o:p xmlns:o='urn:o' xml:lang='en'/>";
    const onStream = "xmlns:s='urn:s' xmlns:xml='http://www.w3.org/XML/1998/namespace'";
    expect(await heardFrom(`<iq … xmlns:i='urn:i'>${payload}</iq>`, onStream)).toBe(payload);
  });

  test.each([
    ["crossed tags", "<oadrPayload><a></oadrPayload></a>"],
    ["an unknown entity", "<oadrPayload>&nbsp;</oadrPayload>"],
    ["an undeclared prefix", "<o:oadrPayload/>"],
    ["a long namespace", `<oadrPayload>xmlns='<a xmlns:p = "${"u".repeat(301)}" p:a=''/>'</oadrPayload>`],
    ["a comment", "<oadrPayload><!-- a --></oadrPayload>"],
    ["an instruction", "<oadrPayload/><?a?>"],
  ])("a payload with %s ends the stream, and does not reach the VTN", async (_, payload) => {
    const vtn = await rig.attachComponent();
    const client = await rig.logIn(await rig.issue());
    expect(errorOf(await client.say(`<iq type='set' id='1' to='${EVENT_JID}'>${payload}</iq>`))).toBe(
      "not-well-formed",
    );
    expect(vtn.heard).toEqual([]);
  });

  test("an IQ with two payloads is refused, and a sender or an id that the VEN writes stays its own", async () => {
    const vtn = await rig.attachComponent();
    const site = await rig.issue();
    const client = await rig.logIn(site);
    expect(errorOf(await client.ask("set", EVENT_JID, "<oadrPayload/><oadrPayload/>"))).toBe("modify bad-request");
    const id = "' from='other@localhost/client'><&";
    const written = id.replace("&", "&amp;").replace("<", "&lt;");
    const answer = await client.say(
      `<iq type='set' id="${written}" from='other@localhost/client' to='${EVENT_JID}'><oadrPayload/></iq>`,
    );
    expect([answer.attrs.id, vtn.heard]).toMatchObject([id, [{ peer: rig.peerOf(site), text: "<oadrPayload/>" }]]);
  });

  test("an id with a tab or a line break is answered under that id", async () => {
    await rig.attachComponent();
    const client = await rig.logIn(await rig.issue());
    const answer = await client.say(`<iq type='set' id='a&#9;&#10;&#13;b' to='${EVENT_JID}'><x/></iq>`);
    expect(answer.attrs.id).toBe("a\t\n\rb");
  });

  test("a payload that is serialised afresh keeps its tabs and line breaks", async () => {
    const { root } = parseXml(await heardFrom("<iq … xmlns:o='urn:o'><o:p a='&#9;&#10;&#13;'>'&#13;\n'</o:p></iq>"));
    expect(root).toMatchObject({ attributes: [{ value: "\t\n\r" }], text: "'\r\n'" });
  });

  test("an element that is no stanza is refused, and does not reach the VTN", async () => {
    const vtn = await rig.attachComponent();
    const client = await rig.logIn(await rig.issue());
    client.send(`<handshake to='${EVENT_JID}'><x/></handshake>`);
    await client.roundTrip(EVENT_JID);
    expect([vtn.heard, client.unread.map(errorOf)]).toEqual([[], ["modify bad-request"]]);
  });

  test.each([
    ["ends its stanza and starts another", "<a/></iq><iq type='set' id='second'><b/>"],
    ["ends the element that it is checked in", "</content><content>"],
    ["is left open", "<a><![CDATA["],
  ])("a push that %s is not written to the VEN", async (_, payload) => {
    const vtn = await rig.attachComponent();
    const site = await rig.issue();
    const client = await rig.logIn(site);
    for (const each of [payload, "<next/>"]) vtn.push(rig.peerOf(site), each).catch(() => {});
    expect((await client.nextRequest()).content).toBe("<next/>");
  });

  test("keep-alives do not count towards a stanza's size", async () => {
    expect(await heardFrom(`${" ".repeat(5 * MIB)}<iq …><x/></iq>`)).toBe("<x/>");
  });

  test("a plain OpenADR payload may have any number of elements", async () => {
    const payload = `<oadrPayload>${"<a/>".repeat(200_000)}</oadrPayload>`;
    expect((await heardFrom(`<iq …>${payload}</iq>`)) === payload).toBe(true);
  });

  test("a payload of 4 MiB crosses in both directions", async () => {
    const vtn = await rig.attachComponent();
    const site = await rig.issue();
    const ven = await rig.connectVenTransport(site);
    const payload = ofSize(4 * MIB);
    expect(Buffer.byteLength(payload)).toBe(4 * MIB);
    expect((await vtn.push(rig.peerOf(site), payload)) === payload).toBe(true);
    expect(ven.heard[0] === payload).toBe(true);
  });

  describe("what is too large leaves the component attached", () => {
    async function attached() {
      const link = await startProxy({ port: rig.xmpp.componentPort });
      const vtn = await rig.attachComponent({ port: link.port });
      const site = await rig.issue();
      const expectStillAttached = async () => {
        const answer = await (await rig.logIn(await rig.issue())).ask(
          "get",
          EVENT_JID,
          "<ping xmlns='urn:xmpp:ping'/>",
        );
        expect([answer.attrs.type, link.attempts.length]).toEqual(["result", 1]);
      };
      return { vtn, peer: rig.peerOf(site), client: await rig.logIn(site), expectStillAttached };
    }

    test("a VEN's payload", async () => {
      const { vtn, client, expectStillAttached } = await attached();
      expect(errorOf(await client.ask("set", EVENT_JID, ofSize(4 * MIB + 1)))).toBe("modify bad-request");
      expect(errorOf(await client.say(`<iq type='set' id='2' to='${EVENT_JID}'>${ofSize(4.1 * MIB)}`))).toBe(
        "policy-violation",
      );
      expect(vtn.heard).toEqual([]);
      await expectStillAttached();
    });

    test("a VEN's id, node or error text, which escaping makes six times as long", async () => {
      const { vtn, peer, client, expectStillAttached } = await attached();
      const long = "'".repeat(1.5 * MIB);
      client.send(`<iq type='result' id="${long}" to='${EVENT_JID}'/>`);
      const answer = await client.ask("get", EVENT_JID, `<query xmlns='urn:example' node="${long}"/>`);
      expect(errorOf(answer)).toBe("modify bad-request");
      const pushed = vtn.push(peer, "<event/>");
      const namespace = "xmlns='urn:ietf:params:xml:ns:xmpp-stanzas'";
      const error = `<error type='modify'><bad-request ${namespace}/><text ${namespace}>${long}</text></error>`;
      client.answer(await client.nextRequest(), error, "error");
      await expect(pushed).rejects.toMatchObject({ code: "malformed" });
      await expectStillAttached();
    });

    test("a VEN's name for a stanza, which an end tag makes twice as long", async () => {
      const { client, expectStillAttached } = await attached();
      const answer = await client.say(`<${"a".repeat(4 * MIB + 60_000)} to='${EVENT_JID}'/>`);
      expect(errorOf(answer)).toBe("not-well-formed");
      await expectStillAttached();
    });

    test.each([
      ["elements", xmppServer.mostNodes, (count) => `<x>${"<a/>".repeat(count - 5)}</x>`],
      ["elements between end tags", xmppServer.mostNodes, (count) => `<x>${"<iq></iq>".repeat(count - 5)}</x>`],
      [
        "attributes",
        xmppServer.mostNodes,
        (count) => `<x${Array.from({ length: count - 5 }, (_, n) => ` a${n}=''`).join("")}/>`,
      ],
      ["levels", 10_000, (count) => "<a>".repeat(count - 1) + "</a>".repeat(count - 1)],
    ])("a VEN's stanza with too many %s for the server's memory", async (_, most, withSoMany) => {
      const { vtn, client, expectStillAttached } = await attached();
      vtn.respond = () => ({});
      // The IQ is an element too, and has three attributes.
      const stanza = (count) => `<iq type='set' id='1' to='${EVENT_JID}'>${withSoMany(count)}</iq>`;
      expect((await client.say(stanza(most))).attrs.type).toBe("result");
      const another = await rig.logIn(await rig.issue());
      expect(errorOf(await another.say(stanza(most + 1)))).toBe("policy-violation");
      await expectStillAttached();
    });

    test("the VTN's push or answer", async () => {
      const { vtn, peer, client, expectStillAttached } = await attached();
      await expect(vtn.push(peer, ofSize(7 * MIB))).rejects.toThrow("over the XMPP server's limit");
      vtn.respond = () => ({ bytes: Buffer.from(ofSize(7 * MIB)) });
      expect(errorOf(await client.ask("set", EVENT_JID, "<x/>"))).toBe("wait resource-constraint");
      await expectStillAttached();
    });
  });
});
