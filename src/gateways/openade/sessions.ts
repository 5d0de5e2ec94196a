// Who a browser is. A one-time link gives it a cookie.
import { MINUTE, SECOND } from "../../protocol/time.js";
import type { Registry } from "../../vtn/registry.js";
import type { Answer } from "../https-port.js";
import type { OpenAde } from "./context.js";
import { idFrom, isSame, newSecret } from "./secrets.js";
import { type Customer, customerIn } from "./sites.js";
import { type Pass, ticketsOf } from "./tickets.js";
import { Refusal, type Visit } from "./visit.js";

const SESSION_LASTS = 30 * MINUTE;

/** "asked" has the token of the application that the customer came for. */
type CookieName = "session" | "asked";

export interface Session {
  secret: string;
  customer: Customer;
  /** Each form has it, which another site's page cannot. */
  proof: string;
}

export const cookieIn = ({ headers }: Visit, name: CookieName): string | undefined =>
  new RegExp(`(?:^|; *)__Host-openade-${name}=([0-9a-f]+)(?:;|$)`).exec(headers.cookie ?? "")?.[1];

/** With no value, it is removed. */
export function withCookie(answer: Answer, name: CookieName, value = "", lasts = SESSION_LASTS): Answer {
  const cookie = `__Host-openade-${name}=${value}; Path=/; Secure; HttpOnly; SameSite=Lax; Max-Age=${value ? lasts / SECOND : 0}`;
  const cookies = [answer.headers?.["set-cookie"] ?? [], cookie].flat();
  return { ...answer, headers: { ...answer.headers, "set-cookie": cookies } };
}

export function holderOf(registry: Registry, pass: Pass | undefined): Customer | undefined {
  const customer = pass && customerIn(registry, pass.customer);
  return customer?.id === pass?.customerID ? customer : undefined;
}

export async function sessionOf(gateway: OpenAde, visit: Visit): Promise<Session | undefined> {
  const secret = cookieIn(visit, "session");
  if (!secret) return undefined;
  const customer = holderOf(gateway.vtn.registry, await ticketsOf(gateway).sessions.get(secret));
  return customer && { secret, customer, proof: idFrom("form", secret) };
}

/** For a form that changes something. */
export async function senderOf(gateway: OpenAde, visit: Visit): Promise<Session> {
  checkOrigin(gateway, visit);
  const session = await sessionOf(gateway, visit);
  if (!session) throw signedOut();
  if (!isSame(visit.form.get("proof") ?? "", session.proof))
    throw new Refusal(403, "That page is out of date, and nothing was changed. Go back, and load it again.");
  return session;
}

export const signedOut = (): Refusal => new Refusal(403, "You are no longer signed in, and nothing was changed.");

/** Otherwise another site could sign a visitor in as somebody else. */
function checkOrigin({ origin }: OpenAde, { headers }: Visit): void {
  if (headers.origin !== undefined && headers.origin !== origin)
    throw new Refusal(403, `This form can be sent only from ${origin}.`);
}

export const usedLink = ({ supplier }: OpenAde): Refusal =>
  new Refusal(403, `This link has been used, has expired, or is not whole. Ask ${supplier} for a new one.`);

/** Gives the new session's secret. One commit uses the link up, so only one browser gets in by it. */
export async function useLink(gateway: OpenAde, visit: Visit): Promise<string> {
  checkOrigin(gateway, visit);
  const { links, sessions } = ticketsOf(gateway);
  const [link, secret] = [visit.form.get("link") ?? "", newSecret()];
  // A stranger must not take the operator's turn.
  if (!(await links.get(link))) throw usedLink(gateway);
  await gateway.vtn.transaction(async (draft) => {
    const pass = await links.get(link, draft);
    if (!pass || !holderOf(draft, pass)) throw usedLink(gateway);
    draft.include(links.remove(link), sessions.put(secret, { ...pass, lapsesAt: gateway.clock.now() + SESSION_LASTS }));
  });
  return secret;
}
