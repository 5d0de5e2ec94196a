// Where a VTN may push. The address comes from the VEN, and must not lead into the VTN's own network.
import ipaddr from "ipaddr.js";
import { OadrError } from "../../protocol/errors.js";

type Address = ipaddr.IPv4 | ipaddr.IPv6;

const PRIVATE = ["private", "uniqueLocal", "carrierGradeNat", "deprecatedSiteLocal"];
/** Link-local addresses include the cloud's metadata services. The others name no one host. */
const NEVER = ["linkLocal", "unspecified", "broadcast", "multicast"];
/** RFC 8215: each network chooses where in these the IPv4 address stands, so they are judged as reserved. */
const LOCAL_TRANSLATION = "64:ff9b:1::/48";

/** Refuses an entry of an allow list that is not "loopback", "private", an IP address or a range. */
export function checkAllowance(entry: string): string {
  if (entry === "loopback" || entry === "private" || rangeOf(entry)) return entry;
  throw new OadrError("invalid", `${JSON.stringify(entry)} is not loopback, private, or a range such as 10.2.0.0/16.`);
}

export function checkRange(entry: string): string {
  if (rangeOf(entry)) return entry;
  throw new OadrError("invalid", `${JSON.stringify(entry)} is not an IP address, or a range such as 10.2.0.0/16.`);
}

function rangeOf(entry: string): [Address, number] | undefined {
  const [address = "", bits, extra] = entry.split("/");
  // The library would also read "10.1" and "010.0.0.1", in ways that nobody means.
  if (extra !== undefined || !(ipaddr.IPv4.isValidFourPartDecimal(address) || ipaddr.IPv6.isValid(address)))
    return undefined;
  const range = `${address}/${bits ?? (address.includes(":") ? 128 : 32)}`;
  return ipaddr.isValidCIDR(range) ? ipaddr.parseCIDR(range) : undefined;
}

export function isWithin(ip: string, entries: readonly string[]): boolean {
  return ipaddr.isValid(ip) && entries.some((entry) => matches(ipaddr.process(ip), entry));
}

function matches(address: Address, entry: string): boolean {
  const range = rangeOf(entry);
  return range !== undefined && range[0].kind() === address.kind() && address.match(range);
}

/** Several kinds of IPv6 address stand for an IPv4 one, and are judged as that. */
function destinationOf(ip: string): Address {
  const address = ipaddr.process(ip);
  if (address instanceof ipaddr.IPv4) return address;
  const bytes = address.toByteArray();
  const isCompatible = bytes.slice(0, 12).every((byte) => byte === 0) && address.range() === "unicast";
  if (address.range() === "6to4") return ipaddr.fromByteArray(bytes.slice(2, 6));
  const isTranslated = ["rfc6052", "rfc6145"].includes(address.range()) && !matches(address, LOCAL_TRANSLATION);
  return isCompatible || isTranslated ? ipaddr.fromByteArray(bytes.slice(12)) : address;
}

/** Why no push may go to this IP address, if none may. It connects to nothing. */
export function pushFault(ip: string, allowed: readonly string[]): string | undefined {
  if (!ipaddr.isValid(ip)) return `${JSON.stringify(ip)} is not an IP address.`;
  const address = destinationOf(ip);
  const range: string = matches(address, LOCAL_TRANSLATION) ? "reserved" : address.range();
  if (range === "unicast") return undefined;
  if (NEVER.includes(range)) return `No push goes to ${ip}, which is ${range === "linkLocal" ? "link-local" : range}.`;
  const kind = range === "loopback" ? range : PRIVATE.includes(range) ? "private" : "reserved";
  if (allowed.includes(kind) || allowed.some((entry) => matches(address, entry))) return undefined;
  return `${ip} is a ${kind} address. The VTN pushes there only if its operator lists it in http.allowPushTo.`;
}
