import { portFor, type TransportChoice } from "../device/bundle.js";
import { readAuthorities } from "../pki/credential-files.js";
import { OadrError } from "../protocol/errors.js";
import { certificatesInPem } from "../security/trust.js";
import { advertisedAddress, baseUrlOf, type Config } from "../server/config.js";
import type { Home } from "../server/home.js";
import { materialFiles, readIdentities } from "../server/material.js";
import { pushFault } from "../transport/http/push-rule.js";
import { HttpVenTransport } from "../transport/http/ven-transport.js";
import type { ServerOptions } from "../transport/options.js";
import type { VenTransport } from "../transport/transport.js";
import { type XmppVenOptions, XmppVenTransport } from "../transport/xmpp/ven-transport.js";

/** Makes the transport by which a VEN on the home's own machine reaches its VTN. */
export type Access = (credentials: { cert: string; key: string }) => VenTransport;

const LOOPBACK: Record<string, string> = { "*": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1" };

const reachedAt = ([listening = "*"]: readonly string[]): string => LOOPBACK[listening] ?? listening;

export async function xmppAccessTo(home: Home): Promise<Omit<XmppVenOptions, "cert" | "key">> {
  const { domain, pingSeconds } = home.config.xmpp;
  return { domain, ...serversOf(home.config), pingSeconds, ca: await readAuthorities(materialFiles(home).serverRoots) };
}

/** Without a list, a managed Prosody is reached where it listens: the name that bundles give may lead elsewhere from here. */
function serversOf(config: Config): Omit<ServerOptions, "domain"> {
  const { xmpp } = config;
  const isManaged = xmpp.server === "managed";
  const { host, servers, tls, ...ports } = advertisedAddress(config);
  if (servers || (host === undefined && !isManaged)) return { servers, tls, port: portFor(tls, ports) };
  return { host: isManaged ? reachedAt(xmpp.interfaces) : xmpp.host, port: xmpp.port };
}

/** Where the VTN requires signatures: the certificates with which it signs. */
export async function signersToPin(home: Home): Promise<string | undefined> {
  if (home.config.signatures.policy !== "required") return undefined;
  return (await readIdentities(materialFiles(home).signers)).map(({ cert }) => certificatesInPem(cert)[0]).join("");
}

export async function accessTo(home: Home, transport: TransportChoice): Promise<Access> {
  const { paths, config } = home;
  const { xmpp, http } = config;
  const overXmpp = await xmppAccessTo(home);
  if (transport === "xmpp") return ({ cert, key }) => new XmppVenTransport({ ...overXmpp, cert, key });
  const url = baseUrlOf({ ...config, http: http && { ...http, url: undefined } });
  if (!http || !url) throw new OadrError("invalid", `This VTN does not serve HTTP. Add \`http\` to ${paths.config}.`);
  const push = transport === "http-push" ? { host: "127.0.0.1", port: 0 } : undefined;
  if (push && pushFault(push.host, http.allowPushTo)) {
    const cure = `Add "loopback" to http.allowPushTo in ${paths.config}, and start the VTN again.`;
    throw new OadrError("invalid", `The simulated VENs listen on loopback, where this VTN may not push. ${cure}`);
  }
  const host = reachedAt(http.interfaces ?? xmpp.interfaces);
  return ({ cert, key }) => new HttpVenTransport({ url, host, push, ca: overXmpp.ca, cert, key });
}
