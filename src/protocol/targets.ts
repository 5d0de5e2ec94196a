import type { Target } from "./schema/target.js";

/** Something behind a VEN that events can steer: a battery, a thermostat, a circuit. */
export interface Resource {
  resourceID: string;
  /** Its class of device (rule 111), such as Thermostat. */
  endDeviceAsset?: string;
  /** The programmes that it takes part in. Absent means all. */
  marketContexts?: string[];
  /** The other names by which a target may reach it, such as a groupID or a meterAsset. */
  targets?: Target;
}

type Kind = keyof Target;
type Member = NonNullable<Target[Kind]>[number];

/** Each name in a target, with its kind. */
export function namesIn(target: Target | undefined): string[] {
  const kinds = Object.keys(target ?? {}) as Kind[];
  return kinds.flatMap((kind) => {
    const values: readonly Member[] = target?.[kind] ?? [];
    return values.map((value) => `${kind} ${nameOf(kind, value)}`);
  });
}

/** An area is GML as text. Its coordinates say which it is, whatever the prefixes and the layout. */
function nameOf(kind: Kind, value: Member): string {
  if (typeof value !== "string") return `${value.pointOfReceipt} to ${value.pointOfDelivery}`;
  if (kind !== "serviceArea" && kind !== "serviceLocation") return value;
  const coordinates = value.replace(/<[^>]*>/g, " ").match(/\S+/g) ?? [];
  return coordinates.map(Number).join(" ");
}

export function namesOf({ resourceID, endDeviceAsset, targets }: Partial<Resource>): string[] {
  const own = namesIn({
    resourceID: resourceID === undefined ? [] : [resourceID],
    endDeviceAsset: endDeviceAsset === undefined ? [] : [endDeviceAsset],
  });
  return [...own, ...namesIn(targets)];
}

/** Rule 22: the names are ORed, and none at all means the whole VEN. So does any of the VEN's own names. */
export function resourcesReached<R extends Partial<Resource>>(
  target: Target | undefined,
  ven: Target,
  resources: readonly R[],
): R[] {
  const names = new Set(namesIn(target));
  const isNamed = (name: string): boolean => names.has(name);
  if (names.size === 0 || namesIn(ven).some(isNamed)) return [...resources];
  return resources.filter((resource) => namesOf(resource).some(isNamed));
}

/** Rule 512: RFC 3986, 6.2.3. Scheme and host ignore case, and a default port or an empty path changes nothing. */
export function sameMarketContext(one: string, other: string): boolean {
  return one === other || normalised(one) === normalised(other);
}

function normalised(uri: string): string {
  if (!URL.canParse(uri)) return uri;
  const url = new URL(uri);
  url.hostname = url.hostname.toLowerCase();
  return url.href.replace(/%[\da-f]{2}/gi, (escaped) => {
    const character = String.fromCharCode(Number.parseInt(escaped.slice(1), 16));
    return /[\w.~-]/.test(character) ? character : escaped.toUpperCase();
  });
}

export function takesPart({ marketContexts }: Pick<Resource, "marketContexts">, marketContext: string): boolean {
  return marketContexts?.some((own) => sameMarketContext(own, marketContext)) ?? true;
}
