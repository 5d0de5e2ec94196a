// What a third party calls: OAuth's first and last steps (11.1.1 and 11.1.3), and its own consent.
import { messageOf } from "../../protocol/errors.js";
import { readDuration, readTime } from "../../protocol/input.js";
import { DAY, durationMs, isoTime } from "../../protocol/time.js";
import { nextID } from "../../vtn/entries.js";
import { quote } from "../../xml/error.js";
import type { Answer } from "../https-port.js";
import {
  backlogsIn,
  type Consent,
  channelKeyOf,
  consentIn,
  FORMATS,
  isOpen,
  KINDS,
  putConsent,
  siteIDFor,
  sitesUnder,
  startOf,
  statusOf,
  type Terms,
  withdraw,
} from "./consents.js";
import type { OpenAde } from "./context.js";
import { hashOf, isSame, newID, newSecret } from "./secrets.js";
import { type SignedRequest, unknownToken, verify } from "./signed-request.js";
import { ticketsOf } from "./tickets.js";
import { Refusal, type Visit } from "./visit.js";

/** The customer may have to wait for a sign-in link. */
const APPLICATION_LASTS = DAY;

const inForm = (fields: Record<string, string>, status = 200): Answer => ({
  status,
  type: "application/x-www-form-urlencoded",
  body: new URLSearchParams(fields).toString(),
});

export function refusalForParty({ status, problem, message }: Refusal): Answer {
  const answer = inForm({ oauth_problem: problem, oauth_problem_advice: message }, status);
  return status === 401 ? { ...answer, headers: { "www-authenticate": 'OAuth realm="OpenADE"' } } : answer;
}

export async function initiate(gateway: OpenAde, visit: Visit): Promise<Answer> {
  const optional = ["data", "from", "lasts", "format"];
  const request = await verify(gateway, visit, { required: ["oauth_callback"], optional });
  const { party } = request;
  const callback = request.parameter("oauth_callback") ?? "";
  if (!URL.canParse(callback) || new URL(callback).href !== party.callback)
    throw new Refusal(400, "oauth_callback is not the address that the operator has registered for you.");
  const now = gateway.clock.now();
  const [token, secret, consentID] = [newSecret(), newSecret(), newID()];
  const application = { party: party.name, secret, consentID, terms: termsOf(request, now) };
  const change = ticketsOf(gateway).applications.put(token, { ...application, lapsesAt: now + APPLICATION_LASTS });
  await request.once(async (draft) => draft.include(change));
  return inForm({
    oauth_token: token,
    oauth_token_secret: secret,
    oauth_callback_confirmed: "true",
    consent: consentID,
  });
}

function termsOf({ party, parameter }: SignedRequest, now: number): Terms {
  const oneOf = <Name extends string>(what: string, names: readonly Name[], given: string): Name => {
    const name = names.find((each) => each === given);
    if (!name) throw new Refusal(400, `${what}: ${quote(given)} is none of ${names.join(", ")}.`);
    return name;
  };
  const asked = (parameter("data") ?? "energy").trim().split(/[\s,]+/);
  const kinds = asked.map((each) => oneOf("data", KINDS, each));
  const lasts = readDuration(parameter("lasts") ?? party.longest) ?? "PT0S";
  const length = durationMs(lasts, now);
  if (!(length > 0 && length <= durationMs(party.longest, now)))
    throw new Refusal(400, `lasts: Expected a duration, such as 90d, of at most ${party.longest}.`);
  const from = instantOf(parameter("from"), now);
  if (from !== undefined && from >= now + length) throw new Refusal(400, "from: The consent would have ended by then.");
  const format = oneOf("format", FORMATS, parameter("format") ?? "openade");
  return { kinds: KINDS.filter((each) => kinds.includes(each)), from, lasts, format };
}

