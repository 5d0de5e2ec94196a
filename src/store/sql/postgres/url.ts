import { OadrError } from "../../../protocol/errors.js";

/** Gives the URL without the space around it. No message repeats it, since it may hold a password. */
export function checkPostgresUrl(text: string): string {
  const url = text.trim();
  const expected = "Expected a URL such as postgres://oadr@db.example.com/oadr";
  if (!/^postgres(ql)?:\/\//i.test(url)) throw new OadrError("invalid", `${expected}.`);
  // With a socket's directory as ?host=, the URL itself has no host.
  const whole = url.replace(/@\/(?!\/)/, "@socket/");
  const parsed = URL.canParse(whole) ? new URL(whole) : undefined;
  if (parsed && !parsed.hash && !parsed.pathname.includes("@")) return url;
  throw new OadrError("invalid", `${expected}. In a password, write # / ? as %23 %2F %3F.`);
}

const IS_PASSWORD = /^(ssl)?password=/;

/** Unlike `placeOf`, it still leads to the same database in the same way. */
export function withoutPassword(url: string): string {
  const [address = "", ...query] = url.split("?");
  const kept = query
    .join("?")
    .split("&")
    .filter((parameter) => parameter !== "" && !IS_PASSWORD.test(parameter));
  return address.replace(/^([^/]*\/\/[^:/]*):.*@/s, "$1@") + (kept.length > 0 ? `?${kept.join("&")}` : "");
}

export const hasPassword = (url: string): boolean => withoutPassword(url) !== url.replace(/\?$/, "");

/** Which database it is, for messages and for comparing. */
export const placeOf = (url: string): string => withoutPassword(url).replace(/\?.*/s, "");
