import { createHash, randomUUID } from "node:crypto";
import type { Payload, PayloadOf } from "../protocol/schema/payload.js";
import type { ReportDeclaration } from "../reporting/declaration.js";
import { Producer } from "../reporting/producer.js";
import { Source } from "../reporting/source.js";
import { type Context, type Duty, largestPayloadOf } from "./context.js";
import type { RegistrationRow } from "./store.js";

type ToProducer = PayloadOf<"oadrCreateReport" | "oadrCancelReport" | "oadrRegisteredReport" | "oadrUpdatedReport">;

/**
 * EiReport (6.2) from the VTN to VENs. A VEN's requests live in memory. After a restart each VEN that had some is
 * sent the metadata again, and asks anew (rule 306); for any other the restart is no reset.
 */
export class OwnReports {
  readonly source: Source;
  private readonly producers = new Map<string, Producer>();
  /** That of a VEN which knows these offers. */
  private readonly tag: string;
  private readonly run = randomUUID();

  constructor(
    private readonly context: Context,
    reports: readonly ReportDeclaration[],
  ) {
    this.source = new Source({
      reports,
      clock: context.clock,
      largestPayload: () => largestPayloadOf(context, context.maySign()),
      clockSet: () => {
        for (const producer of this.producers.values()) producer.clockSet();
      },
      failed: (error) => context.log.error({ err: error }, error.message),
      changed: (recorded) => {
        for (const [venID, producer] of this.producers) {
          producer.recorded(recorded);
          context.wake(venID);
        }
      },
    });
    this.tag = createHash("sha256")
      .update(JSON.stringify(this.source.reports.map(({ offer }) => offer)))
      .digest("base64url")
      .slice(0, 16);
  }

  /** Rules 301 and 405. */
  readonly metadata: Duty = {
    due: ({ venID, metadataTag }) => {
      if (metadataTag === this.tag || metadataTag === this.tagWhileServing(venID)) return undefined;
      return { items: ["metadata"], send: () => ({ payload: this.producerFor(venID).metadata(venID) }) };
    },
  };

  readonly updates: Duty = {
    due: ({ venID }) => {
      const outgoing = this.producers.get(venID)?.next();
      if (!outgoing) return undefined;
      const send = (): { payload: Payload; delivered(answer: Payload | undefined): void } => {
        const { payload, settle } = outgoing.send(venID);
        return { payload, delivered: settle };
      };
      return { items: [outgoing.item], send };
    },
  };

  start(): Promise<void> {
    return this.source.start();
  }

  async stop(): Promise<void> {
    for (const venID of this.producers.keys()) this.forget(venID);
    await this.source.stop();
  }

  /** Rules 406 and 407. */
  forget(venID: string): void {
    this.producers.get(venID)?.reset();
    this.producers.delete(venID);
  }

  async handle(registration: RegistrationRow, payload: ToProducer): Promise<Payload | undefined> {
    const { venID } = registration;
    const asks = "oadrReportRequest" in payload;
    // A request does not show that the VEN has had the metadata, which it may still be owed.
    if (payload.kind === "oadrRegisteredReport" || (asks && registration.metadataTag === this.tag)) {
      const isServing = asks || this.producers.get(venID)?.isIdle === false;
      await this.setTag(registration, isServing ? this.tagWhileServing(venID) : this.tag);
    }
    const producer = this.producerFor(venID);
    if (payload.kind === "oadrCreateReport") return producer.create(payload, venID);
    if (payload.kind === "oadrCancelReport") return producer.cancel(payload, venID);
    if (payload.kind === "oadrRegisteredReport") producer.registered(payload);
    else producer.updated(payload);
    if (producer.isIdle) this.producers.delete(venID);
    return undefined;
  }

  /** That of one which also has requests in this run, and under this lease. */
  private tagWhileServing(venID: string): string {
    const lease = this.context.share.leaseOf(venID);
    return lease ? `${this.run} ${lease.epoch}` : this.run;
  }

  private async setTag(registration: RegistrationRow, metadataTag: string): Promise<void> {
    if (registration.metadataTag === metadataTag) return;
    await this.context.state.commit([{ table: "registrations", row: { ...registration, metadataTag } }]);
  }

  private producerFor(venID: string): Producer {
    const producer =
      this.producers.get(venID) ?? new Producer(this.source, this.context.clock, () => this.context.wake(venID));
    this.producers.set(venID, producer);
    return producer;
  }
}