function instantOf(text: string | undefined, now: number): number | undefined {
  try {
    return text === undefined ? undefined : Date.parse(readTime("from", text, now));
  } catch (error) {
    throw new Refusal(400, messageOf(error));
  }
}

/** The same commit ends the temporary credentials, and has the stored readings queued. */
export async function exchange(gateway: OpenAde, visit: Visit): Promise<Answer> {
  const { applications } = ticketsOf(gateway);
  const request = await verify(gateway, visit, {
    required: ["oauth_token", "oauth_verifier"],
    async tokenSecret(party, parameters) {
      const application = await applications.get(parameters.get("oauth_token") ?? "");
      return application?.party === party ? application.secret : undefined;
    },
  });
  const temporary = request.parameter("oauth_token") ?? "";
  const token = { key: newSecret(), secret: newSecret() };
  const consentID = await request.once(async (draft) => {
    const application = await applications.get(temporary, draft);
    if (!application) throw unknownToken();
    const { verifierHash, consentID } = application;
    if (!verifierHash) throw new Refusal(401, "The customer has not answered yet.", "permission_unknown");
    if (!isSame(hashOf(request.parameter("oauth_verifier") ?? ""), verifierHash))
      throw new Refusal(401, "That is not this token's oauth_verifier.", "verifier_invalid");
    const [consent, now] = [consentIn(draft, consentID), gateway.clock.now()];
    if (!consent || statusOf(draft, consent, now) !== "waiting")
      throw new Refusal(401, "The consent has already ended.", "permission_denied");
    await putConsent(draft, consentID, { ...consent, token });
    const backlogs = consent.siteIDs.map((siteID) =>
      backlogsIn(gateway.store).put(nextID(now), now, { consentID, siteID }),
    );
    draft.include(applications.remove(temporary), ...backlogs);
    return consentID;
  });
  return inForm({ oauth_token: token.key, oauth_token_secret: token.secret, consent: consentID });
}

/** GET describes it, and DELETE gives it up. Only its own token opens it. */
export async function ownConsent(gateway: OpenAde, visit: Visit): Promise<Answer> {
  const { vtn, clock, outbox } = gateway;
  const request = await verify(gateway, visit, {
    required: ["oauth_token", "id"],
    async tokenSecret(party, parameters) {
      const { token, party: owner } = consentIn(vtn.registry, parameters.get("id") ?? "") ?? {};
      return token && owner === party && isSame(parameters.get("oauth_token") ?? "", token.key)
        ? token.secret
        : undefined;
    },
  });
  const id = request.parameter("id") ?? "";
  const work = (): Promise<Consent> =>
    request.once(async (draft) => {
      const consent = consentIn(draft, id);
      if (!consent) throw unknownToken();
      const status = statusOf(draft, consent, clock.now());
      if (!isOpen(status))
        throw new Refusal(401, `The consent is ${status}.`, status === "expired" ? "token_expired" : "token_revoked");
      if (visit.method === "DELETE") await withdraw(draft, consent, { at: clock.now(), by: "third party" });
      return consent;
    });
  if (visit.method === "GET") return inJson(describe(gateway, await work()));
  const subject = consentIn(vtn.registry, id)?.customer;
  await visit.audited(
    { token: `third party ${request.party.name}`, operation: "withdrawConsent", subject },
    { id },
    work,
  );
  outbox.wake();
  return inJson({ id, withdrawn: true });
}

const inJson = (value: object): Answer => ({ status: 200, type: "application/json", body: JSON.stringify(value) });

function describe({ vtn }: OpenAde, consent: Consent): object {
  const channels = sitesUnder(vtn.registry, consent).flatMap((site) =>
    consent.kinds.map((data) => ({
      key: channelKeyOf({ consent, site }, data),
      site: siteIDFor({ consent, site }),
      label: site.label,
      data,
      from: isoTime(startOf(consent, site)),
    })),
  );
  return { id: consent.id, format: consent.format, expiresAt: isoTime(consent.expiresAt), channels };
}
