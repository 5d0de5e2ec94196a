import type { Clock } from "../../protocol/clock.js";
import type { Log } from "../../protocol/log.js";
import type { VtnStore } from "../../vtn/store.js";
import type { Vtn } from "../../vtn/vtn.js";
import type { Outbox } from "../outbox/outbox.js";
import type { OpenAdeSettings, ThirdParty } from "./settings.js";

/** What the gateway's parts share. */
export interface OpenAde extends Pick<OpenAdeSettings, "supplier" | "portal"> {
  vtn: Vtn;
  store: VtnStore;
  outbox: Pick<Outbox, "put" | "wake">;
  clock: Clock;
  log: Log;
  /** As the public reaches it. Links and signatures go by this, and never by a request's Host. */
  origin: string;
  /** By their names, which are their OAuth consumer keys. */
  parties: ReadonlyMap<string, ThirdParty & { secret: string }>;
}

export const PATHS = {
  home: "/openade/",
  initiate: "/openade/initiate",
  authorize: "/openade/authorize",
  token: "/openade/token",
  consent: "/openade/consent",
  signIn: "/openade/sign-in",
  signOut: "/openade/sign-out",
  withdraw: "/openade/withdraw",
  schema: "/openade/document.xsd",
} as const;
