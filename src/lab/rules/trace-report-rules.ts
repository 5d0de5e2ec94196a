// What the requests for one party's reports, and those reports, can break between them.
import { isDeepStrictEqual } from "node:util";
import type { OadrReport, OadrReportRequest } from "../../protocol/schema/report.js";
import { durationMs, MINUTE } from "../../protocol/time.js";
import { quote, shorten } from "../../xml/error.js";
import type { Role } from "../results.js";
import { type Breaches, shall, withPaths } from "./breach.js";
import {
  by,
  completesNewRegistration,
  is,
  type Message,
  type MessageOf,
  succeeds,
  type TraceBreaches,
} from "./conversation.js";
import { dataNameOf, WELL_KNOWN_REPORTS } from "./metadata-rules.js";
import { readingsIn } from "./report-data-rules.js";
import { isBlank, isLonger } from "./values.js";

type Specifier = OadrReportRequest["reportSpecifier"];
type Asking = MessageOf<"oadrCreateReport" | "oadrRegisteredReport">;

interface Asked {
  specifier: Specifier;
  /** The source has taken it, and nothing since could have ended it. */
  stands: boolean;
  isEnded?: boolean;
}

export function* reportHistoryBreaches(messages: readonly Message[], source: Role): TraceBreaches {
  const [first] = messages;
  const reporting = new Reporting(first !== undefined && completesNewRegistration(first));
  for (const message of messages) {
    reporting.noteEndings(message);
    const breaches = message.from === source ? reporting.fromSource(message) : reporting.fromRequester(message);
    for (const breach of breaches) yield by(message, breach);
  }
}

class Reporting {
  private readonly asked = new Map<string, Asked>();
  private metadata: Message | undefined;
  /** The latest metadata, once the requester has acknowledged it. */
  private offers: Map<string, OadrReport> | undefined;

  /** `isFresh`: the trace holds the registration, and so every request. */
  constructor(private readonly isFresh: boolean) {}

  /** Rule 306 and 6.2.2.2 differ on whose requests new metadata ends. A party may also give up what is refused. */
  noteEndings(message: Message): void {
    const isRefused = is(message, "oadrUpdatedReport") && !succeeds(message);
    if (message.failed || isRefused || is(message, "oadrRegisterReport", "oadrCreatePartyRegistration")) {
      this.end([...this.asked.keys()]);
    }
  }

  *fromSource(message: Message): Breaches {
    if (is(message, "oadrRegisterReport")) {
      [this.metadata, this.offers] = [message, undefined];
      yield* this.metadataBreaches(message);
    }
    if (is(message, "oadrUpdateReport")) yield* this.dataBreaches(message);
    if (is(message, "oadrCreatedReport", "oadrCanceledReport") && succeeds(message))
      yield* this.pendingBreaches(message);
  }

  *fromRequester(message: Message): Breaches {
    const request = message.answers;
    if (is(request, "oadrRegisterReport") && request === this.metadata && succeeds(message)) {
      this.offers = offersIn(request.payload.oadrReport);
    }
    if (is(message, "oadrCreateReport", "oadrRegisteredReport")) yield* this.requestBreaches(message);
    if (is(message, "oadrCancelReport")) this.end(message.payload.reportRequestID);
    if (!is(message, "oadrUpdatedReport")) return;
    const cancelled = message.payload.oadrCancelReport?.reportRequestID ?? [];
    this.end(cancelled);
    if (!is(request, "oadrUpdateReport")) return;
    const delivered = new Set(request.payload.oadrReport?.map(({ reportRequestID }) => reportRequestID));
    const other = cancelled.find((id) => !delivered.has(id));
    if (other !== undefined) {
      yield shall(
        "328",
        "oadrUpdatedReport/oadrCancelReport",
        "only reportRequestIDs of the update that is answered",
        quote(other),
      );
    }
  }

  private end(reportRequestIDs: readonly string[]): void {
    for (const id of reportRequestIDs) Object.assign(this.asked.get(id) ?? {}, { stands: false, isEnded: true });
  }

  private *metadataBreaches({ payload }: MessageOf<"oadrRegisterReport">): Breaches {
    const { kind, reportRequestID = "" } = payload;
    const asked = this.asked.get(reportRequestID);
    if (isBlank(reportRequestID) || (asked ? asked.specifier.reportSpecifierID === "METADATA" : !this.isFresh)) return;
    const expected = "a reportRequestID only where metadata was requested under it";
    yield shall("311", `${kind}/reportRequestID`, expected, quote(reportRequestID));
  }

  private *requestBreaches({ payload, at }: Asking): Breaches {
    for (const [request, path] of withPaths(`${payload.kind}/oadrReportRequest`, payload.oadrReportRequest)) {
      const { reportRequestID, reportSpecifier: specifier } = request;
      const earlier = this.asked.get(reportRequestID);
      // The same request again is a retry.
      if (earlier?.stands && isScheduled(earlier.specifier, at) && !isDeepStrictEqual(earlier.specifier, specifier)) {
        yield shall(
          "322",
          path,
          "a reportRequestID that is not in use",
          `${quote(reportRequestID)} for a second request`,
        );
      }
      this.asked.set(reportRequestID, { specifier, stands: false });
      if (this.offers && specifier.reportSpecifierID !== "METADATA") {
        yield* fitBreaches(specifier, this.offers.get(specifier.reportSpecifierID), `${path}/reportSpecifier`);
      }
    }
  }

