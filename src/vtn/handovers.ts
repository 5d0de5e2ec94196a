import { eiResponseOf, requestIDOf } from "../protocol/responses.js";
import type { Payload, PayloadKind } from "../protocol/schema/payload.js";
import type { Peer } from "../transport/transport.js";
import type { Push, Sending } from "./context.js";

/**
 * A VEN that opens a connection for each poll never shows that it has read a reply. Repeats then stand for proof, but
 * not for events: those are given for as long as they last.
 */
const REPEATS_WITHOUT_PROOF = 2;

/** The logical responses (6.5) that settle something which their own service would not. */
const ANSWERS: Partial<Record<PayloadKind, PayloadKind>> = {
  oadrCreateReport: "oadrCreatedReport",
  oadrCancelReport: "oadrCanceledReport",
  oadrRegisterReport: "oadrRegisteredReport",
  oadrUpdateReport: "oadrUpdatedReport",
  oadrCreatedReport: "oadrResponse",
};

interface Handover {
  kind: PayloadKind;
  requestID: string;
  items: readonly string[];
  delivered: NonNullable<Sending["delivered"]>;
  connection: number | undefined;
  /** How often the same had been given before. */
  repeats: number;
}

/** What a VEN that pulls has been given, until there is a sign that it arrived. A push gets that from its transport. */
export class Handovers {
  /** For each VEN, the latest of each kind. */
  private readonly byVen = new Map<string, Handover[]>();

  add(venID: string, { connection }: Peer, { payload, delivered, items }: Sending & Pick<Push, "items">): void {
    if (!delivered) return;
    const { kind } = payload;
    const all = this.byVen.get(venID) ?? [];
    const earlier = all.find((each) => each.kind === kind);
    const repeats = earlier && items.every((item) => earlier.items.includes(item)) ? earlier.repeats + 1 : 0;
    const handover = { kind, requestID: requestIDOf(payload), items, delivered, connection, repeats };
    this.byVen.set(venID, [...all.filter((each) => each !== earlier), handover]);
  }

  has(venID: string): boolean {
    return this.byVen.has(venID);
  }

  /** A VEN that polls again on the same connection has read the reply before. Some payloads get no other answer. */
  async polled(venID: string, { connection }: Peer): Promise<void> {
    for (const handover of this.byVen.get(venID) ?? []) {
      if (handover.kind !== "oadrDistributeEvent" && handover.kind !== "oadrCreatedReport") continue;
      const isRead = connection !== undefined && connection === handover.connection;
      if (!isRead && (handover.kind === "oadrDistributeEvent" || handover.repeats < REPEATS_WITHOUT_PROOF)) continue;
      this.remove(venID, handover);
      await handover.delivered(undefined);
    }
  }

  /** Some VENs echo no requestID. A wrong one may belong to an earlier payload of that kind. */
  async answered(venID: string, answer: Payload): Promise<void> {
    const requestID = eiResponseOf(answer)?.requestID;
    const handover = this.byVen
      .get(venID)
      ?.find((each) => ANSWERS[each.kind] === answer.kind && (!requestID || requestID === each.requestID));
    if (!handover) return;
    this.remove(venID, handover);
    await handover.delivered(answer);
  }

  /** The VEN has refused what it was given, or is no longer the same. */
  forget(venID: string): void {
    this.byVen.delete(venID);
  }

  private remove(venID: string, handover: Handover): void {
    const rest = this.byVen.get(venID)?.filter((each) => each !== handover) ?? [];
    if (rest.length > 0) this.byVen.set(venID, rest);
    else this.byVen.delete(venID);
  }
}
