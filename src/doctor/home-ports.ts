// A home's ports: free while its VTN is stopped, and serving what they should while it runs.
import type { X509Certificate } from "node:crypto";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createServer, type Server } from "node:net";
import { pidFile, serves } from "../prosody/pid-file.js";
import { advertisedAddress, baseUrlOf, type Config } from "../server/config.js";
import type { Home } from "../server/home.js";
import { inBrackets, withoutBrackets } from "../transport/sockets.js";
import { about, type Finding, fault, ok, skipped, type Verdict, warning } from "./finding.js";
import { isHeld } from "./locks.js";
import { probe } from "./probe.js";
import { judgeShown, offerOf, type TlsPort } from "./tls-port.js";

export interface Port {
  part: string;
  /** Its key in oadr.json. */
  setting: string;
  /** An interface, which may be "*", or the external server's host. */
  host: string;
  port: number;
  owner: "VTN" | "own Prosody" | "external server";
  tls?: Pick<TlsPort, "name" | "startTls">;
}

const LOOPBACK = "127.0.0.1";
const WILDCARDS: Record<string, string> = { "*": LOOPBACK, "0.0.0.0": LOOPBACK, "::": "::1" };

export const subjectOf = ({ part, host, port }: Port): string => `${part} ${inBrackets(host)}:${port}`;

export function portsOf(config: Config): Port[] {
  const { xmpp, http, api } = config;
  const on = (hosts: string[], port: Omit<Port, "host">): Port[] => hosts.map((host) => ({ ...port, host }));
  const ports = xmppPortsOf(config);
  const url = baseUrlOf(config);
  if (http && url) {
    // Behind a proxy that ends TLS, the URL's host is the proxy's.
    const tls = { name: http.proxy ? xmpp.domain : new URL(url).hostname, startTls: false };
    const https = { part: "HTTPS", setting: "http.port", port: http.port, owner: "VTN", tls } as const;
    ports.push(...on(http.interfaces ?? xmpp.interfaces, https));
  }
  if (http?.proxy?.plain) {
    const { host = LOOPBACK, port } = http.proxy.plain;
    ports.push({ part: "proxy's HTTP", setting: "http.proxy.plain.port", host, port, owner: "VTN" });
  }
  for (const [name, { port, interfaces = xmpp.interfaces }] of Object.entries(config.gateways ?? {}))
    ports.push(...on(interfaces, { part: `${name} gateway`, setting: `gateways.${name}.port`, port, owner: "VTN" }));
  return [...ports, { part: "API", setting: "api.port", host: LOOPBACK, port: api.port, owner: "VTN" }];
}

function xmppPortsOf(config: Config): Port[] {
  const { xmpp } = config;
  const forVens = (startTls: boolean, { port, directTlsPort }: Pick<typeof xmpp, "port" | "directTlsPort">) => ({
    ...(startTls
      ? { part: "STARTTLS", setting: "xmpp.port", port }
      : { part: "direct TLS", setting: "xmpp.directTlsPort", port: directTlsPort }),
    tls: { name: xmpp.domain, startTls },
  });
  const component = { part: "component", setting: "xmpp.componentPort", port: xmpp.componentPort };
  if (xmpp.server === "external") {
    // Another's server need offer only the way that bundles name.
    const advertised = advertisedAddress(config);
    const owner = "external server";
    // Those that SRV records name are examined with a bundle.
    const { host, servers = host === undefined ? [] : [{ host }] } = advertised;
    const ofVens = servers.map((server): Port => {
      const way = forVens(advertised.tls === "starttls", { ...advertised, ...server });
      const setting = advertised.servers ? "xmpp.advertised.servers" : way.setting;
      return { ...way, setting, host: withoutBrackets(server.host), owner };
    });
    return [...ofVens, { ...component, host: xmpp.componentHost, owner }];
  }
  const owner = "own Prosody";
  const ofVens = xmpp.interfaces.flatMap((host) =>
    [true, false].map((startTls): Port => ({ ...forVens(startTls, xmpp), host, owner })),
  );
  return [...ofVens, { ...component, host: LOOPBACK, owner }];
}

