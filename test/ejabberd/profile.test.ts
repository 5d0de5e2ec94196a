// What mod_oadr has to do on Prosody, it has to do on ejabberd.
import { describe } from "vitest";
import { withEjabberd } from "../support/ejabberd.js";
import { useXmppServer } from "../transport/xmpp/rig.js";
import { newNode, sharedNode } from "./servers.js";

describe.runIf(withEjabberd("The XMPP profile on ejabberd"))("on ejabberd", async () => {
  useXmppServer(sharedNode);
  await import("../transport/xmpp/login.test.js");
  await import("../transport/xmpp/key-sizes.test.js");
  await import("../transport/xmpp/identity.test.js");
  await import("../transport/xmpp/profile.test.js");
  await import("../transport/xmpp/carriage.test.js");
  await import("../transport/xmpp/bytes.test.js");
  await import("../transport/xmpp/limits.test.js");
  useXmppServer(newNode);
  await import("../transport/xmpp/connection.test.js");
});
