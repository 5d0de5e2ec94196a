// The servers that a VEN may dial, and the order in which it does.

import { isIP } from "node:net";
import { refuse } from "../../protocol/errors.js";
import type { ServerOptions } from "../options.js";
import { inBrackets, withoutBrackets } from "../sockets.js";
import { lookUpSrv } from "./srv.js";

export interface Server {
  host: string;
  port: number;
  tls: "starttls" | "direct";
  /** As in RFC 2782: the lowest priority is first, and the weight is its share among equals. */
  priority: number;
  weight: number;
}

export interface Found {
  servers: Server[];
  /** Where DNS was asked: what it said, as a sentence. */
  lookup?: string;
  /** DNS gave no answer, so there may be servers that are missing here. */
  lookupFailed?: boolean;
}

const BEYOND_ANY_PRIORITY = 65_536;
/** RFC 2782: beside others, a weight of 0 has a very small chance. */
const LEAST_WEIGHT = 0.001;

export const addressOf = ({ host, port }: Pick<Server, "host" | "port">): string => `${inBrackets(host)}:${port}`;

export function checkServerOptions({ host, servers, srvResolvers }: ServerOptions): void {
  if (servers && host !== undefined) refuse("Give `host` or `servers`, and not both.");
  if (servers?.length === 0)
    refuse("`servers` is empty. Name a server, or leave it out to have SRV records name them.");
  if (srvResolvers?.length === 0) refuse("`srvResolvers` is empty. Leave it out to ask the system's.");
  const stray = srvResolvers?.find((address) => !isResolverAddress(address));
  if (stray !== undefined)
    refuse(`srvResolvers: ${JSON.stringify(stray)} is not an IP address, with or without a port.`);
}

/** Node's own check lets a port of 0 through, which then ends the process. */
export function isResolverAddress(text: string): boolean {
  const [, host = "", port] = /^(\[.+\]|[\d.]+):(\d+)$/.exec(text) ?? [];
  return isIP(text) > 0 || (isIP(withoutBrackets(host)) > 0 && Number(port) >= 1 && Number(port) <= 65_535);
}

/** Those that the options name, or else those of the domain's SRV records. It rejects where the domain declines. */
export async function findServers(options: ServerOptions, signal: AbortSignal): Promise<Found> {
  const { tls = "starttls", port = tls === "direct" ? 5223 : 5222, srvResolvers } = options;
  const domain = withoutBrackets(options.domain);
  const at = (host: string, own = port): Server => ({ host, port: own, tls, priority: 0, weight: 1 });
  if (options.servers) {
    const portKey = tls === "direct" ? "directTlsPort" : "port";
    return { servers: options.servers.map((each) => at(withoutBrackets(each.host), each[portKey])) };
  }
  // RFC 6761, 6.3: localhost is no question for DNS.
  if (options.host !== undefined || isIP(domain) || /(^|\.)localhost\.?$/i.test(domain)) {
    return { servers: [at(options.host ?? domain)] };
  }

  // XEP-0368 lets a client prefer one kind. A site that chose direct TLS may let nothing else out.
  const kinds = tls === "direct" ? (["direct", "starttls"] as const) : [tls];
  const answers = await Promise.all(
    kinds.map(async (kind) => ({ kind, ...(await lookUpSrv(domain, kind, srvResolvers, signal)) })),
  );
  const servers = answers.flatMap(({ kind, records }, rank) =>
    records.map(({ name: host, port, priority, weight }) => {
      return { host, port, tls: kind, priority: rank * BEYOND_ANY_PRIORITY + priority, weight };
    }),
  );
  const said = answers.map(({ name, records, isDeclined, failure }) => {
    if (failure) return `${name} could not be looked up (${failure})`;
    if (records.length > 0) return `${name} names ${records.length === 1 ? "1 server" : `${records.length} servers`}`;
    return isDeclined ? `${name} has the target "."` : `${name} has no SRV record`;
  });
  const lookup = said.join(", and ");
  const lookupFailed = answers.some(({ failure }) => failure);
  // RFC 6120, 3.2.1: the domain itself is dialled only if there is no record at all.
  if (servers.length > 0) return { servers, lookup: `${lookup}.`, lookupFailed };
  if (answers.some(({ isDeclined }) => isDeclined)) throw new Error(`DNS says that there is no server: ${lookup}.`);
  return { servers: [at(domain)], lookup: `${lookup}, so the domain itself is dialled.`, lookupFailed };
}

/** By priority, and among equals at random by weight. `lost` is the last of its equals. */
export function inOrder(servers: readonly Server[], lost?: Server, random: () => number = Math.random): Server[] {
  // Of waits that are exponential with these rates, each is the shortest in proportion to its rate.
  const waitOf = (server: Server): number =>
    lost && addressOf(server) === addressOf(lost)
      ? Number.MAX_VALUE
      : -Math.log(1 - random()) / Math.max(server.weight, LEAST_WEIGHT);
  return servers
    .map((server) => ({ server, wait: waitOf(server) }))
    .sort((a, b) => a.server.priority - b.server.priority || a.wait - b.wait)
    .map(({ server }) => server);
}
