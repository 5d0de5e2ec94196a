import { readFile } from "node:fs/promises";
import { serverRootsFile } from "../pki/development-pki.js";
import type { Home } from "../server/home.js";
import type { XmppVenOptions } from "../transport/xmpp/ven-transport.js";

/** How a VEN on the home's own machine reaches its XMPP server. It needs only its credentials besides. */
export type Access = Omit<XmppVenOptions, "cert" | "key">;

const LOOPBACK: Record<string, string> = { "*": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1" };

/** A managed Prosody is reached where it listens: the name that bundles give may lead elsewhere from here. */
export async function accessTo({ paths, config: { xmpp } }: Home): Promise<Access> {
  const [listening = "*"] = xmpp.interfaces;
  const host = xmpp.prosody === "managed" ? (LOOPBACK[listening] ?? listening) : xmpp.host;
  const { domain, port, pingSeconds } = xmpp;
  return { domain, host, port, pingSeconds, ca: await readFile(serverRootsFile(paths.pki), "utf8") };
}
