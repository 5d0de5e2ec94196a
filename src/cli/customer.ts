import type { Command } from "commander";
import { route } from "../api/client.js";
import type { CustomerView } from "../api/customer-schemas.js";
import { addCommand, addDataCommand, type JsonFlag } from "./arguments.js";
import { withHome } from "./operator.js";
import { print, printJson, printTable, say } from "./output.js";

interface SiteFlags extends JsonFlag {
  ven: string;
  resource?: string;
  from: string;
  takeHistory?: boolean;
  label?: string;
}

export function addCustomer(program: Command): void {
  const example = "oadr customer add account-17 --ven site-1 --from 2030-01-01T00:00Z --label Shop";
  const customer = addCommand(program, "customer", "keep who may share which usage data, over OpenADE", example);
  addDataCommand(customer, "add <name>", "say that a VEN or a resource is this customer's site", example)
    .requiredOption("--ven <name>", "the VEN")
    .option("--resource <resourceID>", "only this resource of it")
    .requiredOption("--from <time>", "when it became theirs; nothing earlier is shared")
    .option("--take-history", "allow a --from before the site was last released")
    .option("--label <text>", "what they and third parties see it as (default: its name)")
    .action(add);
  addDataCommand(customer, "link <name>", "print a link that signs them in, once", "oadr customer link account-17")
    .option("--lasts <duration>", "up to 30d (default: 1d)")
    .action(link);
  addDataCommand(customer, "list", "list the customers", "oadr customer list").action(list);
  addDataCommand(customer, "show <name>", "show their sites and consents", "oadr customer show account-17").action(
    show,
  );
  const withdrawing = "oadr customer withdraw account-17 5f3a9c0e7b2d41a68c90d1e2";
  addDataCommand(customer, "withdraw <name> <consent>", "withdraw a consent for them", withdrawing).action(withdraw);
  addDataCommand(customer, "remove <name>", "remove a customer, and end all sharing", "oadr customer remove account-17")
    .option("--site <id>", "release only this site")
    .action(remove);
}

function printCustomer(customer: CustomerView, json: boolean | undefined): void {
  const { sites, consents } = customer;
  if (json) {
    printJson(customer);
    return;
  }
  printTable(
    ["SITE", "LABEL", "VEN", "RESOURCE", "FROM"],
    sites.map(({ id, label, venID, enrolled, resourceID, from }) => [
      id,
      label,
      enrolled ? venID : `${venID} (removed)`,
      resourceID,
      from,
    ]),
  );
  if (consents.length === 0) return;
  print("");
  printTable(
    ["CONSENT", "THIRD PARTY", "STATUS", "DATA", "GRANTED", "ENDS"],
    consents.map(({ id, thirdParty, status, withdrawnBy, data, grantedAt, withdrawnAt, expiresAt }) => [
      id,
      thirdParty,
      withdrawnBy ? `withdrawn by the ${withdrawnBy}` : status,
      data.join(" "),
      grantedAt,
      withdrawnAt ?? expiresAt,
    ]),
  );
}

async function add(name: string, flags: SiteFlags, command: Command): Promise<void> {
  const { ven: venID, resource: resourceID, from, takeHistory, label, json } = flags;
  const [path, body] = [route`/customers/${name}/sites`, { venID, resourceID, from, takeHistory, label }];
  printCustomer(await withHome(command, (api) => api.call<CustomerView>("POST", path, body)), json);
}

async function link(name: string, { lasts, json }: JsonFlag & { lasts?: string }, command: Command): Promise<void> {
  const path = route`/customers/${name}/links`;
  const made = await withHome(command, (api) => api.call<{ url: string; expiresAt: string }>("POST", path, { lasts }));
  if (json) return printJson(made);
  print(made.url);
  say(`Whoever opens it first is signed in as ${name}. It lasts until ${made.expiresAt}.`);
}

async function list({ json }: JsonFlag, command: Command): Promise<void> {
  const customers = await withHome(command, (api) => api.all<CustomerView>("/customers", "customers"));
  if (json) return printJson({ customers });
  if (customers.length === 0) return say("There is no customer. `oadr customer add` adds one.");
  printTable(
    ["CUSTOMER", "SITES", "SHARES WITH"],
    customers.map(({ name, sites, consents }) => [
      name,
      sites.map(({ label }) => label).join(", "),
      [...new Set(consents.flatMap(({ status, thirdParty }) => (status === "active" ? thirdParty : [])))].join(", "),
    ]),
  );
}

async function show(name: string, { json }: JsonFlag, command: Command): Promise<void> {
  printCustomer(await withHome(command, (api) => api.call<CustomerView>("GET", route`/customers/${name}`)), json);
}

async function withdraw(name: string, id: string, { json }: JsonFlag, command: Command): Promise<void> {
  const path = route`/customers/${name}/consents/${id}`;
  printCustomer(await withHome(command, (api) => api.call<CustomerView>("DELETE", path)), json);
}

async function remove(name: string, { site, json }: JsonFlag & { site?: string }, command: Command): Promise<void> {
  const path = site === undefined ? route`/customers/${name}` : route`/customers/${name}/sites/${site}`;
  const result = await withHome(command, (api) => api.call("DELETE", path));
  if (json) printJson(result);
  else say(site === undefined ? `Removed ${name}.` : `Released the site ${site}.`);
}
