import { once } from "node:events";
import { connect } from "node:net";
import { describe, expect, onTestFinished, test } from "vitest";
import { errorOf } from "../../support/raw-xmpp.js";
import { hasProsody, requires } from "../../support/requires.js";
import { EVENT_JID, withProsodyAlone } from "./rig.js";

describe.runIf(requires("The server's limits", "Prosody", await hasProsody()))("the server", () => {
  const rig = withProsodyAlone();

  test("closes a connection that sends more than 64 KiB without logging in", async () => {
    const client = await rig.connect();
    client.send(`<iq type='get' id='${"x".repeat(7000)}'><a/></iq>`.repeat(10));
    expect(errorOf(await client.next((stanza) => stanza.is("error")))).toBe("policy-violation");
  });

  test("closes the oldest connection that has not logged in once 4,096 are newer, and lets a VEN in", async () => {
    const [site, idle] = [await rig.issue(), []];
    const early = await rig.logIn(site);
    onTestFinished(() => {
      for (const socket of idle) socket.destroy();
    });
    while (idle.length < 4100) {
      const more = Array.from({ length: 50 }, () =>
        connect(rig.xmpp.port, "127.0.0.1")
          .on("error", () => {})
          .resume(),
      );
      idle.push(...more);
      await Promise.all(more.map((socket) => once(socket, "connect")));
    }
    await (await (await rig.connect(site)).logIn({ resource: "late" })).roundTrip();
    await expect.poll(() => idle.filter(({ destroyed }) => destroyed).length).toBe(5);
    await early.roundTrip();
  });

  test("closes the oldest of a certificate's connections when it opens a fifth", async () => {
    const site = await rig.issue();
    const clients = [];
    for (const resource of "abcde") clients.push(await (await rig.connect(site)).logIn({ resource }));
    expect(errorOf(await clients[0].next())).toBe("conflict");
    for (const client of clients.slice(1)) await client.roundTrip();
  });

  test("passes on the VTN's word that a payload in a message has to be sent again", async () => {
    const vtn = await rig.attachComponent();
    vtn.respond = () => ({ refuse: "busy", reason: "Later." });
    const client = await rig.logIn(await rig.issue());
    const answer = await client.say(`<message id='7' to='${EVENT_JID}'><oadrPayload/></message>`);
    expect([answer.name, answer.attrs.id, errorOf(answer)]).toEqual(["message", "7", "wait resource-constraint"]);
  });
});
