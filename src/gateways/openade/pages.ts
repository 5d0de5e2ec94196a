// What a customer reads.
import { DAY, durationMs } from "../../protocol/time.js";
import type { Answer } from "../https-port.js";
import { type Consent, consentsOf, isOpen, type Kind, sitesUnder, startOf, statusOf, type Terms } from "./consents.js";
import { type OpenAde, PATHS } from "./context.js";
import { html, type Markup, page } from "./html.js";
import type { Session } from "./sessions.js";
import { type Site, sitesOf } from "./sites.js";
import type { Refusal } from "./visit.js";

const KIND_WORDS: Record<Kind, string> = {
  energy: "Electricity used, and when (kWh)",
  "reactive-energy": "Reactive energy (kVArh)",
  power: "Power drawn from moment to moment, and each day's peak (kW)",
};

const DATE = new Intl.DateTimeFormat("en-GB", { dateStyle: "long", timeZone: "UTC" });
const TIME = new Intl.DateTimeFormat("en-GB", { dateStyle: "long", timeStyle: "short", timeZone: "UTC" });

/** The customer's zone is not known, so what is near has its time in UTC. */
const when = (instant: number, now: number): string =>
  Math.abs(instant - now) < 2 * DAY ? `${TIME.format(instant)} UTC` : DATE.format(instant);

const hidden = (name: string, value: string): Markup => html`<input type="hidden" name="${name}" value="${value}">`;

const form = (action: string, { proof }: Session, content: Markup): Markup =>
  html`<form method="post" action="${action}">${hidden("proof", proof)}${content}</form>`;

const headerOf = ({ supplier }: OpenAde, session?: Session): Markup =>
  html`<span>${supplier}</span>${session && form(PATHS.signOut, session, html`<button>Sign out</button>`)}`;

const siteInWords = (site: Site, terms: Pick<Terms, "from">, now: number): Markup =>
  html`<bdi>${site.label}</bdi>, with its readings since ${when(startOf(terms, site), now)}`;

export function refusalPage(gateway: OpenAde, { status, message }: Refusal): Answer {
  const content = html`<p role="alert">${message}</p><p><a href="${PATHS.home}">See who gets your usage data</a></p>`;
  return page(status, "That did not work", headerOf(gateway), content);
}

/** `asker` is the third party that has sent the customer here. */
export function signedOutPage(gateway: OpenAde, asker?: string): Answer {
  const { supplier, portal } = gateway;
  const how = portal
    ? html`<p><a href="${portal}">Sign in at ${supplier}</a></p>`
    : html`<p>Ask ${supplier} for a sign-in link, and open it in this browser.</p>`;
  const why = asker && html`<p><bdi>${asker}</bdi> asks for your usage data. Nothing is shared until you agree.</p>`;
  return page(200, "Sign in first", headerOf(gateway), html`${why}${how}`);
}

/** Opening a link does not use it up, since mail scanners open links too. */
export function signInPage(gateway: OpenAde, link: string): Answer {
  const content = html`<p>This link works once.</p>
<form method="post" action="${PATHS.signIn}">${hidden("link", link)}<button>Sign in</button></form>`;
  return page(200, "Your usage data", headerOf(gateway), content);
}

export interface Question {
  token: string;
  asker: string;
  terms: Terms;
}

export function consentPage(gateway: OpenAde, session: Session, question: Question, fault?: string): Answer {
  const { token, asker, terms } = question;
  const now = gateway.clock.now();
  const sites = sitesOf(gateway.vtn.registry, session.customer);
  const box = (name: string, value: string, words: Markup | string): Markup =>
    html`<label><input type="checkbox" name="${name}" value="${value}" checked> ${words}</label>`;
  const choices = html`<fieldset><legend>What it gets</legend>${terms.kinds.map((kind) => box("data", kind, KIND_WORDS[kind]))}</fieldset>
<fieldset><legend>For which sites</legend>${sites.map((site) => box("site", site.id, siteInWords(site, terms, now)))}</fieldset>
<p>It gets new readings <strong>until ${when(now + durationMs(terms.lasts, now), now)}</strong>, with the names of these sites and
their meters. Readings can show when somebody is at home. It cannot control anything.</p>
<p>You can <a href="${PATHS.home}">withdraw your consent</a> at any time. That does not take back what it already has.</p>
<button name="answer" value="allow">Allow</button>`;
  const content = html`${hidden("oauth_token", token)}<p>You are signed in as <bdi>${session.customer.name}</bdi>.</p>
${fault && html`<p role="alert">${fault}</p>`}
${sites.length > 0 ? choices : html`<p>${gateway.supplier} has no site on record for you, so there is nothing to share.</p>`}
<button name="answer" value="refuse">Refuse</button>`;
  const title = `${asker} asks for your usage data`;
  return page(fault ? 400 : 200, title, headerOf(gateway, session), form(PATHS.authorize, session, content));
}

export function homePage(gateway: OpenAde, session: Session): Answer {
  const consents = consentsOf(gateway.vtn.registry, session.customer).reverse();
  const content = html`<p>You are signed in as <bdi>${session.customer.name}</bdi>.</p>
${consents.length > 0 ? consents.map((each) => section(gateway, session, each)) : html`<p>You share it with nobody.</p>`}`;
  return page(200, "Who gets your usage data", headerOf(gateway, session), content);
}

function section({ vtn, clock, supplier }: OpenAde, session: Session, consent: Consent): Markup {
  const { title, kinds, expiresAt, takeBy, token, withdrawn, grantedAt, id } = consent;
  const now = clock.now();
  const status = statusOf(vtn.registry, consent, now);
  const by = { customer: "you", operator: supplier, "third party": title }[withdrawn?.by ?? "customer"];
  const state = {
    active: `It gets your data until ${when(expiresAt, now)}.`,
    waiting: `It has not taken this up yet. Once it has, it gets your data until ${when(expiresAt, now)}.`,
    withdrawn: `Withdrawn by ${by} on ${when(withdrawn?.at ?? now, now)}.`,
    expired: `Ended on ${when(token ? expiresAt : Math.min(takeBy, expiresAt), now)}.`,
    void: "Ended, since its sites are no longer on record as yours.",
  }[status];
  const sites = sitesUnder(vtn.registry, consent).map((site) => siteInWords(site, consent, now));
  const items = [...kinds.map((kind) => KIND_WORDS[kind]), ...sites].map((each) => html`<li>${each}</li>`);
  return html`<section aria-label="${title}"><h2>${title}</h2>
<p>You agreed on ${when(grantedAt, now)}. <strong>${state}</strong></p><ul>${items}</ul>
${isOpen(status) && form(PATHS.withdraw, session, html`${hidden("id", id)}<button>Withdraw</button>`)}</section>`;
}
