import type { z } from "zod";
import { OadrError } from "../protocol/errors.js";
import { parseInput } from "../protocol/input.js";
import { METADATA } from "../reporting/offer.js";
import {
  isExpired,
  offersFor,
  reportRequestFields,
  type StandingRequest,
  standingRequest,
} from "../reporting/standing-request.js";
import { audienceFields, vensIn } from "./audience.js";
import type { Context } from "./context.js";
import { noSuch } from "./names.js";
import type { Reports } from "./reports.js";

export const reportRequest = reportRequestFields.extend(audienceFields);

export type ReportRequest = z.input<typeof reportRequest>;

/** The operator's standing requests for reports. */
export class ReportRequests {
  constructor(
    private readonly context: Context,
    private readonly reports: Pick<Reports, "refresh">,
  ) {}

  /** A periodic request follows its groups. Any other is for the VENs that are in them now. Resolves with its ID. */
  async create(given: ReportRequest): Promise<string> {
    const { state, clock } = this.context;
    const { vens, groups, all, ...fields } = parseInput(reportRequest, given);
    const request = standingRequest(fields, clock.now());
    const recipients = await state.asOperator(async () => {
      const members = vensIn(state, { vens, groups, all });
      for (const venID of vens ?? []) this.checkOffered(venID, request);
      const audience = request.mode === "periodic" ? { vens, groups, all } : { vens: members };
      await state.commit([{ table: "reportRequests", row: { requestID: request.requestID, request, audience } }]);
      return members;
    });
    await this.reports.refresh(recipients);
    return request.requestID;
  }

  async cancel(requestID: string, reportToFollow: boolean): Promise<void> {
    const { state } = this.context;
    await state.asOperator(() => {
      const row = state.reportRequests.get(requestID);
      if (row) return state.commit([{ table: "reportRequests", row, remove: true }]);
      throw noSuch(
        "report request",
        requestID,
        state.reportRequests.all().map((each) => each.requestID),
        "oadr report list",
      );
    });
    await this.reports.refresh(this.everyVen(), reportToFollow);
  }

  /** Drops the requests that have run their course, and mends what a crash between two commits may have left. */
  async sweep(now: number): Promise<void> {
    const { state } = this.context;
    const expired = (): Promise<void> => {
      const rows = state.reportRequests.all().filter(({ request }) => isExpired(request, now));
      return state.commit(rows.map((row) => ({ table: "reportRequests", row, remove: true })));
    };
    await state.asOperator(expired);
    if (state.reportRequests.size + state.subscriptions.size + state.programs.size > 0)
      await this.reports.refresh(this.everyVen());
  }

  private everyVen(): string[] {
    return this.context.state.vens.all().map(({ venID }) => venID);
  }

  /** A VEN that has not sent its metadata yet may still offer it, so the request stands. */
  private checkOffered(venID: string, request: StandingRequest): void {
    const { state } = this.context;
    if (state.registrations.get(venID)?.profile === "2.0a") {
      throw new OadrError("invalid", `${JSON.stringify(venID)} is a 2.0a VEN, and 2.0a has no reports.`, {
        field: "vens",
      });
    }
    const offers = state.offers.get(venID)?.offers;
    if (!offers || request.report === METADATA) return;
    const matching = offersFor(request, offers);
    const missing = request.rIDs?.find(
      (rID) => !matching.some(({ points }) => points.some((point) => point.rID === rID)),
    );
    if (matching.length > 0 && missing === undefined) return;
    const what = missing === undefined ? request.report : `${request.report} with the rID ${JSON.stringify(missing)}`;
    const offered = offers.map(
      ({ reportSpecifierID, points }) =>
        `${reportSpecifierID} (${points
          .slice(0, 10)
          .map(({ rID }) => rID)
          .join(", ")})`,
    );
    throw new OadrError(
      "not-found",
      `${JSON.stringify(venID)} offers no ${request.mode} ${what}. It offers ${offered.join(", ") || "no reports"}.`,
      { field: missing === undefined ? "report" : "rIDs" },
    );
  }
}
