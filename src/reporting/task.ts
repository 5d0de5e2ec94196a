// An accepted request for data, and how far it has been served.
import { spanOf } from "../protocol/event.js";
import { ResponseCode, ResponseError } from "../protocol/responses.js";
import type { OadrReportRequest } from "../protocol/schema/report.js";
import { durationMs, isoDuration, MINUTE } from "../protocol/time.js";
import type { BufferedReading } from "./buffer.js";
import type { OwnReport } from "./declaration.js";
import { Extracts } from "./extracts.js";
import { isHistory, type ReportOffer } from "./offer.js";
import { PeriodicTask, type Periods } from "./periodic-task.js";
import type { Reading } from "./reading.js";
import type { Source } from "./source.js";

/** History that ends this little ahead is taken to come from a clock that runs ahead, and is waited for. */
const CLOCK_SKEW = MINUTE;

const { invalidID, invalidData } = ResponseCode;

type Specifier = OadrReportRequest["reportSpecifier"];

/** One oadrUpdateReport's worth. */
export interface Instalment {
  readings: Reading[];
  /** The other side has it, or will never take it. */
  settle(): void;
}

export interface Task {
  readonly offer: ReportOffer;
  readonly isDone: boolean;
  /** As against once it has been answered. */
  readonly endsByTheClock: boolean;
  /** Names the instalment that is due, if one is. */
  due(): string | undefined;
  take(now: number): Instalment;
  /** Rule 345: one more report, and then no more. */
  finish(): void;
  /** A reading was recorded, perhaps for a time that has been reported. */
  recorded(reading: BufferedReading): void;
  /** The time of day has been set to `now`. */
  clockSet(now: number): void;
}

function refuse(code: number, description: string): never {
  throw new ResponseError(code, description);
}

/** Rule 304. */
function extractsFor({ reportSpecifierID, specifierPayload }: Specifier, source: Source): Extracts {
  const report =
    source.reports.find(({ offer }) => offer.reportSpecifierID === reportSpecifierID) ??
    refuse(invalidID, `No report has the reportSpecifierID ${JSON.stringify(reportSpecifierID)}.`);
  const points = [...new Set(specifierPayload.map(({ rID }) => rID))].map(
    (rID) =>
      report.offer.points.find((point) => point.rID === rID) ??
      refuse(invalidID, `${reportSpecifierID} has no rID ${JSON.stringify(rID)}.`),
  );
  return new Extracts(source.buffer, report, points);
}

function periodsOf(specifier: Specifier, now: number): Periods {
  const granularity = durationMs(specifier.granularity);
  const reportBack = durationMs(specifier.reportBackDuration);
  const { reportInterval } = specifier;
  const { start, end } = reportInterval ? spanOf(reportInterval) : { start: now, end: Number.POSITIVE_INFINITY };
  if (!(granularity >= 0 && reportBack >= 0 && end > start))
    refuse(invalidData, "A duration is negative, or too long.");
  return { start, end, granularity, reportBack };
}

function checkPeriodic(report: OwnReport, { granularity, reportBack }: Periods): void {
  if (isHistory(report.offer)) refuse(invalidData, "History is sent once, so its reportBackDuration is 0 (rule 324).");
  if (granularity > reportBack || (granularity > 0 && granularity < report.every)) {
    const shortest = isoDuration(report.every);
    refuse(invalidData, `The granularity is from ${shortest} to the reportBackDuration, or 0 (rule 317).`);
  }
  checkKept(report, reportBack);
}

function checkKept({ offer, keep }: OwnReport, length: number): void {
  if (!Number.isFinite(length) || length <= keep) return;
  refuse(invalidData, `${offer.reportSpecifierID} holds ${offer.duration} of data, and no more (rule 340).`);
}

export function taskFor({ reportSpecifier }: OadrReportRequest, source: Source, now: number): Task {
  const extracts = extractsFor(reportSpecifier, source);
  const { report } = extracts;
  const completeUntil = (): number | undefined => source.completeUntil(report);
  const periods = periodsOf(reportSpecifier, now);
  if (periods.reportBack > 0) {
    checkPeriodic(report, periods);
    return new PeriodicTask(extracts, completeUntil, periods, now);
  }
  const { start, end } = periods;
  // Rule 324: a one-off telemetry report ignores the interval.
  const asksForThePast = report.offer.reportName?.startsWith("x-") && !report.forecast && start < now - report.every;
  if (!isHistory(report.offer) && !asksForThePast) return new SingleTask(extracts, completeUntil);
  checkKept(report, end - start);
  return new SingleTask(extracts, completeUntil, {
    from: reportSpecifier.reportInterval ? start : now - report.keep,
    until: end <= now + CLOCK_SKEW ? end : now + 1,
  });
}

/** A request that is answered once: the newest readings, a forecast, or a stretch of history in as many parts as it needs. */
class SingleTask implements Task {
  readonly endsByTheClock = false;
  isDone = false;
  private part = 0;

  constructor(
    private readonly extracts: Extracts,
    private readonly completeUntil: () => number | undefined,
    private readonly history?: { from: number; until: number },
  ) {}

  get offer(): ReportOffer {
    return this.extracts.report.offer;
  }

  due(): string | undefined {
    const complete = this.completeUntil();
    if (complete === undefined) return undefined;
    // History is asked for once, so it waits for a meter that is still being read for its last period.
    const isWhole = !this.history || this.history.until < complete + this.extracts.report.every;
    return isWhole ? String(this.part) : undefined;
  }

  take(now: number): Instalment {
    const { extracts, history } = this;
    const { readings, rest } = history
      ? extracts.history(history.from, history.until, this.part === 0)
      : {
          readings: extracts.report.forecast ? extracts.ahead(now) : extracts.newest(this.completeUntil() ?? now, now),
          rest: undefined,
        };
    const settle = (): void => {
      this.part++;
      if (history && rest !== undefined) history.from = rest;
      else this.isDone = true;
    };
    return { readings, settle };
  }

  finish(): void {}

  recorded(): void {}

  clockSet(): void {}
}
