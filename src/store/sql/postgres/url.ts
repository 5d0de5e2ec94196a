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

/** Without its password, for messages. */
export function displayUrl(url: string): string {
  return url.replace(/^([^/]*\/\/[^:@/]*):.*@/s, "$1@").replace(/\?.*/s, "");
}