  private *pendingBreaches(message: MessageOf<"oadrCreatedReport" | "oadrCanceledReport">): Breaches {
    const { payload, answers: request, at } = message;
    const listed = new Set(payload.oadrPendingReports.reportRequestID);
    const taken = is(request, "oadrCreateReport") ? request.payload.oadrReportRequest : [];
    for (const [id, asked] of this.asked) {
      asked.stands ||=
        !asked.isEnded && (listed.has(id) || taken.some(({ reportRequestID }) => reportRequestID === id));
      if (!asked.stands || listed.has(id) || !isScheduled(asked.specifier, at)) continue;
      yield shall(
        "329",
        `${payload.kind}/oadrPendingReports`,
        "every report that is still to come",
        `a list without ${quote(id)}`,
      );
    }
  }

  private *dataBreaches({ payload }: MessageOf<"oadrUpdateReport">): Breaches {
    const { kind, oadrReport: reports = [] } = payload;
    for (const [{ reportName, reportSpecifierID, reportRequestID }, path] of withPaths(`${kind}/oadrReport`, reports)) {
      const offer = this.offers?.get(reportSpecifierID);
      const name = offer ? dataNameOf(offer) : "";
      const asked = this.asked.get(reportRequestID);
      // The schema has no prefix for a custom name, and a report that was asked for earlier follows earlier metadata.
      if (!WELL_KNOWN_REPORTS.has(name) || !asked || asked.isEnded) continue;
      if (reportName && reportName.replace(/^METADATA_/, "") !== name) {
        yield shall("313", `${path}/reportName`, `the name that the metadata gives it, ${name}`, quote(reportName));
      }
      // With no granularity, a report holds only changes, or history as it was recorded (rule 317).
      if (durationMs(asked.specifier.granularity) === 0) continue;
      const parts = reports.filter((report) => report.reportRequestID === reportRequestID);
      const present = new Set(
        parts.flatMap(({ intervals = [] }) => intervals.flatMap(readingsIn)).map(({ rID }) => rID),
      );
      const missing = asked.specifier.specifierPayload.find(({ rID }) => !present.has(rID));
      if (missing)
        yield shall("300", path, "a value for every point that was requested", `none for ${quote(missing.rID)}`);
    }
  }
}

/** An offer in several parts breaks rule 308, and a request that draws on them all does not. */
function offersIn(reports: readonly OadrReport[] = []): Map<string, OadrReport> {
  const offers = new Map<string, OadrReport>();
  for (const report of reports) {
    const earlier = offers.get(report.reportSpecifierID)?.oadrReportDescription ?? [];
    const oadrReportDescription = earlier.concat(report.oadrReportDescription ?? []);
    offers.set(report.reportSpecifierID, { ...report, oadrReportDescription });
  }
  return offers;
}

/** Whether more of it is surely to come. Rule 510 lets a periodic request for metadata be answered once. */
function isScheduled({ reportSpecifierID, reportBackDuration, reportInterval }: Specifier, now: number): boolean {
  if (reportSpecifierID === "METADATA" || !reportInterval || !(durationMs(reportBackDuration) > 0)) return false;
  const start = Date.parse(reportInterval.dtstart);
  const length = durationMs(reportInterval.duration, start);
  // The last report may go out as its period begins.
  return length === 0 || start + length > now + durationMs(reportBackDuration) + MINUTE;
}

/** A request against the metadata that it draws on. */
function* fitBreaches(specifier: Specifier, offer: OadrReport | undefined, path: string): Breaches {
  const { reportSpecifierID, granularity, reportBackDuration, reportInterval, specifierPayload } = specifier;
  if (!offer) {
    yield shall("300", path, "a report that the metadata offers", quote(reportSpecifierID));
    return;
  }
  const points = new Map(offer.oadrReportDescription?.map((point) => [point.rID, point]));
  const unknown = specifierPayload.find(({ rID }) => !points.has(rID));
  if (unknown) yield shall("300", path, "only points that the metadata offers", quote(unknown.rID));
  const name = dataNameOf(offer);
  const [isPeriodic, isSampled] = [durationMs(reportBackDuration) > 0, durationMs(granularity) > 0];
  if (name.startsWith("HISTORY_")) {
    if (isSampled) yield shall("317", `${path}/granularity`, "the granularity 0 for history", shorten(granularity));
    if (isPeriodic) yield shall("324", path, "the reportBackDuration 0 for history", shorten(reportBackDuration));
  } else if (isPeriodic && isSampled) {
    const least = specifierPayload
      .map(({ rID }) => points.get(rID)?.oadrSamplingRate?.oadrMinPeriod)
      .find((period) => period && isLonger(period, granularity));
    if (least) {
      yield shall("317", `${path}/granularity`, `at least the oadrMinPeriod, ${shorten(least)}`, shorten(granularity));
    }
  }
  if (!reportInterval && WELL_KNOWN_REPORTS.has(name) && (isPeriodic || name === "HISTORY_USAGE")) {
    yield shall("324", path, `a reportInterval for ${isPeriodic ? "periodic " : ""}${name}`, "a request without one");
  }
}
