import { displayUrl } from "./url.js";

const IS_PASSWORD = /^(ssl)?password=/;

/** Unlike `displayUrl`, it still leads to the same database in the same way. */
export function withoutPassword(url: string): string {
  const [address = "", ...query] = url.split("?");
  const kept = query
    .join("?")
    .split("&")
    .filter((parameter) => parameter !== "" && !IS_PASSWORD.test(parameter));
  return address.replace(/^([^/]*\/\/[^:@/]*):.*@/s, "$1@") + (kept.length > 0 ? `?${kept.join("&")}` : "");
}

export const hasPassword = (url: string): boolean => withoutPassword(url) !== url.replace(/\?$/, "");

/** Which database it is, for messages and for comparing. */
export const placeOf = (url: string): string => displayUrl(withoutPassword(url));
