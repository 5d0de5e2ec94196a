// The operator's side: who the customers are, and their sign-in links.

import type { CustomersBackend } from "../../api/backend.js";
import type { CustomerView, SiteRequest } from "../../api/customer-schemas.js";
import { inField, OadrError } from "../../protocol/errors.js";
import { parseInput, readTime } from "../../protocol/input.js";
import { DAY, durationMs, isoTime, YEAR_10000 } from "../../protocol/time.js";
import type { Draft } from "../../vtn/draft.js";
import { checkName, noSuch } from "../../vtn/names.js";
import type { Registry } from "../../vtn/registry.js";
import { quote } from "../../xml/error.js";
import { consentsOf, putConsent, statusOf, withdraw } from "./consents.js";
import { type OpenAde, PATHS } from "./context.js";
import { newID, newSecret } from "./secrets.js";
import { shownName } from "./settings.js";
import {
  type Customer,
  countSitesAt,
  customerIn,
  customerNames,
  isEnrolled,
  putCustomer,
  putOwner,
  release,
  releaseOf,
  type Site,
  siteAt,
} from "./sites.js";
import { ticketsOf } from "./tickets.js";

const LONGEST_LINK = 30 * DAY;

function find(registry: Registry, name: string): Customer {
  const customer = customerIn(registry, name);
  if (!customer) throw noSuch("customer", name, customerNames(registry), "oadr customer list");
  return customer;
}

export class Customers implements CustomersBackend {
  constructor(private readonly gateway: OpenAde) {}

  names(): string[] {
    return customerNames(this.gateway.vtn.registry);
  }

  view(name: string): CustomerView {
    const { vtn, clock } = this.gateway;
    const customer = find(vtn.registry, name);
    return {
      name,
      sites: customer.sites.map((site) => {
        const { id, venID, resourceID, label, from } = site;
        return { id, venID, resourceID, label, from: isoTime(from), enrolled: isEnrolled(vtn.registry, site) };
      }),
      consents: consentsOf(vtn.registry, customer).map((consent) => ({
        id: consent.id,
        thirdParty: consent.party,
        status: statusOf(vtn.registry, consent, clock.now()),
        sites: consent.siteIDs,
        data: consent.kinds,
        format: consent.format,
        from: consent.from === undefined ? undefined : isoTime(consent.from),
        grantedAt: isoTime(consent.grantedAt),
        expiresAt: isoTime(consent.expiresAt),
        withdrawnAt: consent.withdrawn && isoTime(consent.withdrawn.at),
        withdrawnBy: consent.withdrawn?.by,
      })),
    };
  }

  async addSite(name: string, request: SiteRequest): Promise<void> {
    checkName("a customer's name", name);
    await this.gateway.vtn.transaction(async (draft) => {
      const site = this.siteFrom(draft, request);
      checkIsFree(draft, site);
      if (!request.takeHistory) checkIsAfterRelease(draft, site);
      const customer = customerIn(draft, name) ?? { name, id: newID(), sites: [], consentIDs: [] };
      await putOwner(draft, site, name);
      await putCustomer(draft, name, { ...customer, sites: [...customer.sites, site] });
    });
  }

  removeSite(name: string, id: string): Promise<void> {
    return this.revoking(async (draft) => {
      const customer = find(draft, name);
      const site = customer.sites.find((each) => each.id === id);
      if (!site) throw notTheirs(name, "site", id);
      await release(draft, site, this.gateway.clock.now());
      await putCustomer(draft, name, { ...customer, sites: customer.sites.filter((each) => each !== site) });
    });
  }

  remove(name: string): Promise<void> {
    return this.revoking(async (draft) => {
      const { sites, consentIDs } = find(draft, name);
      for (const site of sites) await release(draft, site, this.gateway.clock.now());
      for (const id of consentIDs) await putConsent(draft, id, undefined);
      await putCustomer(draft, name, undefined);
    });
  }

