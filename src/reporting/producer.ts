import { randomUUID } from "node:crypto";
import type { Clock } from "../protocol/clock.js";
import { eiResponse, eiResponseOf, errorIn, isFinal, ResponseCode, ResponseError } from "../protocol/responses.js";
import type { EiResponse } from "../protocol/schema/common.js";
import type { Payload, PayloadOf } from "../protocol/schema/payload.js";
import type { OadrReportRequest } from "../protocol/schema/report.js";
import type { BufferedReading } from "./buffer.js";
import { lengthOf, METADATA, toMetadata } from "./offer.js";
import { InParts } from "./parts.js";
import { toReport } from "./reading.js";
import type { Source } from "./source.js";
import { type Task, taskFor } from "./task.js";

const MOST_REQUESTS = 500;
const USUAL_ID_LENGTH = 64;

/** A payload that is due. `settle` takes its answer, and throws if the payload has to be sent again. */
export interface Outgoing {
  item: string;
  send(venID: string): { payload: Payload; settle(answer: Payload | undefined): void };
}

interface MetadataRequest {
  /** Zero for a single report. */
  period: number;
  sent: number;
  /** Set while the next report is not yet due. */
  cancelWait?: () => void;
}

/** The side of EiReport (6.2) that is asked and reports, towards one peer. A VEN has one, and a VTN one for each VEN. */
export class Producer {
  private readonly tasks = new Map<string, Task>();
  private readonly metadataRequests = new Map<string, MetadataRequest>();
  /** The answer to requests that came inside oadrRegisteredReport. */
  private owedResponse: EiResponse | undefined;
  /** When the last request ran its course. */
  private lastEndedAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly source: Source,
    private readonly clock: Clock,
    private readonly wake: () => void,
  ) {}

  get isIdle(): boolean {
    return this.pending().length === 0 && !this.owedResponse;
  }

  /** Rule 306: sending this ends every request but those for metadata. Rule 311: only an answer has a reportRequestID. */
  metadata(venID: string, reportRequestID?: string): Payload {
    this.tasks.clear();
    const oadrReport = this.source.reports.map((report) => toMetadata(report, this.clock.now()));
    return { kind: "oadrRegisterReport", requestID: randomUUID(), oadrReport, venID, reportRequestID };
  }

  /** Rule 344. */
  registered({ eiResponse: { requestID }, oadrReportRequest }: PayloadOf<"oadrRegisteredReport">): void {
    if (oadrReportRequest) this.owedResponse = eiResponse(requestID, this.acceptAll(oadrReportRequest));
  }

  create({ requestID, oadrReportRequest }: PayloadOf<"oadrCreateReport">, venID: string): Payload {
    return this.answer("oadrCreatedReport", eiResponse(requestID, this.acceptAll(oadrReportRequest)), venID);
  }

  cancel(request: PayloadOf<"oadrCancelReport">, venID: string): Payload {
    return this.answer("oadrCanceledReport", eiResponse(request.requestID, this.cancelAll(request)), venID);
  }

  /** Rule 328. The cancellation gets no answer of its own. */
  updated({ oadrCancelReport }: PayloadOf<"oadrUpdatedReport">): void {
    if (oadrCancelReport) this.cancelAll({ kind: "oadrCancelReport", ...oadrCancelReport });
  }

  recorded(readings: readonly BufferedReading[]): void {
    for (const task of this.tasks.values()) for (const reading of readings) task.recorded(reading);
  }

  /** The time of day has been set. Says whether a request has ended by a time that is still to come. */
  clockSet(): boolean {
    const now = this.clock.now();
    for (const task of this.tasks.values()) task.clockSet(now);
    const endedEarly = this.lastEndedAt > now;
    this.lastEndedAt = Math.min(this.lastEndedAt, now);
    return endedEarly;
  }

  /** Rules 406 and 407. */
  reset(): void {
    this.cancelAll({ kind: "oadrCancelReport", requestID: "", reportRequestID: this.pending(), reportToFollow: false });
    this.owedResponse = undefined;
  }

  next(): Outgoing | undefined {
    const { owedResponse } = this;
    if (owedResponse) {
      const settle = (): void => {
        this.owedResponse = undefined;
      };
      return {
        item: `created ${owedResponse.requestID}`,
        send: (venID) => ({ payload: this.answer("oadrCreatedReport", owedResponse, venID), settle }),
      };
    }
    for (const [id, request] of this.metadataRequests) {
      if (!request.cancelWait)
        return { item: `${id} ${request.sent}`, send: (venID) => this.sendMetadata(id, request, venID) };
    }
    for (const [id, task] of this.tasks) {
      const due = task.isDone ? undefined : task.due();
      if (due !== undefined) return { item: `${id} ${due}`, send: (venID) => this.sendUpdate(id, task, venID) };
    }
    return undefined;
  }

  private sendMetadata(id: string, request: MetadataRequest, venID: string): ReturnType<Outgoing["send"]> {
    const settle = (answer: Payload | undefined): void => {
      const error = finalErrorIn(answer);
      request.sent++;
      if (request.period === 0 || error || !this.metadataRequests.has(id)) this.metadataRequests.delete(id);
      else request.cancelWait = this.clock.after(request.period, () => this.makeDue(request));
    };
    return { payload: this.metadata(venID, id), settle };
  }

  private makeDue(request: MetadataRequest): void {
    request.cancelWait?.();
    request.cancelWait = undefined;
    this.wake();
  }

  private sendUpdate(id: string, task: Task, venID: string): ReturnType<Outgoing["send"]> {
    const now = this.clock.now();
    const instalment = task.take(now);
    const oadrReport = [toReport(task.offer, id, instalment.readings, now)];
    const settle = (answer: Payload | undefined): void => {
      const isUnknown = finalErrorIn(answer)?.responseCode === ResponseCode.invalidID;
      instalment.settle();
      if (task.isDone && task.endsByTheClock) this.lastEndedAt = now;
      // To the back of the line, so that one request's backlog does not keep the others waiting.
      if (this.tasks.get(id) === task && this.tasks.delete(id) && !isUnknown && !task.isDone) this.tasks.set(id, task);
    };
    return { payload: { kind: "oadrUpdateReport", requestID: randomUUID(), oadrReport, venID }, settle };
  }

  /** Takes the requests that can be served, and returns the first fault. */
  private acceptAll(requests: readonly OadrReportRequest[]): ResponseError | undefined {
    let fault: ResponseError | undefined;
    for (const request of requests) {
      try {
        this.accept(request);
      } catch (error) {
        if (!(error instanceof ResponseError)) throw error;
        fault ??= error;
      }
    }
    return fault;
  }

  private accept(request: OadrReportRequest): void {
    const { reportRequestID: id, reportSpecifier } = request;
    const pending = this.pending();
    // Rule 322 makes the ID unique, so this is a repeat whose answer was lost.
    if (pending.includes(id)) return;
    if (pending.length >= MOST_REQUESTS) {
      throw new ResponseError(
        ResponseCode.deploymentError,
        `No more than ${MOST_REQUESTS} requests are served at once.`,
      );
    }
    if (reportSpecifier.reportSpecifierID !== METADATA) {
      // Escaping makes a character six bytes at most.
      const room = (): number => this.source.roomForReport - 6 * Math.max(0, id.length - USUAL_ID_LENGTH);
      this.tasks.set(id, new InParts(taskFor(request, this.source, this.clock.now()), room));
      return;
    }
    // Rule 510: with nothing to offer, once is enough.
    const period = this.source.reports.length > 0 ? lengthOf(reportSpecifier.reportBackDuration) : 0;
    this.metadataRequests.set(id, { period, sent: 0 });
  }

  /** Rules 336 and 345. */
  private cancelAll({ reportRequestID, reportToFollow }: PayloadOf<"oadrCancelReport">): ResponseError | undefined {
    const unknown = reportRequestID.find((id) => !this.tasks.has(id) && !this.metadataRequests.has(id));
    for (const id of reportRequestID) {
      const request = this.metadataRequests.get(id);
      request?.cancelWait?.();
      if (reportToFollow) {
        this.tasks.get(id)?.finish();
        if (request) Object.assign(request, { period: 0, cancelWait: undefined });
      } else {
        this.tasks.delete(id);
        this.metadataRequests.delete(id);
      }
    }
    if (unknown === undefined) return undefined;
    return new ResponseError(
      ResponseCode.invalidID,
      `No pending report has the reportRequestID ${JSON.stringify(unknown)}.`,
    );
  }

  /** Rule 329. */
  private pending(): string[] {
    for (const [id, task] of this.tasks) if (task.isDone) this.tasks.delete(id);
    return [...this.metadataRequests.keys(), ...this.tasks.keys()];
  }

  private answer(kind: "oadrCreatedReport" | "oadrCanceledReport", response: EiResponse, venID: string): Payload {
    return { kind, eiResponse: response, oadrPendingReports: { reportRequestID: this.pending() }, venID };
  }
}

/** Throws an error that may pass, so that the payload is sent again. */
export function finalErrorIn(answer: Payload | undefined): ResponseError | undefined {
  const response = answer && eiResponseOf(answer);
  const error = response && errorIn(response);
  if (error && !isFinal(error)) throw error;
  return error;
}
