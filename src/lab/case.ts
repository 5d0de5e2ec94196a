// What a case is, and the conditions under which one applies.
import type { TransportChoice } from "../device/bundle.js";
import type { Declaration } from "./declaration.js";
import type { Area, Role } from "./results.js";

export interface Setting {
  /** The peer's. */
  role: Role;
  transport: TransportChoice;
  declared: Declaration;
}

/** Says why a case does not apply, if it does not. */
export type Condition = (setting: Setting) => string | undefined;

export interface Case<Peer> {
  name: `${Area}.${string}`;
  rules: string[];
  title: string;
  conditions: Condition[];
  /** It does not need the peer to be connected and registered first. */
  startsCold?: boolean;
  /** It ends or replaces a registration on a VTN. */
  erases?: boolean;
  run(peer: Peer): Promise<void>;
}

export function labCase<Peer>(
  name: Case<Peer>["name"],
  rules: string,
  title: string,
  run: Case<Peer>["run"],
): Case<Peer> {
  return { name, rules: rules.split(" "), title, conditions: [], run };
}

export function where<Peer>(conditions: Condition[], ...cases: Case<Peer>[]): Case<Peer>[] {
  return cases.map((each) => ({ ...each, conditions: [...conditions, ...each.conditions] }));
}

export function cold<Peer>(...cases: Case<Peer>[]): Case<Peer>[] {
  return cases.map((each) => ({ ...each, startsCold: true }));
}

export function erasing<Peer>(...cases: Case<Peer>[]): Case<Peer>[] {
  return cases.map((each) => ({ ...each, erases: true }));
}

export const areaOf = ({ name }: { name: string }): Area => name.slice(0, name.indexOf(".")) as Area;

export const onlyIf =
  (holds: (setting: Setting) => unknown, otherwise: string): Condition =>
  (setting) =>
    holds(setting) ? undefined : otherwise;

export const overXmpp = onlyIf(({ transport }) => transport === "xmpp", "It is for XMPP.");
export const overHttp = onlyIf(({ transport }) => transport !== "xmpp", "It is for HTTP.");
export const pulled = onlyIf(({ transport }) => transport === "http-pull", "It is for HTTP pull.");
export const pushed = onlyIf(({ transport }) => transport !== "http-pull", "It is for XMPP and HTTP push.");
export const profileB = onlyIf(({ declared }) => declared.profile === "2.0b", "The device is declared as 2.0a.");
export const takesEvents = onlyIf(({ declared }) => !declared.reportOnly, "The device is declared as Report Only.");

/** A VTN always takes connections, and a VEN only where it is pushed to over HTTP. */
export const listens = onlyIf(
  ({ role, transport }) => role === "VTN" || transport === "http-push",
  "A VEN is a server only with HTTP push.",
);
export const dials = onlyIf(
  ({ role, transport }) => role === "VEN" || transport === "http-push",
  "A VTN is a client only with HTTP push.",
);

export const declares = (key: keyof Declaration): Condition =>
  onlyIf(
    ({ declared: { [key]: value } }) => (Array.isArray(value) ? value.length : value),
    `The device does not declare \`${key}\`.`,
  );
