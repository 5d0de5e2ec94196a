import { OadrError } from "../protocol/errors.js";
import { parseInput } from "../protocol/input.js";
import { eiResponse, type ResponseError } from "../protocol/responses.js";
import type { Payload, PayloadOf } from "../protocol/schema/payload.js";
import {
  afterCancellation,
  afterRequest,
  lapse,
  type Receipt,
  receive,
  reconcile,
  refusalIn,
  unconfirmed,
} from "../reporting/consumer.js";
import { fromMetadata } from "../reporting/offer.js";
import { readingInIso } from "../reporting/reading-in-iso.js";
import {
  isExpired,
  type ReportRequestFields,
  reportRequestFields,
  standingRequest,
} from "../reporting/standing-request.js";
import { payloadFor } from "../reporting/subscription.js";
import { type Context, type ServiceChore, Unsendable } from "./context.js";
import type { VenRegistration, VtnReportState } from "./store.js";

/** EiReport (6.2) from the VTN to the VEN. Its readings go to the device's listeners, and are not kept. */
export class VtnReports implements ServiceChore {
  constructor(private readonly context: Context) {}

  get state(): VtnReportState {
    return this.context.memory.state.vtnReports;
  }

  /** Resolves with the request's ID. */
  async request(fields: ReportRequestFields): Promise<string> {
    const request = standingRequest(parseInput(reportRequestFields, fields), this.context.clock.now());
    // A program asks at each start, and that is one request.
    const isSame = (other: typeof request): boolean =>
      other.mode === "periodic" &&
      JSON.stringify({ ...other, requestID: "", createdAt: 0 }) ===
        JSON.stringify({ ...request, requestID: "", createdAt: 0 });
    const earlier = this.state.requests.find(isSame);
    if (!earlier) await this.change(({ requests }) => ({ requests: [...requests, request] }));
    this.context.wake();
    return (earlier ?? request).requestID;
  }

  async cancel(requestID: string, reportToFollow: boolean): Promise<void> {
    await this.change(({ requests }) => {
      if (requests.some((each) => each.requestID === requestID))
        return { requests: requests.filter((each) => each.requestID !== requestID) };
      throw new OadrError("not-found", `This VEN has no report request ${JSON.stringify(requestID)}.`);
    }, reportToFollow);
    this.context.wake();
  }

  /** Rule 306. */
  async register(
    { venID }: VenRegistration,
    { requestID, oadrReport }: PayloadOf<"oadrRegisterReport">,
  ): Promise<Payload> {
    await this.change(({ subscriptions }) => ({
      offers: fromMetadata(oadrReport),
      subscriptions: lapse(subscriptions, "metadata"),
    }));
    return { kind: "oadrRegisteredReport", eiResponse: eiResponse(requestID), venID };
  }

  async update(
    { venID }: VenRegistration,
    { requestID, oadrReport = [] }: PayloadOf<"oadrUpdateReport">,
  ): Promise<Payload> {
    const { clock, notifier } = this.context;
    let receipt: Receipt | undefined;
    await this.change(({ subscriptions, offers }) => {
      receipt = receive(subscriptions, offers, oadrReport, clock.now());
      return { subscriptions: receipt.subscriptions };
    });
    for (const reading of receipt?.readings ?? []) notifier.emit("reading", readingInIso(reading));
    return { kind: "oadrUpdatedReport", eiResponse: eiResponse(requestID, receipt?.error), venID };
  }

  answered(answer: PayloadOf<"oadrCreatedReport" | "oadrCanceledReport">): Promise<void> {
    return this.confirm(answer.eiResponse.requestID, answer.kind === "oadrCanceledReport", refusalIn(answer));
  }

  isDue(): boolean {
    return unconfirmed(this.state.subscriptions) !== undefined;
  }

  async run({ venID }: VenRegistration): Promise<void> {
    const subscription = unconfirmed(this.state.subscriptions);
    if (!subscription) return;
    const error = await this.context.send(payloadFor(subscription, venID)).then(refusalIn, (failure: unknown) => {
      if (failure instanceof Unsendable) return failure;
      throw failure;
    });
    await this.confirm(subscription.reportRequestID, subscription.state === "cancelling", error);
  }

  private async confirm(id: string, isCancellation: boolean, error: ResponseError | undefined): Promise<void> {
    await this.change(({ subscriptions }) => ({
      subscriptions: isCancellation ? afterCancellation(subscriptions, id) : afterRequest(subscriptions, id, error),
    }));
    if (!error || isCancellation) return;
    const refusal = `The VTN refused a report request with ${error.responseCode}: ${error.message}`;
    this.context.notifier.emit("error", error instanceof Unsendable ? error : new Error(refusal));
  }

  private async change(
    change: (state: VtnReportState) => Partial<VtnReportState>,
    reportToFollow = false,
  ): Promise<void> {
    await this.context.memory.update(({ vtnReports }) => {
      const now = this.context.clock.now();
      const { offers, subscriptions, ...changed } = { ...vtnReports, ...change(vtnReports) };
      const requests = changed.requests.filter((request) => !isExpired(request, now));
      return {
        vtnReports: {
          offers,
          requests,
          subscriptions: reconcile(subscriptions, requests, offers, now, reportToFollow),
        },
      };
    });
  }
}

/** Rules 406 and 407. The device's requests stand. */
export function withoutRegistration({ requests, subscriptions }: VtnReportState): VtnReportState {
  return { offers: [], requests, subscriptions: lapse(subscriptions, "registration") };
}
