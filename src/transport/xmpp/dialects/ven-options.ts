// What a VEN can be told about another vendor's VTN, and the addresses that follow from it.

import { refuse } from "../../../protocol/errors.js";
import type { DialectOptions } from "../../options.js";
import { SERVICES, type ServiceJids, serviceJidsOn } from "../discovery.js";
import { parseJid, sameJid } from "../jid.js";

export const DIALECTS = ["epri", "avob"] as const;

/** Undefined where they are to be discovered. Throws if the options cannot work. */
export function configuredServices(options: DialectOptions, domain: string): ServiceJids | undefined {
  const { dialect, vtnJid, services, strict } = options;
  if (strict) refuseDepartures(options);
  if (dialect !== undefined && !DIALECTS.includes(dialect)) {
    refuse(`There is no dialect ${JSON.stringify(dialect)}. Choose ${DIALECTS.join(" or ")}.`);
  }
  if (dialect === undefined && vtnJid === undefined && services === undefined) return undefined;
  if (dialect === "avob" && vtnJid === undefined) {
    refuse(`The avob dialect needs the VTN's JID, from which its payloads come: its vtnID, then @${domain}.`);
  }
  if (dialect && vtnJid !== undefined && (!parseJid(vtnJid).local || parseJid(vtnJid).resource !== undefined)) {
    refuse(`For the ${dialect} dialect the VTN's JID is a user with no resource, such as vtn@${domain}.`);
  }
  const usual = (service: keyof ServiceJids): string | undefined => {
    if (dialect === "avob") return serviceJidsOn(`xmpp.${domain}`)[service];
    return dialect === "epri" && vtnJid !== undefined ? `${vtnJid}/${service}` : vtnJid;
  };
  const jids = Object.fromEntries(SERVICES.map((service) => [service, services?.[service] ?? usual(service)]));
  const missing = SERVICES.filter((service) => !jids[service]);
  if (missing.length > 0) refuse(`No JID is given for ${missing.join(", ")}. Give the VTN's JID, or each service's.`);
  return jids;
}

/** avob's VTN answers from another connection of its user than the one that was asked. */
export function isFromVtn(from: string, services: ServiceJids, { dialect, vtnJid }: DialectOptions): boolean {
  if (Object.values(services).some((jid) => jid !== undefined && sameJid(jid, from))) return true;
  return dialect === "avob" && vtnJid !== undefined && sameJid(vtnJid, from.replace(/\/.*/s, ""));
}

/** avob's VTN answers to the user that is named like the sender's resource. */
export function resourceFor({ dialect, login }: DialectOptions, chosen: string): string {
  return dialect === "avob" && login?.method === "password" ? login.user : chosen;
}

function refuseDepartures({ dialect, vtnJid, services, login }: DialectOptions): void {
  const departure = [
    dialect !== undefined && `the ${dialect} dialect`,
    (vtnJid ?? services) !== undefined && "configured JIDs, in place of discovery (7.4.5.1)",
    login !== undefined && login.method !== "external" && `the ${login.method} login, in place of EXTERNAL (7.4.5.7)`,
  ].find(Boolean);
  if (departure) refuse(`A strict VEN keeps to the standard, and cannot use ${departure}. Drop one of the two.`);
}
