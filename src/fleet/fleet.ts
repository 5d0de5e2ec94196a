import pMap from "p-map";
import { memoryVenStore } from "../ven/store.js";
import { Ven } from "../ven/ven.js";
import type { Access } from "./access.js";
import type { Aggregator } from "./aggregator/aggregator.js";
import type { Member } from "./keyring.js";
import { Site } from "./site.js";
import { Tally } from "./tally.js";

/** All the VENs share one thread, so a login among thousands would time out on this side. */
const LOGINS_AT_ONCE = 100;
/** Some hundreds of readings. A VEN's usual 16 MiB, times thousands, would not fit in memory. */
const BUFFER_BYTES = 32 * 1024;

export interface FleetOptions {
  access: Access;
  vtnID: string;
  sampleEvery: string;
  /** The members with these venIDs are aggregators, and the rest are sites. */
  aggregators?: readonly Aggregator[];
  /** Where given, the VENs sign, and require signatures by these. */
  vtnCertificates?: string;
}

/** Real VENs in one process, each with its own certificate and connection. They remember nothing between runs. */
export class Fleet {
  readonly tally = new Tally();
  /** How many VENs have registered and been given their events. */
  ready = 0;
  private readonly vens: Ven[] = [];

  constructor(private readonly options: FleetOptions) {}

  /** Resolves once each VEN is ready or has had a first failure. One that has failed goes on trying. */
  async start(members: readonly Member[], onReady: () => void, signal: AbortSignal): Promise<void> {
    const startOne = (member: Member, index: number): Promise<void> => this.add(member, index + 1, onReady);
    await pMap(members, startOne, { concurrency: LOGINS_AT_ONCE, signal }).catch((error: unknown) => {
      if (!signal.aborted) throw error;
    });
  }

  async stop(): Promise<void> {
    await pMap(this.vens.splice(0), (ven) => ven.stop(), { concurrency: 10 * LOGINS_AT_ONCE });
    for (const aggregator of this.options.aggregators ?? []) aggregator.stop();
  }

  private add({ venID, cert, key }: Member, number: number, onReady: () => void): Promise<void> {
    const { access, vtnID, sampleEvery, vtnCertificates } = this.options;
    const aggregator = this.options.aggregators?.find((each) => each.venID === venID);
    const site = aggregator ? undefined : new Site(number);
    const ven = new Ven({
      bufferBytes: BUFFER_BYTES,
      ...(aggregator ?? site)?.device,
      venID,
      vtnID,
      sampleEvery,
      transport: access({ cert, key }),
      signatures: vtnCertificates === undefined ? undefined : { policy: "required", cert, key, vtnCertificates },
      store: memoryVenStore(),
    });
    site?.obey(ven);
    this.tally.watch(venID, ven);
    this.vens.push(ven);
    return new Promise((resolve, reject) => {
      // A VTN that knows the VEN from an earlier run may push before the registration.
      let hasAsked = false;
      const stopTracing = ven.on("trace", ({ kind }) => {
        hasAsked ||= kind === "oadrRequestEvent";
        if (!hasAsked || kind !== "oadrDistributeEvent") return;
        stopTracing();
        // A payload is traced before it is acted on. With no disk and no `decide`, that takes no turn of the event loop.
        setImmediate(() => {
          this.ready++;
          onReady();
          resolve();
        });
      });
      ven.on("connection", ({ connected }) => connected || resolve());
      ven.on("error", () => resolve());
      ven
        .start()
        .then(() => {
          aggregator?.start(ven);
          return aggregator?.recordPast(ven);
        })
        .catch(reject);
    });
  }
}
