// One connection cannot take a node's time or memory.
import { describe, expect, test } from "vitest";
import { readSecret } from "../../src/server/home.js";
import { withEjabberd } from "../support/ejabberd.js";
import { errorOf, PING } from "../support/raw-xmpp.js";
import { EVENT_JID, useXmppServer, withProsodyAlone } from "../transport/xmpp/rig.js";
import { RawLink } from "./raw-link.js";
import { ejabberd } from "./servers.js";

const LARGE = `<x>${"x".repeat(4_000_000)}</x>`;

describe.runIf(withEjabberd("ejabberd's limits"))("ejabberd", () => {
  useXmppServer(ejabberd);
  const rig = withProsodyAlone();
  const attach = async () =>
    RawLink.attach(rig.xmpp.componentPort, await readSecret(rig.home.paths.componentSecret), "");

  test("holds a VEN to 100 stanzas a second beyond its burst, and loses none", async () => {
    const client = await rig.logIn(await rig.issue());
    const started = performance.now();
    client.send(`<iq type='get' id='many' to='localhost'>${PING}</iq>`.repeat(1100));
    await expect.poll(() => client.unread.length).toBe(1100);
    await client.roundTrip();
    // Only a lower bound, which a slow machine cannot break.
    expect(performance.now() - started).toBeGreaterThan(900);
  });

  test("closes a VEN that does not read what it is sent", async () => {
    const [link, site] = [await attach(), await rig.issue()];
    const client = await rig.logIn(site);
    client.socket.pause();
    for (let count = 0; count < 7; count++) link.push({ jid: client.jid, fingerprint: site.fingerprint }, LARGE);
    await expect.poll(() => link.newsOf(client.jid)).toEqual(["login", "unavailable"]);
  });

  test("tells VENs to wait while 32 MiB wait for a VTN that has stalled, and loses none of those", async () => {
    const link = await attach();
    link.socket.pause();
    const clients = [];
    while (!clients.at(-1)?.unread.length && clients.length < 20) {
      const client = await rig.logIn(await rig.issue());
      client.send(`<iq type='set' id='large' to='${EVENT_JID}'>${LARGE}</iq>`);
      await client.roundTrip();
      clients.push(client);
    }
    expect(clients.pop().unread.map(errorOf)).toEqual(["wait resource-constraint"]);
    link.socket.resume();
    await expect.poll(() => link.relayed().map(({ attrs }) => attrs.from)).toEqual(clients.map(({ jid }) => jid));
  });
});
