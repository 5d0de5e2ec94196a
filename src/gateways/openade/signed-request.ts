// RFC 5849, section 3: who has signed a request, and that it is fresh.
import { generateBase, sign } from "oauth-sign";
import { DAY, MINUTE, SECOND } from "../../protocol/time.js";
import type { Draft } from "../../vtn/draft.js";
import { quote } from "../../xml/error.js";
import type { OpenAde } from "./context.js";
import { isSame } from "./secrets.js";
import type { ThirdParty } from "./settings.js";
import { ticketsOf } from "./tickets.js";
import { Refusal, type Visit } from "./visit.js";

/** PLAINTEXT needs no nonce, and would send the secrets themselves. */
const METHODS = ["HMAC-SHA1", "HMAC-SHA256"];
const LEEWAY = 5 * MINUTE;
const ALWAYS = ["consumer_key", "signature_method", "signature", "timestamp", "nonce"].map((name) => `oauth_${name}`);

export interface Expected {
  required: readonly string[];
  optional?: readonly string[];
  /** Undefined for a token that is not this party's. Absent where a request has no token. */
  tokenSecret?(party: string, parameters: ReadonlyMap<string, string>): Promise<string | undefined>;
}

export interface SignedRequest {
  party: ThirdParty;
  parameter(name: string): string | undefined;
  /** Does the work in one commit with the nonce, so that no replica does it twice. */
  once<T>(work: (draft: Draft) => Promise<T>): Promise<T>;
}

/** Throws a `Refusal`, with 400 or 401 as 3.2 has it. Nothing is written for a stranger. */
export async function verify(gateway: OpenAde, visit: Visit, expected: Expected): Promise<SignedRequest> {
  const parameters = parametersOf(visit, expected);
  const given = (name: string): string => parameters.get(`oauth_${name}`) ?? "";
  if (!METHODS.includes(given("signature_method")))
    throw new Refusal(400, `Sign with ${METHODS.join(" or ")}.`, "signature_method_rejected");
  if (parameters.has("oauth_version") && given("version") !== "1.0")
    throw new Refusal(400, "oauth_version has to be 1.0.", "version_rejected");

  const party = gateway.parties.get(given("consumer_key"));
  if (!party) throw new Refusal(401, "No third party has that oauth_consumer_key.", "consumer_key_unknown");
  const tokenSecret = expected.tokenSecret ? await expected.tokenSecret(party.name, parameters) : "";
  if (tokenSecret === undefined) throw unknownToken();
  const signed = Object.fromEntries(
    [...parameters].flatMap(([name, value]) => (name === "oauth_signature" ? [] : [[name, [value]]])),
  );
  const uri = gateway.origin + visit.path;
  if (
    !isSame(given("signature"), sign(given("signature_method"), visit.method, uri, signed, party.secret, tokenSecret))
  ) {
    const base = generateBase(visit.method, uri, signed);
    throw new Refusal(401, `The signature is wrong. Our base string is ${base}`, "signature_invalid");
  }

  const now = gateway.clock.now();
  if (!/^\d+$/.test(given("timestamp")) || Math.abs(Number(given("timestamp")) * SECOND - now) > LEEWAY) {
    const reason = `oauth_timestamp has to be within five minutes of ${Math.floor(now / SECOND)}.`;
    throw new Refusal(401, reason, "timestamp_refused");
  }
  const { nonces } = ticketsOf(gateway);
  const nonce = JSON.stringify([party.name, ...["token", "timestamp", "nonce"].map(given)]);
  const once = <T>(work: (draft: Draft) => Promise<T>): Promise<T> =>
    gateway.vtn.transaction(async (draft) => {
      if (await nonces.get(nonce, draft)) throw new Refusal(401, "That oauth_nonce has been used.", "nonce_used");
      // For longer than the timestamp counts, in case the clock is set back.
      draft.include(nonces.put(nonce, { lapsesAt: now + DAY }));
      return work(draft);
    });
  return { party, parameter: (name) => parameters.get(name), once };
}

export const unknownToken = (): Refusal =>
  new Refusal(401, "That oauth_token is not yours for this request, or is used or expired.", "token_rejected");

/** 3.4.1.3.1: those of the header, the query and the form. */
function parametersOf({ headers, query, form }: Visit, { required, optional = [] }: Expected): Map<string, string> {
  // 2.1 lets a client send an empty token where it has none.
  const known = [...ALWAYS, "oauth_version", "oauth_token", ...required, ...optional];
  const parameters = new Map<string, string>();
  for (const [name, value] of [...inHeader(headers.authorization), ...query, ...form]) {
    if (!known.includes(name)) throw new Refusal(400, `The parameter ${quote(name)} has no meaning here.`);
    if (parameters.has(name)) throw new Refusal(400, `${name} is given twice.`);
    parameters.set(name, value);
  }
  const missing = [...ALWAYS, ...required].filter((name) => !parameters.get(name));
  if (missing.length > 0) throw new Refusal(400, `The request lacks ${missing.join(", ")}.`, "parameter_absent");
  if (!required.includes("oauth_token") && parameters.get("oauth_token")) throw unknownToken();
  return parameters;
}

/** 3.5.1. */
function inHeader(header = ""): [string, string][] {
  const [, list] = /^OAuth[ \t]+(.*)$/i.exec(header) ?? [];
  if (list === undefined) throw new Refusal(401, "Sign the request, in `Authorization: OAuth`.", "parameter_absent");
  const pairs = [...list.matchAll(/([\w.~%-]+)="([^"]*)"[ \t]*(?:,[ \t]*|$)/gy)];
  try {
    if (pairs.map(([whole]) => whole).join("") !== list) throw new URIError();
    return pairs
      .filter(([, name]) => name?.toLowerCase() !== "realm")
      .map(([, name = "", value = ""]) => [decodeURIComponent(name), decodeURIComponent(value)]);
  } catch {
    throw new Refusal(400, 'Expected an Authorization header of name="percent-encoded value", with commas between.');
  }
}