/** They are held together, as the VTN holds them, so that two settings with one port show too. */
export async function examineFree(home: Home, ports: readonly Port[]): Promise<Finding[]> {
  const leftover = await leftoverIn(home);
  const held = new Map<Port, Server>();
  const findings: Finding[] = [];
  for (const each of ports) {
    const server = createServer((socket) => socket.destroy());
    const verdict = await once(server.listen(each.port, each.host === "*" ? undefined : each.host), "listening").then(
      () => {
        held.set(each, server);
        return ok("It is free.");
      },
      (error: NodeJS.ErrnoException) => judgeTaken(each, error, [...held.keys()], leftover),
    );
    findings.push(...about(subjectOf(each), { port: verdict }));
  }
  await Promise.all([...held.values()].map((server) => once(server.close(), "close")));
  return findings;
}

/** The pid of a Prosody that a killed VTN left running. One that `oadr prosody` watches has the lock. */
async function leftoverIn({ paths }: Home): Promise<number | undefined> {
  const pid = Number(await readFile(pidFile(paths.prosody), "utf8").catch(() => ""));
  return pid > 0 && (await serves(pid, paths.prosody)) && !isHeld(paths.prosodyLock) ? pid : undefined;
}

function judgeTaken(port: Port, error: NodeJS.ErrnoException, held: Port[], leftover: number | undefined): Verdict {
  const change = `Change ${port.setting} in oadr.json`;
  if (error.code !== "EADDRINUSE") {
    const cure = `${change}, or the interfaces. The address must be this machine's, and a port below 1024 takes privileges.`;
    return fault(`It cannot be listened on: ${error.message}.`, cure);
  }
  const twin = held.find((other) => other.port === port.port);
  if (twin) return fault(`It is also the port of ${twin.setting}.`, `${change}.`);
  if (leftover && port.owner === "own Prosody") {
    return warning(`This home's Prosody (pid ${leftover}) runs without its VTN.`, "`oadr serve` replaces it.");
  }
  return fault("Another program is listening on it.", `${change}, or stop that program. \`ss -ltnp\` names it.`);
}

export async function examineServing(
  port: Port,
  roots: readonly X509Certificate[] | undefined,
  limit: number,
): Promise<Finding[]> {
  const subject = subjectOf(port);
  const isExternal = port.owner === "external server";
  const address = { host: WILDCARDS[port.host] ?? port.host, port: port.port };
  const reached = await probe(address, limit, () => undefined);
  if (reached instanceof Error) {
    const cure = isExternal
      ? `Start the XMPP server, open the firewall to it, or correct ${port.setting} and its host in oadr.json.`
      : `Restart \`oadr serve\` if ${port.setting} has changed since it started. Otherwise its log says why.`;
    const suites = port.tls && skipped("The port does not answer.");
    return about(subject, { port: fault(`It does not answer: ${reached.message}`, cure), "cipher suites": suites });
  }
  const findings = about(subject, { port: ok("It answers.") });
  if (!port.tls) return findings;
  const cure = isExternal
    ? "Give the server's VirtualHost for xmpp.domain the c2s_ssl of docs/xmpp.md, with this home's two server certificates. `oadr prosody --write DIR` writes them."
    : "Mend the server's certificates and run `oadr certificates reload`. If oadr.json has changed, restart `oadr serve`.";
  const { suites, chains } = await offerOf({ ...address, ...port.tls }, limit, cure);
  findings.push(...about(subject, { "cipher suites": suites }));
  // The files may be sound while the server still has older ones.
  const shown = chains.flatMap((chain) =>
    about(subject, judgeShown(chain, port.tls?.name ?? "", roots, { expiry: cure, chain: cure, name: cure })),
  );
  const troubles = shown.filter(({ status }) => status !== "ok");
  if (troubles.length > 0 || chains.length === 0) return [...findings, ...troubles];
  return [...findings, ...about(subject, { chain: ok("Its certificates are trusted, current, and have its name.") })];
}
