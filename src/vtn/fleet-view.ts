// The fleet as a whole: which VENs meet a filter, and the figures of all.
import { inField } from "../protocol/errors.js";
import { DAY, isoTime } from "../protocol/time.js";
import type { Context } from "./context.js";
import { held } from "./copies.js";
import { foldName } from "./names.js";
import type { Services } from "./services.js";
import type { RegistrationRow, VenRow } from "./store.js";

const EXPIRING_WITHIN = 30 * DAY;

export const VEN_STATES = ["online", "offline", "unregistered", "expiring", "revoked"] as const;

export type Way = "xmpp" | "http-pull" | "http-push";

export interface VenFilter {
  /** A part of its name, its CN or its fingerprint, in any case. */
  search?: string;
  group?: string;
  transport?: Way;
  /** A certificate is expiring from 30 days before its end. */
  state?: (typeof VEN_STATES)[number];
}

export interface FleetFigures {
  enrolled: number;
  registered: number;
  online: number;
  onlineBy: Record<Way, number>;
  expiring: number;
  revoked: number;
  pending: number;
  /** Copies of events that their VENs have yet to confirm. */
  backlog: number;
  /** Of the VENs' certificates that are not revoked. */
  nearestExpiry?: string;
}

function wayOf(registration: RegistrationRow | undefined): Way | undefined {
  if (registration?.transport === "simpleHttp") return registration.address ? "http-push" : "http-pull";
  return registration?.address ? "xmpp" : undefined;
}

function stateTests(
  { state, clock }: Context,
  services: Services,
): Record<NonNullable<VenFilter["state"]>, (ven: VenRow) => boolean> {
  const { identities, admission } = services;
  const soon = clock.now() + EXPIRING_WITHIN;
  const revoked = ({ fingerprint }: VenRow): boolean => admission.faultOf(fingerprint) !== undefined;
  return {
    online: (ven) => identities.isOnline(ven),
    offline: (ven) => !identities.isOnline(ven),
    unregistered: ({ venID }) => !state.registrations.get(venID),
    expiring: (ven) => (ven.expiresAt ?? soon) < soon && !revoked(ven),
    revoked,
  };
}

/** In the order of their names. */
export function venIDsMatching(context: Context, services: Services, filter: VenFilter): string[] {
  const { state } = context;
  const { search, group, transport } = filter;
  if (group !== undefined) inField("group", () => state.group(group));
  const isInState = filter.state && stateTests(context, services)[filter.state];
  const words = foldName(search?.trim() ?? "");
  // Fewer digits would be found in most fingerprints.
  const digits = /^[\da-f]{6,}$/.exec(words.replaceAll(":", ""))?.[0];
  const isFound = ({ venID, commonName = "", fingerprint }: VenRow): boolean =>
    foldName(`${venID}\n${commonName}`).includes(words) || (!!digits && fingerprint.includes(digits));
  const matches = (ven: VenRow): boolean =>
    (group === undefined || state.members.get(ven.venID, group) !== undefined) &&
    (transport === undefined || wayOf(state.registrations.get(ven.venID)) === transport) &&
    (isInState?.(ven) ?? true) &&
    (words === "" || isFound(ven));
  return state.vens
    .all()
    .filter(matches)
    .map(({ venID }) => venID)
    .sort();
}

export function fleetFigures(context: Context, services: Services): FleetFigures {
  const { state, clock } = context;
  const is = stateTests(context, services);
  const vens = state.vens.all();
  const online = vens.filter(is.online);
  const onlineBy = { xmpp: 0, "http-pull": 0, "http-push": 0 };
  for (const { venID } of online) {
    const way = wayOf(state.registrations.get(venID));
    if (way) onlineBy[way]++;
  }
  const ends = vens.flatMap((ven) => (is.revoked(ven) ? [] : (ven.expiresAt ?? [])));
  const now = clock.now();
  let backlog = 0;
  for (const { eventID } of state.events.all()) {
    for (const copy of state.copies.across(eventID)) if (held(state, copy, now)?.settled === false) backlog++;
  }
  return {
    enrolled: vens.length,
    registered: state.registrations.size,
    online: online.length,
    onlineBy,
    expiring: vens.filter(is.expiring).length,
    revoked: vens.filter(is.revoked).length,
    pending: state.pending.all().filter((row) => !services.identities.venOf(row)).length,
    backlog,
    nearestExpiry: ends.length > 0 ? isoTime(ends.reduce((a, b) => Math.min(a, b))) : undefined,
  };
}
