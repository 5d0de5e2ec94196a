// Mutated streams through a real Prosody whose memory is capped, while another VEN and the component watch.
import { execFileSync, spawnSync } from "node:child_process";
import { once } from "node:events";
import fc from "fast-check";
import { SaxesParser } from "saxes";
import { describe, expect, test } from "vitest";
import { startHomeProsody } from "../../src/server/home-prosody.js";
import { StreamParser } from "../../src/transport/xmpp/stream-parser.js";
import { errorOf } from "../support/raw-xmpp.js";
import { hasProsody, requires } from "../support/requires.js";
import { startProxy } from "../support/tcp-proxy.js";
import { AWKWARD_PAYLOADS } from "../transport/xmpp/awkward-payloads.js";
import { EVENT_JID, type Identity, RELAY, sharedRig, tracebacksIn } from "../transport/xmpp/rig.js";
import { byteMutation, mutateBytes, splitAt } from "./bytes.js";
import { runCases } from "./campaign.js";
import { arbitraryShape, reshape } from "./shapes.js";
import { arbitraryStanza, OTHER_JID, OTHER_SHA256, REQUEST, STANZA_TOKENS, USUAL_STANZAS } from "./stanzas.js";

const MEMORY_BYTES = 512 * 1024 * 1024;
const STANZA_LIMIT = 4160 * 1024;
const PUSH_START = /^<iq from='event@vtn.localhost' to='[\w-]+@localhost\/client' id='[\w-]+' type='set'/;

const present =
  requires("Mutations of the relay", "Prosody", await hasProsody()) &&
  requires("Mutations of the relay", "prlimit", spawnSync("prlimit", ["--version"]).status === 0);

const fingerprintsIn = (element) =>
  [element.attrs.sha256 ?? [], element.getChildElements().flatMap(fingerprintsIn)].flat();

/** The server's own word that a reply in chat came after its VEN had hung up. It names no certificate. */
const isBounce = (stanza) =>
  stanza.is("message") &&
  stanza.attrs.from !== OTHER_JID &&
  stanza.children.length === 1 &&
  errorOf(stanza) === "wait recipient-unavailable";

/** Throws unless the text could stand between an element's tags. */
const checkWhole = (text) => new SaxesParser().write(`<around>${text}</around>`).close();

/** Takes what a client gets away from its parser, which would throw at what is too large or not well-formed. */
function unparsed(client) {
  const received = { text: "" };
  client.socket.removeAllListeners("data").on("data", (text) => {
    received.text += text;
  });
  return received;
}

