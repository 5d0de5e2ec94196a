// What customers have allowed, and whether it still holds.
import type { Draft } from "../../vtn/draft.js";
import { List } from "../../vtn/entries.js";
import type { Registry } from "../../vtn/registry.js";
import type { ReadingRow, VtnStore } from "../../vtn/store.js";
import { idFrom } from "./secrets.js";
import { type Customer, customerIn, putCustomer, type Site, sitesOf } from "./sites.js";

const CONSENTS = "openade consent";
/** For each customer. `oadr audit` has the older ones. */
const MOST_ENDED = 50;

export const KINDS = ["energy", "reactive-energy", "power"] as const;
export type Kind = (typeof KINDS)[number];

export const FORMATS = ["openade", "green-button"] as const;

/** What a third party asks for. */
export interface Terms {
  kinds: Kind[];
  /** Absent for all of the customer's history. */
  from?: number;
  lasts: string;
  format: (typeof FORMATS)[number];
}

export interface Consent extends Omit<Terms, "lasts"> {
  id: string;
  party: string;
  /** As the customer read it. */
  title: string;
  customer: string;
  siteIDs: string[];
  grantedAt: number;
  expiresAt: number;
  /** Until the third party has taken its token, nothing is sent. */
  takeBy: number;
  token?: { key: string; secret: string };
  withdrawn?: { at: number; by: "customer" | "operator" | "third party" };
}

export type ConsentStatus = "waiting" | "active" | "withdrawn" | "expired" | "void";

/** How far a site's stored readings have been queued. */
export interface Backlog {
  consentID: string;
  siteID: string;
  /** Absent for all that the consent covers. */
  from?: number;
  after?: ReadingRow;
}

export const backlogsIn = (store: VtnStore): List<Backlog> => new List(store, "openade-backlogs");

export const consentIn = (registry: Registry, id: string): Consent | undefined => registry.record(CONSENTS, id);

export const consentsOf = (registry: Registry, { consentIDs }: Customer): Consent[] =>
  consentIDs.flatMap((id) => consentIn(registry, id) ?? []);

/** Undefined removes it. */
export const putConsent = (draft: Draft, id: string, consent: Consent | undefined): Promise<void> =>
  draft.putRecord(CONSENTS, id, consent);

/** Those that are still the customer's. */
export function sitesUnder(registry: Registry, { customer: name, siteIDs }: Consent): Site[] {
  const customer = customerIn(registry, name);
  return customer ? sitesOf(registry, customer).filter(({ id }) => siteIDs.includes(id)) : [];
}

export function statusOf(registry: Registry, consent: Consent, now: number): ConsentStatus {
  if (consent.withdrawn) return "withdrawn";
  if (now >= consent.expiresAt || (!consent.token && now >= consent.takeBy)) return "expired";
  if (sitesUnder(registry, consent).length === 0) return "void";
  return consent.token ? "active" : "waiting";
}

export const isOpen = (status: ConsentStatus): boolean => status === "active" || status === "waiting";

/** The one test of whether data may go out. It is made when a message is queued, and again when it is sent. */
export function grantOf(registry: Registry, consentID: string, siteID: string, now: number): Grant | undefined {
  const consent = consentIn(registry, consentID);
  if (!consent || statusOf(registry, consent, now) !== "active") return undefined;
  const site = sitesUnder(registry, consent).find(({ id }) => id === siteID);
  return site && { consent, site };
}

export interface Grant {
  consent: Consent;
  site: Site;
}

export const startOf = ({ from }: Pick<Terms, "from">, site: Site): number => Math.max(site.from, from ?? site.from);

/** 11.1.3: each channel has a key of its own. */
export const channelKeyOf = ({ consent, site }: Grant, kind: Kind): string => idFrom(consent.id, site.id, kind);

/** The same in each of one third party's consents, and another for each third party. */
export const siteIDFor = ({ consent, site }: Grant, resourceID = site.resourceID): string =>
  idFrom(consent.party, site.id, resourceID);

export async function addConsent(draft: Draft, customer: Customer, consent: Consent): Promise<void> {
  const ended = consentsOf(draft, customer).filter((each) => !isOpen(statusOf(draft, each, consent.grantedAt)));
  const forgotten = ended.slice(0, -MOST_ENDED).map(({ id }) => id);
  for (const id of forgotten) await putConsent(draft, id, undefined);
  await putConsent(draft, consent.id, consent);
  const consentIDs = [...customer.consentIDs.filter((id) => !forgotten.includes(id)), consent.id];
  await putCustomer(draft, customer.name, { ...customer, consentIDs });
}

/** One that has expired is withdrawn too, so that a clock which is set back does not revive it. */
export async function withdraw(draft: Draft, consent: Consent, withdrawn: Consent["withdrawn"]): Promise<void> {
  if (!consent.withdrawn) await putConsent(draft, consent.id, { ...consent, withdrawn });
}
