import { z } from "zod";
import { OadrError } from "../../protocol/errors.js";
import { durationInput, readDuration } from "../../protocol/input.js";
import type { CustomersBackend, Parts } from "../backend.js";
import { customer, siteRequest } from "../customer-schemas.js";
import { type Operation, operation } from "../operation.js";
import { page, pageOf, paging } from "../paging.js";
import { flag, text, time } from "../schema-parts.js";

export function customerRoutes(parts: Parts): Operation[] {
  const customers = (): CustomersBackend => {
    if (parts.customers) return parts.customers;
    throw new OadrError("conflict", "Customers need `gateways.openade` in oadr.json. See docs/openade.md.");
  };
  return [
    operation({
      id: "listCustomers",
      method: "GET",
      path: "/customers",
      summary: "The customers who can share their usage data",
      query: paging,
      returns: pageOf("customers", customer),
      handle({ query }) {
        const names = page("customers", customers().names(), (name) => name, query);
        return { ...names, customers: names.customers.map((name) => customers().view(name)) };
      },
    }),
    operation({
      id: "getCustomer",
      method: "GET",
      path: "/customers/{name}",
      summary: "A customer's sites and consents",
      returns: customer,
      handle: ({ params: { name } }) => customers().view(name),
    }),
    operation({
      id: "addCustomerSite",
      method: "POST",
      path: "/customers/{name}/sites",
      summary: "Say that a VEN or a resource is this customer's. The first one makes the customer.",
      body: siteRequest,
      status: 201,
      returns: customer,
      async handle({ params: { name }, body }) {
        await customers().addSite(name, body);
        return customers().view(name);
      },
    }),
    operation({
      id: "issueSignInLink",
      method: "POST",
      path: "/customers/{name}/links",
      summary: "Make a link that signs this customer in, once. It is given only here.",
      body: z.strictObject({ lasts: durationInput.optional() }),
      status: 201,
      returns: z.object({ url: text, expiresAt: time }),
      handle: ({ params: { name }, body: { lasts } }) => customers().link(name, lasts && readDuration(lasts)),
    }),
    operation({
      id: "withdrawConsent",
      method: "DELETE",
      path: "/customers/{name}/consents/{id}",
      summary: "Withdraw a consent. What is queued under it is not sent.",
      returns: customer,
      async handle({ params: { name, id } }) {
        await customers().withdraw(name, id);
        return customers().view(name);
      },
    }),
    operation({
      id: "removeCustomerSite",
      method: "DELETE",
      path: "/customers/{name}/sites/{id}",
      summary: "Release a site, and end all sharing of it",
      returns: customer,
      async handle({ params: { name, id } }) {
        await customers().removeSite(name, id);
        return customers().view(name);
      },
    }),
    operation({
      id: "removeCustomer",
      method: "DELETE",
      path: "/customers/{name}",
      summary: "Remove a customer, with their sites, consents and links",
      returns: z.object({ name: text, removed: flag }),
      async handle({ params: { name } }) {
        await customers().remove(name);
        return { name, removed: true };
      },
    }),
  ];
}
