// Dynamic grouping: market contexts, their groups and their resources, as the extensions of a registration.
import type { PayloadOf } from "./schema/payload.js";

export interface ResourceGroup {
  marketContext: string;
  groupID: string;
  resourceIDs: string[];
}

type Extensions = PayloadOf<"oadrCreatedPartyRegistration">["oadrExtensions"];

/** One extension for each market context, which lists its groups, and then one for each group. */
export function toExtensions(groups: readonly ResourceGroup[]): Extensions {
  if (groups.length === 0) return undefined;
  const listing = (oadrExtensionName: string, values: readonly string[]) => ({
    oadrExtensionName,
    oadrInfo: values.map((oadrValue, index) => ({ oadrKey: String(index + 1), oadrValue })),
  });
  const groupsIn = (context: string): string[] =>
    groups.flatMap(({ marketContext, groupID }) => (marketContext === context ? groupID : []));
  const contexts = [...new Set(groups.map(({ marketContext }) => marketContext))];
  return {
    oadrExtension: [
      ...contexts.map((context) => listing(context, groupsIn(context))),
      ...groups.map(({ groupID, resourceIDs }) => listing(groupID, resourceIDs)),
    ],
  };
}

/**
 * Other extensions are passed over. A group in two market contexts, or a resource in two groups, could steer the wrong
 * load, so it is left out and named in `faults`.
 */
export function fromExtensions(extensions: Extensions): { groups: ResourceGroup[]; faults: string[] } {
  const lists = new Map<string, Set<string>>();
  for (const { oadrExtensionName, oadrInfo = [] } of extensions?.oadrExtension ?? []) {
    const list = lists.get(oadrExtensionName.trim()) ?? new Set();
    for (const { oadrValue } of oadrInfo) list.add(oadrValue.trim());
    lists.set(oadrExtensionName.trim(), list);
  }
  const listed = new Set([...lists.values()].flatMap((list) => [...list]));
  const all = [...lists].flatMap(([marketContext, list]) =>
    [...list].flatMap((groupID) => {
      const resources = listed.has(marketContext) ? undefined : lists.get(groupID);
      return resources ? { marketContext, groupID, resourceIDs: [...resources] } : [];
    }),
  );
  const doubleGroups = repeatedIn(all.map(({ groupID }) => groupID));
  const single = all.filter(({ groupID }) => !doubleGroups.has(groupID));
  const doubleResources = repeatedIn(single.flatMap(({ resourceIDs }) => resourceIDs));
  return {
    groups: single.map((each) => ({ ...each, resourceIDs: each.resourceIDs.filter((id) => !doubleResources.has(id)) })),
    faults: [
      ...[...doubleGroups].map((id) => `The group ${JSON.stringify(id)} is in two market contexts.`),
      ...[...doubleResources].map((id) => `The resource ${JSON.stringify(id)} is in two groups.`),
    ],
  };
}

function repeatedIn(names: readonly string[]): Set<string> {
  const seen = new Set<string>();
  return new Set(names.filter((name) => seen.has(name) || !seen.add(name)));
}
