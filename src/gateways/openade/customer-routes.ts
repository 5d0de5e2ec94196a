// What a customer's browser calls: signing in, OAuth's second step (11.1.2), and withdrawal.
import { DAY, durationMs } from "../../protocol/time.js";
import type { Draft } from "../../vtn/draft.js";
import type { Answer } from "../https-port.js";
import { addConsent, consentsOf, withdraw } from "./consents.js";
import { type OpenAde, PATHS } from "./context.js";
import { redirect } from "./html.js";
import { consentPage, homePage, signedOutPage, signInPage } from "./pages.js";
import { hashOf, newSecret } from "./secrets.js";
import {
  cookieIn,
  holderOf,
  type Session,
  senderOf,
  sessionOf,
  signedOut,
  usedLink,
  useLink,
  withCookie,
} from "./sessions.js";
import { type Customer, sitesOf } from "./sites.js";
import { ticketsOf } from "./tickets.js";
import { Refusal, type Visit } from "./visit.js";

export async function home(gateway: OpenAde, visit: Visit): Promise<Answer> {
  const session = await sessionOf(gateway, visit);
  return session ? homePage(gateway, session) : signedOutPage(gateway);
}

export async function openLink(gateway: OpenAde, { query }: Visit): Promise<Answer> {
  const link = query.get("link") ?? "";
  if (!holderOf(gateway.vtn.registry, await ticketsOf(gateway).links.get(link))) throw usedLink(gateway);
  return signInPage(gateway, link);
}

export async function signIn(gateway: OpenAde, visit: Visit): Promise<Answer> {
  const secret = await useLink(gateway, visit);
  const token = cookieIn(visit, "asked") ?? "";
  const isAsked = (await unanswered(gateway, token)) !== undefined;
  const onward = redirect(isAsked ? `${PATHS.authorize}?oauth_token=${token}` : PATHS.home);
  return withCookie(withCookie(onward, "session", secret), "asked");
}

export async function signOut(gateway: OpenAde, visit: Visit): Promise<Answer> {
  const session = await sessionOf(gateway, visit);
  if (session) await gateway.store.write([ticketsOf(gateway).sessions.remove((await senderOf(gateway, visit)).secret)]);
  return withCookie(redirect(PATHS.home), "session");
}

async function unanswered(gateway: OpenAde, token: string, draft?: Draft) {
  const application = await ticketsOf(gateway).applications.get(token, draft);
  const party = application && gateway.parties.get(application.party);
  return party && !application.verifierHash ? { application, party } : undefined;
}

async function applicationOf(gateway: OpenAde, token: string, draft?: Draft) {
  const found = await unanswered(gateway, token, draft);
  if (found) return found;
  throw new Refusal(400, "This request has been answered, or has expired. Start again at the site that sent you here.");
}

export async function ask(gateway: OpenAde, visit: Visit): Promise<Answer> {
  const token = visit.query.get("oauth_token") ?? "";
  const { application, party } = await applicationOf(gateway, token);
  // Before RFC 5849 a callback was given here, where anybody on the way can change it.
  if (visit.query.getAll("oauth_callback").some((each) => each !== party.callback))
    throw new Refusal(400, `This link would send you on to an address that is not that of ${party.title}.`);
  const session = await sessionOf(gateway, visit);
  if (!session) return withCookie(signedOutPage(gateway, party.title), "asked", token, DAY);
  return consentPage(gateway, session, { token, asker: party.title, terms: application.terms });
}

export async function answer(gateway: OpenAde, visit: Visit): Promise<Answer> {
  const session = await senderOf(gateway, visit);
  const token = visit.form.get("oauth_token") ?? "";
  const { application, party } = await applicationOf(gateway, token);
  const back = (fields: Record<string, string>): Answer => {
    const added = new URLSearchParams({ oauth_token: token, ...fields });
    return redirect(`${party.callback}${party.callback.includes("?") ? "&" : "?"}${added}`);
  };
  if (visit.form.get("answer") !== "allow") {
    await gateway.vtn.transaction(async (draft) => {
      await applicationOf(gateway, token, draft);
      draft.include(ticketsOf(gateway).applications.remove(token));
    });
    return back({ oauth_problem: "user_refused" });
  }
  const [siteIDs, data] = [[...new Set(visit.form.getAll("site"))], visit.form.getAll("data")];
  if (siteIDs.length === 0 || data.length === 0) {
    const question = { token, asker: party.title, terms: application.terms };
    return consentPage(gateway, session, question, "Choose at least one kind of data and one site, or refuse.");
  }
  const body = { id: application.consentID, thirdParty: party.name, ...application.terms, kinds: data, siteIDs };
  const verifier = await asCustomer(gateway, visit, session, ["grantConsent", body], (draft, customer) =>
    grant(gateway, draft, customer, { token, siteIDs, data }),
  );
  return back({ oauth_verifier: verifier });
}

/** Gives the verifier. */
async function grant(
  gateway: OpenAde,
  draft: Draft,
  customer: Customer,
  { token, siteIDs, data }: { token: string; siteIDs: string[]; data: string[] },
): Promise<string> {
  const { application, party } = await applicationOf(gateway, token, draft);
  const { lasts, ...terms } = application.terms;
  const own = sitesOf(draft, customer).map(({ id }) => id);
  if (!siteIDs.every((id) => own.includes(id)))
    throw new Refusal(403, "One of those sites is not on record as yours, so nothing is shared.");
  const kinds = terms.kinds.filter((kind) => data.includes(kind));
  if (kinds.length !== new Set(data).size) throw new Refusal(400, `${party.title} has not asked for that data.`);
  const [now, verifier] = [gateway.clock.now(), newSecret()];
  await addConsent(draft, customer, {
    ...terms,
    id: application.consentID,
    party: party.name,
    title: party.title,
    customer: customer.name,
    siteIDs,
    kinds,
    grantedAt: now,
    expiresAt: now + durationMs(lasts, now),
    takeBy: application.lapsesAt,
  });
  draft.include(ticketsOf(gateway).applications.put(token, { ...application, verifierHash: hashOf(verifier) }));
  return verifier;
}

export async function withdrawOwn(gateway: OpenAde, visit: Visit): Promise<Answer> {
  const session = await senderOf(gateway, visit);
  const id = visit.form.get("id");
  await asCustomer(gateway, visit, session, ["withdrawConsent", { id }], async (draft, customer) => {
    const consent = consentsOf(draft, customer).find((each) => each.id === id);
    if (!consent) throw new Refusal(404, "You have given no such consent.");
    await withdraw(draft, consent, { at: gateway.clock.now(), by: "customer" });
  });
  gateway.outbox.wake();
  return redirect(PATHS.home);
}

/** One audited commit, on the customer as they are by then. */
function asCustomer<T>(
  { vtn }: OpenAde,
  visit: Visit,
  { customer: { name, id } }: Session,
  [operation, body]: [string, object],
  work: (draft: Draft, customer: Customer) => Promise<T>,
): Promise<T> {
  return visit.audited({ token: `customer ${name}`, operation, subject: name }, body, () =>
    vtn.transaction(async (draft) => {
      const customer = holderOf(draft, { customer: name, customerID: id });
      if (!customer) throw signedOut();
      return work(draft, customer);
    }),
  );
}