describe.runIf(present)("mutations of the relay", () => {
  let other: Identity;
  const rig = sharedRig(async (rig) => {
    other = await rig.issue({ commonName: "other" });
    const prosody = await startHomeProsody(rig.home, rig.log);
    execFileSync("prlimit", [`--pid=${prosody.pid}`, `--as=${MEMORY_BYTES}`]);
    return prosody.stop;
  });

  /** The component, the other VEN, and every stanza that the server writes on the component's link. */
  async function startWatching() {
    const onLink = [];
    const utf8 = new TextDecoder();
    const parser = new StreamParser()
      .on("element", (stanza) => isBounce(stanza) || onLink.push(stanza))
      // The component refuses the same bytes, and its next attempt is what fails the case.
      .on("error", () => {});
    const record = (bytes) => {
      parser.write(utf8.decode(bytes, { stream: true }));
      return [bytes];
    };
    const link = await startProxy({ port: rig.xmpp.componentPort, cut: record });
    const vtn = await rig.attachComponent({ port: link.port, vtnID: "vtn" });
    const linkLost = vtn.transport.reconnector.link.closed.then((reason) => ({ content: reason.message }));
    const bystander = await rig.logIn(other);

    /** Returns what was on the link since the last call. */
    async function expectUndisturbed() {
      const asked = bystander.ask("set", EVENT_JID, "<served/>");
      // A request that was on the link when it ended gets no answer.
      const answer = await Promise.race([asked, linkLost]);
      expect([answer.content, link.attempts.length, bystander.unread]).toEqual(["<served/>", 1, []]);
      expect(rig.logged.filter((line) => /not enough memory|Prosody ended/i.test(line))).toEqual([]);
      await expect.poll(() => tracebacksIn(rig.logged)).toEqual([]);
      expect([onLink.pop().attrs.from, vtn.heard.pop().peer.fingerprint]).toEqual([bystander.jid, other.fingerprint]);
      return onLink.splice(0);
    }
    await expectUndisturbed();
    return { vtn, bystander, expectUndisturbed };
  }

  /** A new VEN writes the pieces and hangs up. A twin has the other VEN's CN. */
  async function sendAsNewVen({ vtn, bystander, expectUndisturbed }, pieces, isTwin = false) {
    const sender = await rig.issue(isTwin ? { commonName: other.name } : {});
    const client = await rig.logIn(sender, { tls: "direct" });
    const received = unparsed(client);
    for (const piece of pieces) {
      if (!client.closed) client.send(piece);
      // By this answer Prosody has read the piece, so it cannot join the next.
      await bystander.roundTrip();
    }
    client.socket.end();
    if (!client.closed) await new Promise((resolve) => client.socket.once("close", resolve));

    const stanzas = await expectUndisturbed();
    for (const [index, stanza] of stanzas.entries()) {
      const [first] = stanza.getChildElements();
      expect(["iq", "message", "presence"]).toContain(stanza.name.slice(0, 20));
      expect([stanza.attrs.from, first.name, first.attrs, fingerprintsIn(stanza)]).toEqual([
        client.jid,
        index === 0 ? "login" : "relay",
        { xmlns: RELAY, sha256: sender.fingerprint },
        [sender.fingerprint],
      ]);
    }
    expect(stanzas.at(-1).attrs.type).toBe("unavailable");
    const heard = vtn.heard.splice(0);
    for (const { peer, text } of heard) {
      expect(peer).toMatchObject(rig.peerOf(sender));
      if (!peer.dialect) checkWhole(text);
    }
    return [
      stanzas.length > 2 ? "relayed" : "nothing relayed",
      heard.map(({ peer }) => (peer.dialect ? "chat heard" : "payload heard")),
      received.text.includes("<error ") ? "stanza refused" : [],
      received.text.includes("<stream:error>") ? "stream ended" : [],
    ].flat();
  }

  test("8.6.2 (VTN): whatever a VEN writes is heard under its own name, and by no other VEN", async () => {
    const watchers = await startWatching();
    const cases = fc.record({
      stanzas: fc.array(arbitraryStanza, { minLength: 1, maxLength: 5 }),
      mutations: fc.array(byteMutation(STANZA_TOKENS), { maxLength: 2 }),
      cuts: fc.array(fc.nat(), { maxLength: 3 }),
      isTwin: fc.boolean(),
    });
    const outcomes = ["payload heard", "chat heard", "stanza refused", "stream ended"];
    await runCases({ cases, runs: 150, outcomes }, ({ stanzas, mutations, cuts, isTwin }) => {
      const mutated = mutateBytes(stanzas.join(""), mutations).toString("latin1");
      const bytes = Buffer.from(mutated.replaceAll(OTHER_SHA256, other.fingerprint), "latin1");
      return sendAsNewVen(watchers, splitAt(bytes, cuts), isTwin);
    });
  });

  test("an IQ error with no id, on which Prosody's router trips, disturbs nobody", async () => {
    const stanza = `<iq type='error' to='${EVENT_JID}'><error type='cancel'/></iq>`;
    expect(await sendAsNewVen(await startWatching(), [stanza])).toEqual(["nothing relayed"]);
  });

  test("a deep, wide or long stanza disturbs neither the link nor another VEN", async () => {
    const watchers = await startWatching();
    const shape = arbitraryShape(fc.constantFrom(3000, 50_000, 200_000, 700_000, STANZA_LIMIT));
    const cases = fc.record({ stanza: fc.constantFrom(...USUAL_STANZAS), shape });
    await runCases({ cases, runs: 20, outcomes: ["relayed", "nothing relayed"] }, ({ stanza, shape }) =>
      sendAsNewVen(watchers, [reshape(stanza, shape)]),
    );
  });

  test("a mutated push reaches its VEN unchanged inside one stanza, or not at all", async () => {
    const { vtn, expectUndisturbed } = await startWatching();
    const cases = fc.record({
      payload: fc.constantFrom(REQUEST, ...AWKWARD_PAYLOADS),
      mutations: fc.array(byteMutation(STANZA_TOKENS), { minLength: 1, maxLength: 2 }),
    });
    const site = await rig.issue();
    const client = await rig.logIn(site);
    const received = unparsed(client);

    await runCases({ cases, runs: 400, outcomes: ["delivered", "held back"] }, async ({ payload, mutations }) => {
      const bytes = mutateBytes(payload, mutations);
      const ended = new AbortController();
      for (const each of [bytes, Buffer.from("<last/>")]) {
        vtn.transport.push(rig.peerOf(site), "EiEvent", each, ended.signal).catch(() => {});
      }
      while (!received.text.endsWith("<last/></iq>")) await once(client.socket, "data");
      ended.abort();
      const stanza = received.text.slice(0, received.text.lastIndexOf("<iq "));
      received.text = "";
      await expectUndisturbed();
      if (stanza === "") {
        expect(() => checkWhole(new TextDecoder("utf-8", { fatal: true }).decode(bytes))).toThrow();
        return "held back";
      }
      expect(stanza.replace(PUSH_START, "")).toBe(bytes.length > 0 ? `>${bytes}</iq>` : "/>");
      checkWhole(bytes);
      return "delivered";
    });
  });
});
