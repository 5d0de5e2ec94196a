// The replicas' contract of docs/xmpp.md, on two nodes.
import { X509Certificate } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { createAuthority, issueCertificate } from "../../src/pki/authority.js";
import { freeBasePort } from "../../src/server/free-ports.js";
import { initHome } from "../../src/server/init.js";
import { readMaterial } from "../../src/server/material.js";
import { usualStanzaAt } from "../../src/transport/xmpp/usual-stanza.js";
import { withEjabberd } from "../support/ejabberd.js";
import { errorOf } from "../support/raw-xmpp.js";
import { temporaryDirectory } from "../support/temporary.js";
import { EVENT_JID, RELAY, Rig } from "../transport/xmpp/rig.js";
import { base64, payloadIn, RawLink } from "./raw-link.js";
import { startNode } from "./servers.js";

/** Every test proves that the configuration holds these as text. */
const SECRET = `"a': [b] #c\n- $domain \\n @HOST@ é\u2028\u0085😀`;
const FOLDER = `it's "my" home: #1 $port é`;

const [A, B] = [0, 1];

describe.runIf(withEjabberd("An ejabberd cluster"))("a cluster", () => {
  const rig = new Rig();
  const [options, nodes] = [[], []];

  beforeAll(async () => {
    rig.home = await initHome(join(temporaryDirectory(), FOLDER), { externalServer: true });
    rig.xmpp.interfaces = ["127.0.0.1"];
    writeFileSync(rig.home.paths.componentSecret, SECRET);
    for (const port of [await freeBasePort(), await freeBasePort()]) {
      const cluster = { node: `127.0.0.1:${port + 3}`, join: options.map(({ cluster }) => cluster.node) };
      options.push({ port, directTlsPort: port + 1, componentPort: port + 2, cluster });
      nodes.push(await startNode(rig, options.at(-1)));
    }
  });
  afterAll(() => Promise.all(nodes.map((node) => node.stop())));

  const attach = (node, hello?) => RawLink.attach(options[node].componentPort, SECRET, hello);
  const replicas = async () => [await attach(A), await attach(B)];
  const connect = (node, site) => rig.connect({ ...site, port: options[node].port });

  async function logIn(node, given?) {
    const site = given ?? (await rig.issue());
    const client = await (await connect(node, site)).logIn();
    await client.say("<presence/>");
    return Object.assign(client, { site, fingerprint: site.fingerprint });
  }

  /** Resolves once the VEN has the push, and its answer is back. */
  async function deliver(link, ven, fence = "") {
    await expect.poll(() => link.newsOf(ven.jid).at(-1)).toBe("available");
    const id = link.push(ven, "<event/>", fence);
    ven.answer(await ven.next(({ attrs }) => attrs.id === id));
    return link.answerTo(id);
  }

  const refusalOf = async (link, ven, fence) => errorOf(await link.answerTo(link.push(ven, "<stale/>", fence)));

  /** The link that gets this stanza of the VEN, and the stanza as it gets it. */
  async function routed(links, ven, stanza = `<iq type='set' id='1' to='${EVENT_JID}'><x/></iq>`) {
    ven.send(stanza);
    await expect.poll(() => links.flatMap((link) => link.relayed()).length).toBe(1);
    const link = links.find((each) => each.relayed().length > 0);
    const got = await link.next((each) => each === link.relayed()[0]);
    return { link, stanza: got, lease: got.getChild("relay").attrs.lease };
  }

  const verdictOn = async (node, site) => (await (await connect(node, site)).authenticate()).name;

  test("replicas stand side by side, and any other link stands alone", async () => {
    const [one, two] = await replicas();
    expect(one.welcome.getChild("hello").attrs).toMatchObject({ replicas: "true", limit: "8388608" });
    expect((await one.leases("")).attrs.type).toBe("result");

    const single = await attach(A, "");
    for (const link of [one, two]) expect(errorOf(await link.next((stanza) => stanza.is("error")))).toBe("conflict");
    await attach(B);
    expect(errorOf(await single.next((stanza) => stanza.is("error")))).toBe("conflict");
  });

  test("a replica's new link ends its earlier one, and no other's", async () => {
    const [earlier, other] = [
      await attach(A, "replica='true' process='one'"),
      await attach(A, "replica='true' process='two'"),
    ];
    await attach(B, "replica='true' process='one'");
    expect(errorOf(await earlier.next((stanza) => stanza.is("error")))).toBe("conflict");
    expect((await other.leases("")).attrs.type).toBe("result");
  });

  test("every link hears of the VENs of every node, from before its hello and after", async () => {
    const early = [await logIn(A), await logIn(B)];
    const links = await replicas();
    const late = [await logIn(A), await logIn(B)];
    for (const link of links) {
      for (const { jid } of [...early, ...late])
        await expect.poll(() => link.newsOf(jid)).toEqual(["login", "available"]);
    }
    early[B].socket.destroy();
    for (const link of links) await expect.poll(() => link.newsOf(early[B].jid).at(-1)).toBe("unavailable");
  });

  test("a VEN that moves to another node ends as available, and its older connection is closed", async () => {
    const links = await replicas();
    let ven = await logIn(A);
    for (const node of [B, A, B, A, B]) {
      const older = ven;
      ven = await logIn(node, older.site);
      expect(errorOf(await older.next())).toBe("conflict");
      await expect.poll(() => older.closed).toBe(true);
    }
    for (const link of links) {
      // The answer of a VEN on each node follows all that its node has told the link.
      for (const witness of [await logIn(A), ven]) await deliver(link, witness);
      expect(link.newsOf(ven.jid).join(" ")).toMatch(/^(login (available )?unavailable )+login available$/);
    }
  });

  test("another certificate with a VEN's CN gets a stand-in on the other node too", async () => {
    const [link] = await replicas();
    const real = await logIn(A);
    const twin = await logIn(B, await rig.issue({ commonName: real.site.name }));
    expect(twin.jid).toBe(`${real.jid}~${twin.fingerprint.slice(0, 16)}`);
    expect(await refusalOf(link, { jid: twin.jid, fingerprint: real.fingerprint })).toBe("wait recipient-unavailable");
    await deliver(link, real);
    expect(twin.unread).toEqual([]);
  });

  test("of two certificates that bind one JID at once on two nodes, one gets it", async () => {
    const first = await rig.issue();
    const clients = [await connect(A, first), await connect(B, await rig.issue({ commonName: first.name }))];
    await Promise.all(clients.map((client) => client.logIn()));
    expect(clients.map(({ jid }) => jid.includes("~")).sort()).toEqual([false, true]);
  });

  test("an answer goes to the link whose prefix its id has, and without such a link only a message's error goes on", async () => {
    const [links, ven] = [await replicas(), await logIn(A)];
    for (const link of links) {
      for (const [name, type] of [
        ["iq", "result"],
        ["iq", "error"],
        ["message", "error"],
      ]) {
        const answer = `<${name} type='${type}' id='${link.prefix}-9-9' to='${EVENT_JID}'/>`;
        expect((await routed(links, ven, answer)).link).toBe(link);
      }
    }
    await links[B].leases("1:5");
    await deliver(links[B], ven, "lease='1' epoch='5'");
    const orphans = ["iq type='result'", "iq type='error'", "message type='error'"];
    const got = await routed(links, ven, orphans.map((tag) => `<${tag} id='gone-1' to='${EVENT_JID}'/>`).join(""));
    expect([got.link.prefix, got.stanza.name]).toEqual([links[B].prefix, "message"]);
  });

  test("a VEN's requests go to one link until it has a lease, and then to that lease's holder", async () => {
    const [links, ven] = [await replicas(), await logIn(A)];
    const first = await routed(links, ven);
    expect(first.lease).toBeUndefined();
    expect(usualStanzaAt(first.link.received, first.link.received.lastIndexOf("<iq "))?.stanza.attrs.id).toBe("1");
    for (let again = 0; again < 5; again++) expect((await routed(links, ven)).link).toBe(first.link);

    const [usual, other] = [first.link, links.find((link) => link !== first.link)];
    const holder = async () => (await routed(links, ven)).link.prefix;
    await other.leases("2:10 255:9007199254740991");
    expect((await deliver(other, ven, "lease='2' epoch='10'")).getChild("relay").attrs.lease).toBeUndefined();
    expect(await routed(links, ven, `<message to='${EVENT_JID}'><x/></message>`)).toMatchObject({ lease: "2" });
    expect(await holder()).toBe(other.prefix);

    await usual.leases("2:9");
    expect(await holder()).toBe(other.prefix);
    await usual.leases("2:10");
    expect(await holder()).toBe(usual.prefix);
    await other.leases("2:11");
    expect(await holder()).toBe(other.prefix);
    await other.leases("");
    expect(await holder()).toBe(usual.prefix);
    expect(await refusalOf(usual, ven, "lease='2' epoch='10'")).toBe("cancel conflict");
  });

  test("a stale epoch is not delivered, even after its successor's link has gone and the VEN has moved", async () => {
    const [stale, successor] = await replicas();
    const ven = await logIn(A);
    await stale.leases("3:100");
    await deliver(stale, ven, "lease='3' epoch='100'");
    await successor.leases("3:101");
    const refusal = await stale.answerTo(stale.push(ven, "<stale/>", "lease='3' epoch='100'"));
    expect([errorOf(refusal), refusal.getChild("relay")]).toEqual(["cancel conflict", undefined]);
    stale.push(ven, "<stale/>", "lease='3' epoch='100'", "result");
    await deliver(stale, ven);

    await successor.close();
    const moved = await logIn(B, ven.site);
    await expect.poll(() => stale.newsOf(ven.jid).filter((news) => news === "available").length).toBe(2);
    expect(await refusalOf(stale, moved, "lease='3' epoch='100'")).toBe("cancel conflict");
    expect(ven.received + moved.received).not.toContain("<stale/>");
  });

  test("a higher epoch in a relay counts on every node, and no lower one is written after it", async () => {
    const [one, two] = await replicas();
    const [ven, elsewhere] = [await logIn(A), await logIn(B)];
    await Promise.all([deliver(two, ven), deliver(one, elsewhere)]);
    for (let epoch = 1; epoch <= 40; epoch++) {
      (epoch % 2 ? one : two).push(ven, `<e>${epoch}</e>`, `lease='4' epoch='${epoch}'`);
    }
    await Promise.all([deliver(one, ven), deliver(two, ven)]);
    const written = ven.unread.map((stanza) => Number(stanza.getChildText("e")));
    expect([written, written.at(-1)]).toEqual([written.toSorted((a, b) => a - b), 40]);
    expect(await refusalOf(one, elsewhere, "lease='4' epoch='39'")).toBe("cancel conflict");
  });

  test("a lease or an epoch out of range is refused, and changes nothing", async () => {
    const [link, ven] = [await attach(A), await logIn(A)];
    for (const text of ["5:7 256:1", "5:7 6:9007199254740992", "5:7 6", "5:7 6:-1", "5:7 a:b"]) {
      expect(errorOf(await link.leases(text)), text).toBe("modify bad-request");
    }
    for (const fence of ["lease='256' epoch='1'", "epoch='1'", "lease='5' epoch='x'"]) {
      expect(await refusalOf(link, ven, fence), fence).toBe("modify bad-request");
    }
    expect((await deliver(link, ven, "lease='5' epoch='1'")).attrs.type).toBe("result");
  });

  test("a payload that is handed back reaches the lease's holder as the VEN's own, and only for its certificate", async () => {
    const [links, ven] = [await replicas(), await logIn(A)];
    const { link: wrong } = await routed(links, ven);
    const right = links.find((link) => link !== wrong);
    await right.leases("6:1");
    const again = (sha256, attributes, payload) =>
      wrong.send(
        `<message from='vtn.localhost' to='${ven.jid}'>` +
          `<again xmlns='${RELAY}' sha256='${sha256}' lease='6' to='${EVENT_JID}' ${attributes}>${base64(payload)}</again></message>`,
      );
    again("0".repeat(64), "name='iq' id='forged' type='set'", "<forged/>");
    again(ven.fingerprint, "name='iq' id='a&apos;1' type='set'", "<o:p xmlns:o='urn:o'/>");
    again(ven.fingerprint, "name='message'", "<m/>");

    await expect.poll(() => right.relayed().map(payloadIn)).toEqual(["<o:p xmlns:o='urn:o'/>", "<m/>"]);
    const addressed = { from: ven.jid, to: EVENT_JID };
    expect(right.relayed().map((stanza) => [stanza.name, stanza.attrs, stanza.getChild("relay").attrs])).toEqual([
      ["iq", { ...addressed, id: "a'1", type: "set" }, { xmlns: RELAY, sha256: ven.fingerprint, lease: "6" }],
      ["message", addressed, { xmlns: RELAY, sha256: ven.fingerprint, lease: "6" }],
    ]);
    right.unread.length = 0;
    expect((await routed(links, ven)).link).toBe(right);
    await ven.roundTrip();
    expect(ven.unread).toEqual([]);
  });

  test("a VEN's own leases, bar or hand-back change nothing", async () => {
    const [link, ven, forger] = [await attach(A), await logIn(A), await logIn(B)];
    for (const order of [
      `<leases xmlns='${RELAY}'>7:9</leases>`,
      `<bar xmlns='${RELAY}'>${ven.fingerprint.slice(-20)}</bar>`,
    ]) {
      expect(errorOf(await forger.ask("set", "localhost", order))).toBe("cancel service-unavailable");
    }
    const again = `<again xmlns='${RELAY}' sha256='${ven.fingerprint}' lease='7' name='message' to='${EVENT_JID}'/>`;
    expect(errorOf(await forger.say(`<message to='${ven.jid}'>${again}</message>`))).toBe("auth forbidden");
    await deliver(link, ven, "lease='7' epoch='1'");
    expect(link.relayed()).toEqual([]);
  });

  test("any link's list bars on every node, and outlasts that link until the next list", async () => {
    const [one, two] = await replicas();
    const [ven, other, witness] = [await logIn(B), await rig.issue(), await logIn(A)];
    await one.bar(ven);
    expect(errorOf(await ven.next())).toBe("not-authorized");
    await two.bar(other);
    expect([await verdictOn(B, ven.site), await verdictOn(A, other)]).toEqual(["failure", "failure"]);
    for (const link of [one, two]) for (const each of [witness, await logIn(B)]) await deliver(link, each);
    const reported = [one, two].flatMap(({ unread }) => unread.flatMap((stanza) => stanza.getChildren("refused")));
    expect(reported.map(({ attrs }) => attrs.sha256).sort()).toEqual([ven.fingerprint, other.fingerprint].sort());

    await one.close();
    expect(await verdictOn(A, ven.site)).toBe("failure");
    // The other node hears of a link's end a moment after its socket does.
    await expect.poll(() => two.bar(other).then(() => verdictOn(A, ven.site))).toBe("success");
    expect(await verdictOn(B, other)).toBe("failure");
  });

  test("new server certificates and roots count for the next connection, and open ones stay", async () => {
    const [open, material, authority] = [
      await logIn(B),
      await readMaterial(rig.home),
      await createAuthority("ecc", "New"),
    ];
    const newcomer = await issueCertificate(authority, { commonName: "new", keyType: "ecc", usage: "client" });
    expect(await verdictOn(B, newcomer)).toBe("failure");
    const ecc = await rig.issue({ usage: "server", hostNames: ["localhost"] });
    await nodes[B].useCertificates({ ca: material.ca + authority.cert, servers: { ...material.servers, ecc } });
    const client = await (await connect(B, newcomer)).logIn();
    expect(client.socket.getPeerX509Certificate().fingerprint256).toBe(new X509Certificate(ecc.cert).fingerprint256);
    await open.roundTrip();
  });

  test("when a node is killed its VENs become unavailable, and it comes back with the epochs and the bars", async () => {
    const [lost, survivor] = await replicas();
    const [there, here, barred] = [await logIn(A), await logIn(B), await rig.issue()];
    await Promise.all([lost.leases("8:50"), lost.bar(barred)]);
    await deliver(lost, here, "lease='8' epoch='50'");
    await expect.poll(() => survivor.newsOf(there.jid)).toEqual(["login", "available"]);

    process.kill(nodes[A].pid, "SIGKILL");
    expect(await nodes[A].ended).toBe("signal SIGKILL");
    await expect.poll(() => survivor.newsOf(there.jid)).toEqual(["login", "available", "unavailable"]);
    expect(await refusalOf(survivor, there)).toBe("wait recipient-unavailable");
    expect(await refusalOf(survivor, here, "lease='8' epoch='49'")).toBe("cancel conflict");
    expect((await survivor.leases("")).attrs.type).toBe("result");
    expect(await routed([survivor], here)).toMatchObject({ lease: "8" });

    // It was the first, so it is given no node to join.
    nodes[A] = await startNode(rig, options[A]);
    const back = await logIn(A, there.site);
    await expect.poll(() => survivor.newsOf(back.jid).slice(3)).toEqual(["login", "available"]);
    expect(await refusalOf(survivor, back, "lease='8' epoch='49'")).toBe("cancel conflict");
    expect(await verdictOn(A, barred)).toBe("failure");
    await deliver(await attach(A), here, "lease='8' epoch='50'");
  });
});
