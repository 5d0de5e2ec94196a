// 7.2.3 and rule 511.
import { OadrError } from "../../protocol/errors.js";
import type { Profile, Service } from "../transport.js";

const SIMPLE = "/OpenADR2/Simple";
export const VEN_SERVICES = ["EiEvent", "EiOpt", "EiReport", "EiRegisterParty"] as const;

export function pathOf(prefix: string, service: Service, profile: Profile = "2.0b"): string {
  return `${prefix.replace(/\/+$/, "")}${SIMPLE}${profile === "2.0b" ? "/2.0b" : ""}/${service}`;
}

/** RFC 3986, 6.2.2. A base address that ends in a slash often brings a second one. */
export function normalPath(target: string): string | undefined {
  const absolute = target.startsWith("/") ? `https://host${target}` : target;
  if (!URL.canParse(absolute)) return undefined;
  const unescaped = new URL(absolute).pathname.replace(/%[\da-f]{2}/gi, (escaped) => {
    const character = String.fromCharCode(Number.parseInt(escaped.slice(1), 16));
    return /[\w.~-]/.test(character) ? character : escaped.toUpperCase();
  });
  return unescaped.replace(/\/+/g, "/").replace(/\/$/, "");
}

/** Reads a base address. People also give it with the standard's path, which is taken off. */
export function parseBaseUrl(given: string): URL {
  const text = given.trim();
  const refuse = (fault: string): never => {
    throw new OadrError("invalid", `${JSON.stringify(text.replace(/\/\/.*@/s, "//***@").slice(0, 200))} ${fault}`);
  };
  if (/^http:/i.test(text)) refuse("has no TLS, which OpenADR needs (7.3.1). Give an https:// address.");
  if (!/^https:\/\/[^/\\]/i.test(text) || !URL.canParse(text) || text.length > 1000) {
    refuse("is not an address such as https://host:port/prefix.");
  }
  const url = new URL(text);
  if (url.username || url.password || url.search || url.hash) refuse("may hold no user, password, query or fragment.");
  if (url.port === "0") refuse("has a port that is not from 1 to 65535.");
  url.pathname = `${normalPath(url.href)?.replace(/\/OpenADR2\/Simple(\/2\.0b)?(\/(Ei\w+|OadrPoll))?$/i, "")}/`;
  return url;
}
