// What each gateway gives the server, and gets from it.
import type { Access } from "../api/access.js";
import type { Clock } from "../protocol/clock.js";
import type { Log } from "../protocol/log.js";
import type { Fact } from "../vtn/facts.js";
import type { VtnStore } from "../vtn/store.js";
import type { Vtn } from "../vtn/vtn.js";
import type { Credentials, PortOptions } from "./https-port.js";
import type { Outbox } from "./outbox/outbox.js";
import type { Subscriber, SubscriberSettings } from "./outbox/subscriber.js";
import type { Follower } from "./relay.js";

export interface GatewayParts {
  vtn: Vtn;
  store: VtnStore;
  outbox: Outbox;
  clock: Clock;
  log: Log;
  /** Reads the files that it names, unless the home is not being served. */
  subscriber(settings: SubscriberSettings): Promise<Subscriber>;
}

export interface RunningGateway {
  useCertificates(credentials: Credentials): void;
  stop(): Promise<void>;
}

export interface Gateway {
  follower: Follower & { wants(type: Fact["type"]): boolean };
  /** Once the VTN and the API have started. */
  start(port: PortOptions, access: Access): Promise<RunningGateway>;
}
