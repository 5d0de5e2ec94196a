// ejabberd in Prosody's place, for a rig.
import { cpSync } from "node:fs";
import { expect } from "vitest";
import { readHome } from "../../src/server/home.js";
import { type NodeOptions, startHomeEjabberd } from "../../src/server/home-ejabberd.js";
import { newSharedDatabase, sharedEjabberdHome } from "../support/ejabberd.js";
import { temporaryDirectory } from "../support/temporary.js";
import type { Rig, XmppServer } from "../transport/xmpp/rig.js";

/** A home with the secret, the authority and the ports of this worker's node. */
async function homeOfSharedNode() {
  const [{ paths }, directory] = [await sharedEjabberdHome(), temporaryDirectory()];
  cpSync(paths.root, directory, { recursive: true, filter: (path) => path !== paths.ejabberd });
  return readHome(directory);
}

/** Its `stop` fails if it has logged an error. */
export async function startNode(rig: Rig, options?: NodeOptions) {
  const errors = [];
  const log = { ...rig.log, error: (_, message) => errors.push(message) };
  const node = await startHomeEjabberd(rig.home, log, options);
  return { ...node, stop: () => node.stop().then(() => expect(errors).toEqual([])) };
}

export const ejabberd: XmppServer = {
  mostNodes: 250_000,
  async withVtn(rig) {
    rig.home = await homeOfSharedNode();
    rig.home.config.database = await newSharedDatabase();
    return rig.serve();
  },
  async alone(rig, pingSeconds, isNew) {
    if (!isNew) {
      rig.home = await homeOfSharedNode();
      return async () => {};
    }
    (await rig.init({ externalServer: true })).xmpp.pingSeconds = pingSeconds;
    return (await startNode(rig)).stop;
  },
};