  withdraw(name: string, id: string): Promise<void> {
    return this.revoking(async (draft) => {
      const consent = consentsOf(draft, find(draft, name)).find((each) => each.id === id);
      if (!consent) throw notTheirs(name, "consent", id);
      await withdraw(draft, consent, { at: this.gateway.clock.now(), by: "operator" });
    });
  }

  async link(name: string, lasts = "P1D"): Promise<{ url: string; expiresAt: string }> {
    const { vtn, store, clock, origin } = this.gateway;
    const length = durationMs(lasts, clock.now());
    if (!(length > 0 && length <= LONGEST_LINK))
      throw new OadrError("invalid", "A link lasts from a second to 30 days.", { field: "lasts" });
    const [secret, lapsesAt] = [newSecret(), clock.now() + length];
    const pass = { customer: name, customerID: find(vtn.registry, name).id, lapsesAt };
    await store.write([ticketsOf(this.gateway).links.put(secret, pass)]);
    return { url: `${origin}${PATHS.signIn}?link=${secret}`, expiresAt: isoTime(lapsesAt) };
  }

  private siteFrom(registry: Registry, { venID, resourceID, label, from }: SiteRequest): Site {
    const ven = registry.ven(venID);
    if (!ven) throw noSuch("VEN", venID, registry.venIDs(), "oadr ven list");
    const known = resourcesOf(registry, venID);
    if (resourceID !== undefined && !known.includes(resourceID))
      throw noSuch(`resource of ${venID}`, resourceID, known, `oadr resource list --ven ${venID}`);
    const instant = Date.parse(readTime("from", from, this.gateway.clock.now()));
    if (!(instant >= 0 && instant < YEAR_10000))
      throw new OadrError("invalid", "from: Expected a time from 1970 to 9999.", { field: "from" });
    return {
      id: newID(),
      venID,
      enrolledAt: ven.enrolledAt,
      resourceID,
      label:
        label === undefined ? (resourceID ?? venID) : inField("label", () => parseInput(shownName, label, "label")),
      from: instant,
    };
  }

  /** The outbox then breaks off what it is sending under it. */
  private async revoking(work: (draft: Draft) => Promise<void>): Promise<void> {
    await this.gateway.vtn.transaction(work);
    this.gateway.outbox.wake();
  }
}

/** Those that the operator has added, and those that the VEN's reports name. */
function resourcesOf(registry: Registry, venID: string): string[] {
  const points = registry.offersOf(venID).flatMap((offer) => offer.points);
  return [
    ...registry.resources(venID).map(({ resourceID }) => resourceID),
    ...points.flatMap(({ reportDataSource }) => reportDataSource?.resourceID ?? []),
  ];
}

function checkIsFree(registry: Registry, { venID, resourceID }: Site): void {
  const taken = siteAt(registry, venID, resourceID);
  if (taken) {
    const what = taken.site.resourceID === undefined ? `All of ${venID}` : `${quote(resourceID ?? "")} at ${venID}`;
    const cure = `\`oadr customer remove NAME --site ${taken.site.id}\` releases it.`;
    throw new OadrError("conflict", `${what} is a site of ${quote(taken.customer.name)}. ${cure}`);
  }
  if (resourceID === undefined && countSitesAt(registry, venID) > 0)
    throw new OadrError("conflict", `Some of ${venID}'s resources are customers' sites, so all of it cannot be one.`);
}

function checkIsAfterRelease(registry: Registry, site: Site): void {
  const releasedAt = releaseOf(registry, site);
  if (site.from >= releasedAt) return;
  const cure = "Start from then, or give --take-history if the readings before it are this customer's.";
  throw new OadrError("conflict", `It was a customer's site until ${isoTime(releasedAt)}. ${cure}`, { field: "from" });
}

const notTheirs = (name: string, what: string, id: string): OadrError =>
  new OadrError("not-found", `${quote(name)} has no ${what} ${quote(id)}. \`oadr customer show\` gives their IDs.`);
