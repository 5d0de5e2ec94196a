// XEP-0030 as 7.4.5.9 uses it: how the VTN answers, and how a VEN asks.
import type { Element } from "ltx";
import { type Service, TransportError } from "../transport.js";
import type { Link } from "./link.js";
import { attribute, type Condition, element, PING } from "./stanza.js";

export const INFO = "http://jabber.org/protocol/disco#info";
const ITEMS = "http://jabber.org/protocol/disco#items";
export const FEATURE = "http://openadr.org/openadr2";
const SERVICES_NODE = `${FEATURE}#services`;
const SERVICE_NODE = "http://openadr.org/OpenADR2/";

const LOCAL_PARTS = { EiEvent: "event", EiReport: "report", EiOpt: "opt", EiRegisterParty: "registerparty" } as const;
export const SERVICES = Object.keys(LOCAL_PARTS) as (keyof typeof LOCAL_PARTS)[];

export type ServiceJids = Partial<Record<Service, string>>;

export function serviceJidsOn(component: string): ServiceJids {
  return Object.fromEntries(SERVICES.map((service) => [service, `${LOCAL_PARTS[service]}@${component}`]));
}

export function serviceItems(jids: ServiceJids): string {
  return SERVICES.map((service) => element("item", { jid: jids[service], node: SERVICE_NODE + service })).join("");
}

/** Answers an IQ get: a ping, or discovery. A VTN gives its services, and a VEN has none. */
export function answerQuery(query: Element | undefined, services?: ServiceJids): { result: string } | Condition {
  const node = attribute(query, "node") || undefined;
  if (query?.is("ping", PING)) return { result: "" };
  if (query?.is("query", INFO)) {
    if (node) return "no-such-item";
    const identity = services ? { category: "component", type: "generic" } : { category: "client", type: "bot" };
    const features = [FEATURE, INFO, ITEMS, PING].map((feature) => element("feature", { var: feature }));
    return { result: element("query", { xmlns: INFO }, element("identity", identity) + features.join("")) };
  }
  if (!query?.is("query", ITEMS)) return "unknown";
  // The standard spells the node in two ways. The answer echoes the one that was asked.
  if (node && (!services || node.toLowerCase() !== SERVICES_NODE)) return "no-such-item";
  return { result: element("query", { xmlns: ITEMS, node }, services && serviceItems(services)) };
}

/** Asks the bare domain. A server that cannot answer for its VTN still lists it among its items. */
export async function discoverServices(link: Link, domain: string, signal: AbortSignal): Promise<ServiceJids> {
  let firstFailure = "";
  const itemsOf = async (to: string, node?: string): Promise<Element[]> => {
    try {
      const answer = await link.request({ type: "get", to, content: element("query", { xmlns: ITEMS, node }), signal });
      return answer.getChild("query", ITEMS)?.getChildren("item") ?? [];
    } catch (error) {
      if (!(error instanceof TransportError) || error.code === "timeout") throw error;
      firstFailure ||= ` ${error.message}`;
      return [];
    }
  };
  const servicesOf = async (jid: string): Promise<ServiceJids> => {
    const items = await itemsOf(jid, SERVICES_NODE);
    const isFor = (service: Service) => (item: Element) =>
      attribute(item, "node")?.toLowerCase() === (SERVICE_NODE + service).toLowerCase();
    return Object.fromEntries(SERVICES.map((service) => [service, attribute(items.find(isFor(service)), "jid")]));
  };

  const services = await servicesOf(domain);
  if (services.EiRegisterParty) return services;
  for (const item of await itemsOf(domain)) {
    const found = await servicesOf(attribute(item, "jid") ?? domain);
    if (found.EiRegisterParty) return found;
  }
  throw new Error(`No OpenADR services were discovered on ${domain}.${firstFailure}`);
}
