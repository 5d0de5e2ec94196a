import { eiResponse, ResponseCode, ResponseError } from "../protocol/responses.js";
import type { Payload, PayloadOf } from "../protocol/schema/payload.js";
import {
  afterCancellation,
  afterRequest,
  lapse,
  receive,
  reconcile,
  refusalIn,
  unconfirmed,
} from "../reporting/consumer.js";
import { fromMetadata, type ReportOffer } from "../reporting/offer.js";
import { payloadFor, type Subscription } from "../reporting/subscription.js";
import { includes } from "./audience.js";
import type { Context, Duty, Push } from "./context.js";
import { announce, storingHistory } from "./green-button/history.js";
import { historyIn } from "./green-button/reported.js";
import { attribute } from "./grouping/attribution.js";
import { owedRequests } from "./programs/owed-reports.js";
import { viewReading } from "./report-view.js";
import type { Change, RegistrationRow } from "./store.js";

const isUnchanged = (now: Subscription, before: Subscription | undefined): boolean =>
  now === before || (now.coveredUntil === before?.coveredUntil && JSON.stringify(now) === JSON.stringify(before));

/** In bytes. Together they are a key, and PostgreSQL's index takes none over 2,704. */
const LONGEST_ID = 1000;

function checkIDs(offers: readonly ReportOffer[]): void {
  const ids = offers.flatMap(({ reportSpecifierID, points }) => [reportSpecifierID, ...points.map(({ rID }) => rID)]);
  if (ids.every((id) => Buffer.byteLength(id) <= LONGEST_ID)) return;
  throw new ResponseError(
    ResponseCode.invalidData,
    `A reportSpecifierID or an rID is longer than ${LONGEST_ID} bytes.`,
  );
}

/** EiReport (6.2) from VENs to the VTN: their offers, our requests on the wire, and their readings. */
export class Reports implements Duty {
  constructor(private readonly context: Context) {}

  /** Rule 306: the new offers replace the old, and whatever still stands is asked for again. */
  async register(
    { venID, regrouped }: RegistrationRow,
    { requestID, oadrReport }: PayloadOf<"oadrRegisterReport">,
  ): Promise<Payload> {
    const offers = fromMetadata(oadrReport);
    checkIDs(offers);
    const subscriptions = this.reconciled(venID, lapse(this.subscriptionsOf(venID), "metadata"), offers);
    // Until it has had the new map, it goes by the old one.
    const outdated = regrouped ? this.context.state.offers.get(venID)?.outdated : undefined;
    await this.context.state.commit([
      { table: "offers", row: { venID, offers, outdated } },
      ...this.storing(venID, subscriptions),
    ]);
    return { kind: "oadrRegisteredReport", eiResponse: eiResponse(requestID), venID };
  }

  /** The readings, and how far they reach, are stored together before they are acknowledged. */
  async update(
    { venID }: RegistrationRow,
    { requestID, oadrReport = [] }: PayloadOf<"oadrUpdateReport">,
  ): Promise<Payload> {
    const { state, clock, notifier } = this.context;
    const receivedAt = clock.now();
    const offers = state.offers.get(venID)?.offers ?? [];
    const { subscriptions, readings, parts, error } = receive(
      this.subscriptionsOf(venID),
      offers,
      oadrReport,
      receivedAt,
    );
    attribute(state, venID, readings);
    const rows = readings.map((reading) => Object.assign(reading, { venID, receivedAt }));
    const hasFeeds = readings.some(({ feed }) => feed !== undefined);
    const history = hasFeeds ? await historyIn(this.context, venID, parts, receivedAt) : [];
    await state.commit([
      ...rows.map((row): Change => ({ table: "readings", row })),
      ...parts.flatMap((part) => this.context.facts.of({ type: "readings", venID, receivedAt, ...part })),
      ...history.flatMap((part) => storingHistory(this.context, part)),
      ...this.storing(venID, subscriptions),
    ]);
    if (rows.length > 0 && notifier.has("readings"))
      notifier.emit("readings", { venID, readings: rows.map(viewReading) });
    for (const part of history) announce(this.context, part);
    return { kind: "oadrUpdatedReport", eiResponse: eiResponse(requestID, error), venID };
  }

