// What counts only for a while: sign-in links, sessions, temporary credentials and nonces.
import type { Draft } from "../../vtn/draft.js";
import { List } from "../../vtn/entries.js";
import type { Change } from "../../vtn/store.js";
import type { Terms } from "./consents.js";
import type { OpenAde } from "./context.js";
import { hashOf } from "./secrets.js";

type Lapsing<Body> = Body & { lapsesAt: number };

/** Each is kept under its secret's hash, so a copy of the store lets nobody in. */
export class Tickets<Body> {
  readonly list: List<Lapsing<Body>>;

  constructor(
    private readonly gateway: Pick<OpenAde, "store" | "clock">,
    name: string,
  ) {
    this.list = new List(gateway.store, `openade-${name}`);
  }

  async get(secret: string, draft?: Draft): Promise<Lapsing<Body> | undefined> {
    const found = await (draft ? draft.entry(this.list, hashOf(secret)) : this.list.get(hashOf(secret)));
    return found && found.lapsesAt > this.gateway.clock.now() ? found : undefined;
  }

  put(secret: string, body: Lapsing<Body>): Change {
    return this.list.put(hashOf(secret), body.lapsesAt, body);
  }

  remove(secret: string): Change {
    return this.list.remove(hashOf(secret));
  }
}

/** A later customer of the same name has another ID. */
export interface Pass {
  customer: string;
  customerID: string;
}

/** RFC 5849's temporary credentials, with what the third party has asked for. */
export interface Application {
  party: string;
  secret: string;
  consentID: string;
  terms: Terms;
  /** Once the customer has agreed. */
  verifierHash?: string;
}

export const ticketsOf = (gateway: Pick<OpenAde, "store" | "clock">) => ({
  links: new Tickets<Pass>(gateway, "links"),
  sessions: new Tickets<Pass>(gateway, "sessions"),
  applications: new Tickets<Application>(gateway, "applications"),
  nonces: new Tickets<object>(gateway, "nonces"),
});
