// Which VENs and resources a message's devices, usage points and groups come to.
import type { Registry } from "../../vtn/registry.js";
import type { ResourceRow } from "../../vtn/store.js";
import { quote } from "../../xml/error.js";
import { Directory } from "./directory.js";
import type { Identity } from "./schema/parts.js";

/** As the Get filters name them. A Meter is an EndDevice. */
export interface Addresses {
  EndDevice?: Identity[];
  Meter?: Identity[];
  EndDeviceGroup?: Identity[];
  UsagePoint?: Identity[];
  UsagePointGroup?: Identity[];
}

/** The same by the VTN's own names, which can be stored. */
export interface Selection {
  vens: string[];
  groups: string[];
  points: string[];
  pointGroups: string[];
}

export type Point = Pick<ResourceRow, "venID" | "resourceID">;

export function selectionOf(registry: Registry, given: Addresses): Selection {
  const keys = (type: Directory["type"], identities: Identity[] = []): string[] => {
    const directory = new Directory(registry, type);
    return [...new Set(identities.map((each) => directory.get(each)))];
  };
  return {
    vens: keys("EndDevice", [...(given.EndDevice ?? []), ...(given.Meter ?? [])]),
    groups: keys("EndDeviceGroup", given.EndDeviceGroup),
    points: keys("UsagePoint", given.UsagePoint),
    pointGroups: keys("UsagePointGroup", given.UsagePointGroup),
  };
}

export const isEmpty = (selection: Selection): boolean => Object.values(selection).every(({ length }) => length === 0);

/** The resources that could be this usage point: none if it is not linked, and several if VENs share the name. */
export function resourcesFor(registry: Registry, key: string): Point[] {
  const { venID } = new Directory(registry, "UsagePoint").descriptionOf(key);
  return registry.resourcesNamed(key).filter((each) => venID === undefined || each.venID === venID);
}

type Unclear = "refuse" | "skip";

export function linkOf(registry: Registry, key: string, unclear: Unclear = "refuse"): Point | undefined {
  const [only, another] = resourcesFor(registry, key);
  if (!another) return only;
  if (unclear === "skip") return undefined;
  const points = new Directory(registry, "UsagePoint");
  return points.refuse(
    points.identityOf(key),
    `Both ${quote(only?.venID ?? "")} and ${quote(another.venID)} have a resource named ${quote(key)}.`,
  );
}

/** Those that the back office has put in it, or else those of the VTN's resource groups of that name. */
export function pointsInGroup(registry: Registry, key: string, unclear: Unclear = "refuse"): Point[] {
  const { members } = new Directory(registry, "UsagePointGroup").descriptionOf(key);
  if (members) return members.flatMap((member) => linkOf(registry, member, unclear) ?? []);
  return registry.resources().filter(({ resourceGroup }) => resourceGroup === key);
}

/** A selection as it stands now. An empty one is of everything. */
export class Scope {
  readonly isAll: boolean;
  /** Those that are in it whole. */
  readonly whole: ReadonlySet<string>;
  /** The resourceIDs of the others. */
  readonly parts = new Map<string, Set<string>>();

  constructor(
    private readonly registry: Registry,
    selection: Selection,
    /** What to do with a usage point whose name several VENs have for a resource. */
    unclear: Unclear = "refuse",
  ) {
    const { vens, groups, points, pointGroups } = selection;
    this.isAll = isEmpty(selection);
    this.whole = new Set([...vens, ...groups.flatMap((group) => registry.membersOf(group))]);
    const all = [
      ...points.flatMap((key) => linkOf(registry, key, unclear) ?? []),
      ...pointGroups.flatMap((key) => pointsInGroup(registry, key, unclear)),
    ];
    for (const { venID, resourceID } of all) {
      if (!this.whole.has(venID)) this.parts.set(venID, (this.parts.get(venID) ?? new Set()).add(resourceID));
    }
  }

  /** In the order of their names. */
  get vens(): string[] {
    return (this.isAll ? this.registry.venIDs() : [...this.whole, ...this.parts.keys()]).sort();
  }

  touches(venID: string): boolean {
    return this.isAll || this.whole.has(venID) || this.parts.has(venID);
  }

  holds(venID: string, resourceID: string | undefined): boolean {
    return (
      this.isAll || this.whole.has(venID) || (resourceID !== undefined && !!this.parts.get(venID)?.has(resourceID))
    );
  }
}
