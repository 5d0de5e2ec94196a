// What each gateway gives the server, and gets from it.
import type { Access } from "../api/access.js";
import type { CustomersBackend } from "../api/backend.js";
import type { Clock } from "../protocol/clock.js";
import type { Log } from "../protocol/log.js";
import type { Wish } from "../vtn/facts.js";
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
  /** The name by which others reach this VTN. */
  host: string;
  /** `path` counts from the home, and errors call the file `what`. */
  readSecret(path: string, what: string): Promise<string>;
  /** Reads the files that it names, unless the home is not being served. */
  subscriber(settings: SubscriberSettings): Promise<Subscriber>;
}

export interface RunningGateway {
  useCertificates(credentials: Credentials): void;
  stop(): Promise<void>;
}

export interface Gateway {
  follower: Follower & { wants: Wish };
  customers?: CustomersBackend;
  /** Once the VTN and the API have started. */
  start(port: PortOptions, access: Access): Promise<RunningGateway>;
}
