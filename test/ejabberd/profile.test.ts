// What mod_oadr has to do on Prosody, it has to do on ejabberd.
import { describe, expect, test } from "vitest";
import { withEjabberd } from "../support/ejabberd.js";
import { EVENT_JID, useXmppServer, withProsodyAlone } from "../transport/xmpp/rig.js";
import { ejabberd } from "./servers.js";

describe.runIf(withEjabberd("The XMPP profile on ejabberd"))("on ejabberd", async () => {
  useXmppServer(ejabberd);
  await import("../transport/xmpp/login.test.js");
  await import("../transport/xmpp/key-sizes.test.js");
  await import("../transport/xmpp/identity.test.js");
  await import("../transport/xmpp/profile.test.js");
  await import("../transport/xmpp/carriage.test.js");
  await import("../transport/xmpp/bytes.test.js");
  await import("../transport/xmpp/limits.test.js");
  await import("../transport/xmpp/connection.test.js");
  await import("../transport/xmpp/dialects-vtn.test.js");
  await import("../security/tls-ports.test.js");
  await import("../security/signature-relay.test.js");

  describe("unlike on Prosody", () => {
    const rig = withProsodyAlone();
    const payload = `<oadr:p  xmlns:oadr="http://openadr.org/x" a = 'T'><oadr:q/> stream: </oadr:p >`;

    test.each([
      [
        "gains only the declarations that it inherits",
        "xmlns:t='urn:t' xmlns:u='urn:u'",
        "<p a = 't:T'/>",
        "<p xmlns:t='urn:t' a = 't:T'/>",
      ],
      ["is unchanged if it declares its stanza's prefix again", "xmlns:oadr='urn:other'", payload, payload],
      ["is unchanged beside another element", "", `<thread>1</thread>${payload}`, payload],
    ])("a payload %s", async (_, declarations, content, heard) => {
      const [vtn, client] = [await rig.attachComponent(), await rig.logIn(await rig.issue())];
      client.send(`<message to='${EVENT_JID}' ${declarations}>${content}</message>`);
      await expect.poll(() => vtn.heard.map(({ text }) => text)).toEqual([heard]);
    });
  });
});