  answered({ venID }: RegistrationRow, answer: PayloadOf<"oadrCreatedReport" | "oadrCanceledReport">): Promise<void> {
    const isCancellation = answer.kind === "oadrCanceledReport";
    return this.confirm(venID, answer.eiResponse.requestID, isCancellation, refusalIn(answer));
  }

  /** Rules 406 and 407. The operator's requests and the stored readings stay. */
  forgetting(venID: string): Change[] {
    const offers = this.context.state.offers.get(venID);
    const changes = this.storing(venID, lapse(this.subscriptionsOf(venID), "registration"));
    return offers ? [{ table: "offers", row: offers, remove: true }, ...changes] : changes;
  }

  /** For a VEN that keeps its registration and its offers, and may not have kept the requests. */
  askingAgain(venID: string): Change[] {
    const offers = this.context.state.offers.get(venID)?.offers ?? [];
    return this.storing(venID, this.reconciled(venID, lapse(this.subscriptionsOf(venID), "registration"), offers));
  }

  /** Brings these VENs' subscriptions into line with the operator's requests. */
  async refresh(vens: readonly string[], reportToFollow = false): Promise<void> {
    const { state } = this.context;
    const refreshOne = async (venID: string): Promise<void> => {
      const offers = state.offers.get(venID)?.offers ?? [];
      const changes = this.storing(venID, this.reconciled(venID, this.subscriptionsOf(venID), offers, reportToFollow));
      if (changes.length === 0) return;
      await state.commit(changes);
      this.context.wake(venID);
    };
    await Promise.all(vens.map((venID) => state.exclusively(venID, () => refreshOne(venID))));
  }

  due({ venID }: RegistrationRow): Push | undefined {
    const subscription = unconfirmed(this.subscriptionsOf(venID));
    if (!subscription) return undefined;
    const { reportRequestID, state } = subscription;
    // An empty result, or an answer that does not echo the requestID, confirms it as well.
    const delivered = (answer: Payload | undefined): Promise<void> => {
      const error = refusalIn(answer);
      return this.context.state.exclusively(venID, () =>
        this.confirm(venID, reportRequestID, state === "cancelling", error),
      );
    };
    return {
      items: [`${state} ${reportRequestID}`],
      send: () => ({ payload: payloadFor(subscription, venID), delivered }),
    };
  }

  private confirm(
    venID: string,
    reportRequestID: string,
    isCancellation: boolean,
    error?: ResponseError,
  ): Promise<void> {
    const earlier = this.subscriptionsOf(venID);
    const changes = this.storing(
      venID,
      isCancellation ? afterCancellation(earlier, reportRequestID) : afterRequest(earlier, reportRequestID, error),
    );
    if (error && !isCancellation && changes.length > 0) {
      this.context.log.warn(
        { venID, responseCode: error.responseCode },
        `The VEN refused a report request: ${error.message}`,
      );
    }
    return changes.length > 0 ? this.context.state.commit(changes) : Promise.resolve();
  }

  private subscriptionsOf(venID: string): Subscription[] {
    return this.context.state.subscriptions.get(venID)?.subscriptions ?? [];
  }

  private reconciled(
    venID: string,
    earlier: Subscription[],
    offers: ReportOffer[],
    reportToFollow = false,
  ): Subscription[] {
    const { state, clock } = this.context;
    if (state.registrations.get(venID)?.profile === "2.0a") return [];
    const asked = state.reportRequests.all().filter(({ audience }) => includes(state, audience, venID));
    const wanted = [...asked.map(({ request }) => request), ...owedRequests(state, venID, clock.now())];
    return reconcile(earlier, wanted, offers, clock.now(), reportToFollow);
  }

  private storing(venID: string, subscriptions: Subscription[]): Change[] {
    const earlier = this.subscriptionsOf(venID);
    const isSame =
      subscriptions.length === earlier.length &&
      subscriptions.every((each, index) => isUnchanged(each, earlier[index]));
    return isSame || !this.context.state.vens.get(venID)
      ? []
      : [{ table: "subscriptions", row: { venID, subscriptions } }];
  }
}
