import { isIP, isIPv6 } from "node:net";
import { domainToASCII } from "node:url";
import { OadrError, refuse } from "../protocol/errors.js";
import type { ListedServer } from "../transport/options.js";

/** The part of ven.json that says where the VTN is. */
export interface VtnAddress {
  domain: string;
  host: string;
  tls: "starttls" | "direct";
  port?: number;
  directTlsPort?: number;
}

const ADDRESS = /^(?:([a-z]+):\/\/)?(\[.*\]|[^:/]*)(?::(\d+))?\/?$/;
const USUAL_DIRECT_TLS_PORT = 5223;

/** Reads xmpp://host:port (STARTTLS), xmpps://host:port (direct TLS), or a bare host. The domain defaults to the host. */
export function parseVtnAddress(given: string, domain?: string): VtnAddress {
  const refuseAddress = (fault: string): never => {
    // It may be a proxy's address, in the wrong place.
    const shown = given.replace(/:(?!\/\/).*@/s, ":***@");
    throw new OadrError("invalid", `${JSON.stringify(shown)} ${fault}`);
  };
  const text = given.trim().toLowerCase();
  if (text.includes("@")) refuseAddress("is a JID. Give its server alone: the VEN finds the services by itself.");
  const [, scheme, name = "", digits] = ADDRESS.exec(isIPv6(text) ? `[${text}]` : text) ?? [];
  const host = hostOf(name);
  if (host === undefined || !["xmpp", "xmpps", undefined].includes(scheme)) {
    return refuseAddress(
      "is not an address. Give xmpp://host:port, xmpps://host:port for direct TLS, https://host:port, or a host.",
    );
  }
  const port = digits === undefined ? undefined : Number(digits);
  if (port !== undefined && (port < 1 || port > 65535)) refuseAddress("has a port that is not from 1 to 65535.");
  if (scheme === undefined && port === USUAL_DIRECT_TLS_PORT) {
    refuseAddress("has the usual port of direct TLS. Put xmpps:// before it for that, or xmpp:// for STARTTLS.");
  }
  const where = { domain: domainOf(domain ?? host), host };
  return scheme === "xmpps" ? { ...where, tls: "direct", directTlsPort: port } : { ...where, tls: "starttls", port };
}

/** Several addresses make a list. With `srv`, the one address is the domain, whose SRV records name the servers. */
export function parseVtnAddresses(
  given: readonly string[],
  { domain, srv }: { domain?: string; srv?: boolean },
): Omit<VtnAddress, "host"> & { host?: string; servers?: ListedServer[] } {
  const all = given.map((address) => parseVtnAddress(address, domain));
  const { host, ...first } = all[0] ?? refuse("Give the VTN's address.");
  if (srv) {
    if (all.length > 1 || domainOf(host) !== first.domain) refuse("--srv takes one address, which is the XMPP domain.");
    if (isIP(host)) refuse(`${host} is an IP address, which has no SRV records. Give the XMPP domain.`);
    return first;
  }
  if (all.length === 1) return { host, ...first };
  if (all.some((each) => each.domain !== first.domain)) {
    refuse("Several servers need --domain, the XMPP domain that they all serve.");
  }
  if (all.some(({ tls }) => tls !== first.tls)) refuse("Give every server as xmpp://, or every one as xmpps://.");
  const servers = all.map(({ host, port, directTlsPort }) => ({ host, port, directTlsPort }));
  return { domain: first.domain, tls: first.tls, servers };
}

function hostOf(name: string): string | undefined {
  const bare = name.replace(/^\[(.*)\]$/, "$1");
  if (isIP(bare)) return bare;
  // domainToASCII would drop a path in silence, and complete "10.1" to an address.
  const ascii = /[\s/\\?#%]/.test(name) ? "" : domainToASCII(name).replace(/\.$/, "");
  return /^[\w-]+(\.[\w-]+)*$/.test(ascii) && !isIP(ascii) ? ascii : undefined;
}

function domainOf(given: string): string {
  const name = hostOf(given.trim());
  if (name !== undefined) return isIPv6(name) ? `[${name}]` : name;
  throw new OadrError(
    "invalid",
    `${JSON.stringify(given)} is not an XMPP domain. Give a name alone, such as example.com.`,
  );
}
