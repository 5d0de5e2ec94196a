// Whose data is whose. It is the operator's word, and is kept in the VTN's working set.
import { SECOND } from "../../protocol/time.js";
import type { Draft } from "../../vtn/draft.js";
import type { Registry } from "../../vtn/registry.js";

const CUSTOMERS = "openade customer";
const OWNERS = "openade owner";
const RELEASES = "openade release";
const SITE_COUNTS = "openade sites";

/** A whole VEN, or one of its resources. */
export interface Site {
  id: string;
  venID: string;
  /** A later VEN of the same name is another. */
  enrolledAt: number;
  resourceID?: string;
  label: string;
  /** What is earlier may be a former occupant's. */
  from: number;
}

export interface Customer {
  name: string;
  id: string;
  sites: Site[];
  consentIDs: string[];
}

type Place = Pick<Site, "venID" | "enrolledAt" | "resourceID">;

const keyOfVen = ({ venID, enrolledAt }: Place): string => JSON.stringify([venID, enrolledAt]);
const keyOf = (place: Place): string => JSON.stringify([keyOfVen(place), place.resourceID]);

export const customerNames = (registry: Registry): string[] => registry.recordKeys(CUSTOMERS);

export const customerIn = (registry: Registry, name: string): Customer | undefined => registry.record(CUSTOMERS, name);

/** Undefined removes it. */
export const putCustomer = (draft: Draft, name: string, customer: Customer | undefined): Promise<void> =>
  draft.putRecord(CUSTOMERS, name, customer);

export const isEnrolled = (registry: Registry, { venID, enrolledAt }: Place): boolean =>
  registry.ven(venID)?.enrolledAt === enrolledAt;

export const sitesOf = (registry: Registry, { sites }: Customer): Site[] =>
  sites.filter((site) => isEnrolled(registry, site));

export function countSitesAt(registry: Registry, venID: string): number {
  const enrolledAt = registry.ven(venID)?.enrolledAt;
  return (enrolledAt !== undefined && registry.record<number>(SITE_COUNTS, keyOfVen({ venID, enrolledAt }))) || 0;
}

/** The site that a VEN's resource is, or is a part of. */
export function siteAt(
  registry: Registry,
  venID: string,
  resourceID: string | undefined,
): { customer: Customer; site: Site } | undefined {
  const enrolledAt = registry.ven(venID)?.enrolledAt;
  if (enrolledAt === undefined) return undefined;
  const ownerOf = (place: Place) => registry.record<[string, string]>(OWNERS, keyOf(place));
  const [name, siteID] = ownerOf({ venID, enrolledAt }) ?? ownerOf({ venID, enrolledAt, resourceID }) ?? [];
  const customer = name === undefined ? undefined : customerIn(registry, name);
  const site = customer?.sites.find(({ id }) => id === siteID);
  return customer && site && { customer, site };
}

/** When it, or a site that overlaps it, last stopped being a customer's. */
export function releaseOf(registry: Registry, site: Site): number {
  const keys =
    site.resourceID === undefined ? [keyOfVen(site)] : [keyOf(site), keyOf({ ...site, resourceID: undefined })];
  return Math.max(...keys.map((key) => registry.record<number>(RELEASES, key) ?? Number.NEGATIVE_INFINITY));
}

export async function release(draft: Draft, site: Site, now: number): Promise<void> {
  await putOwner(draft, site, undefined);
  for (const key of [keyOf(site), keyOfVen(site)]) await draft.putRecord(RELEASES, key, now - (now % SECOND));
}

/** Keeps `siteAt` and `countSitesAt` true. */
export async function putOwner(draft: Draft, site: Site, owner: string | undefined): Promise<void> {
  const count = (draft.record<number>(SITE_COUNTS, keyOfVen(site)) ?? 0) + (owner === undefined ? -1 : 1);
  await draft.putRecord(OWNERS, keyOf(site), owner && [owner, site.id]);
  await draft.putRecord(SITE_COUNTS, keyOfVen(site), count || undefined);
}
