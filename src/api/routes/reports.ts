import { Readable } from "node:stream";
import { z } from "zod";
import { FEED_TYPE, MOST_FEED_BYTES } from "../../green-button/limits.js";
import { reportRequest } from "../../vtn/report-requests.js";
import type { ReadingView, ReportRequestView } from "../../vtn/report-view.js";
import type { Parts } from "../backend.js";
import { NOTES_HEADER } from "../client.js";
import { type Operation, operation, whileWanted } from "../operation.js";
import { page, pageOf, paging } from "../paging.js";
import { ofVen, timeRange } from "../query.js";
import { CSV_HEADER, csvLines } from "../readings-csv.js";
import * as schemas from "../schemas.js";

const READINGS_IN_A_CHUNK = 250;
const LONGEST_HEADER = 3000;
const text = z.string().optional();

const FORMATS = {
  jsonl: {
    type: "application/x-ndjson",
    header: "",
    lines: (all: readonly ReadingView[]) => all.map((each) => `${JSON.stringify(each)}\n`).join(""),
  },
  csv: { type: "text/csv; charset=utf-8", header: CSV_HEADER, lines: csvLines },
};

const feedImport = z.object({
  dryRun: z.boolean(),
  series: z.array(
    z.object({
      venID: z.string(),
      resourceID: text,
      reportSpecifierID: z.string(),
      rID: z.string(),
      unit: z.string(),
      from: z.string(),
      until: z.string(),
      total: z.number().optional().describe("Of the feed's readings, where they add up"),
      added: z.number(),
      replaced: z.number(),
      unchanged: z.number(),
    }),
  ),
  notes: z.array(z.string()).describe("What was left out or changed"),
});

/** A wrong filter shows at the first step, while the status can still say so. */
async function streamOf(
  readings: AsyncGenerator<ReadingView>,
  { header, lines }: (typeof FORMATS)["csv"],
): Promise<Readable> {
  const first = await readings.next();
  async function* chunks(): AsyncGenerator<string> {
    const batch = first.done ? [] : [first.value];
    yield header;
    for await (const reading of readings) if (batch.push(reading) >= READINGS_IN_A_CHUNK) yield lines(batch.splice(0));
    yield lines(batch);
  }
  return Readable.from(chunks(), { objectMode: false });
}

/** JSON in ASCII. The feed itself has all the notes, should they be too long for a header. */
function asHeader(notes: readonly string[]): string {
  const escaped = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
  const json = JSON.stringify(notes).replace(/[^ -~]/g, escaped);
  return json.length <= LONGEST_HEADER ? json : JSON.stringify(["The feed's subtitle says what is left out."]);
}

/** Without the other VENs' subscriptions. */
function concerning(venID: string, requests: readonly ReportRequestView[]): ReportRequestView[] {
  return requests
    .map((each) => ({ ...each, subscriptions: each.subscriptions.filter((made) => made.venID === venID) }))
    .filter(({ subscriptions, audience }) => subscriptions.length > 0 || audience.vens?.includes(venID));
}

export function reportRoutes({ vtn }: Parts): Operation[] {
  return [
    operation({
      id: "listReportOffers",
      method: "GET",
      path: "/report-offers",
      summary: "What VENs have said that they can report",
      query: paging.extend(ofVen),
      returns: pageOf("offers", schemas.offer),
      handle: ({ query }) =>
        page(
          "offers",
          vtn.reportOffers(query.venID),
          (each) => JSON.stringify([each.venID, each.reportSpecifierID]),
          query,
        ),
    }),
    operation({
      id: "listReportRequests",
      method: "GET",
      path: "/report-requests",
      summary: "The standing requests for reports, the oldest first",
      query: paging.extend(ofVen),
      returns: pageOf("requests", schemas.reportRequest),
      handle({ query }) {
        const all = vtn.reportRequests();
        const requests = query.venID === undefined ? all : concerning(vtn.ven(query.venID).venID, all);
        return page(
          "requests",
          requests,
          (each) => `${new Date(each.createdAt).toISOString()} ${each.requestID}`,
          query,
        );
      },
    }),
    operation({
      id: "requestReport",
      method: "POST",
      path: "/report-requests",
      summary: "Ask VENs for a report. A periodic request stands until it is cancelled.",
      body: reportRequest,
      status: 201,
      returns: schemas.reportRequest,
      handle: ({ body }) => vtn.requestReport(body),
    }),
    operation({
      id: "cancelReportRequest",
      method: "DELETE",
      path: "/report-requests/{requestID}",
      summary: "Cancel a request",
      query: z.strictObject({ reportToFollow: z.stringbool().optional().describe("Each VEN sends one last report") }),
      returns: z.object({ requestID: z.string(), cancelled: z.boolean() }),
      handle: ({ params: { requestID }, query }) =>
        vtn.cancelReportRequest(requestID, query).then(() => ({ requestID, cancelled: true })),
    }),
    operation({
      id: "exportReadings",
      method: "GET",
      path: "/readings",
      summary: "Stream the stored readings, by VEN, report, rID and time",
      query: z.strictObject({
        ...ofVen,
        rID: text,
        report: text,
        ...timeRange,
        format: z.enum(["jsonl", "csv", "green-button"]).default("jsonl"),
      }),
      returns: ["application/x-ndjson", "text/csv", FEED_TYPE],
      async handle({ query: { format, ...filter }, reply }) {
        if (format === "green-button") {
          const { notes, chunks } = await vtn.exportGreenButton(filter);
          reply.type(`${FEED_TYPE}; charset=utf-8`).header(NOTES_HEADER, asHeader(notes));
          return Readable.from(chunks, { objectMode: false });
        }
        const stream = await streamOf(vtn.readings(filter), FORMATS[format]);
        reply.type(FORMATS[format].type);
        return stream;
      },
    }),
    operation({
      id: "importReadings",
      method: "POST",
      path: "/reading-imports",
      summary: "Store a Green Button feed's readings as history, all or none",
      query: z.strictObject({
        venID: text.describe("Whose they are. Only a feed that a VTN of this kind exported says so itself."),
        resourceID: text.describe(
          "The resource that the meter is of, or the one to pick from an export. The default is the VEN's whole site.",
        ),
        usagePoint: text.describe("Only the usage point with this title or ID"),
        replace: z.stringbool().optional().describe("Replace readings that an earlier import gave other values"),
        dryRun: z.stringbool().optional().describe("Check the feed, and store nothing"),
      }),
      upload: { types: [FEED_TYPE, "application/xml", "text/xml"], mostBytes: MOST_FEED_BYTES },
      returns: feedImport,
      handle: ({ query, request: { body } }) => vtn.importGreenButton(body instanceof Uint8Array ? body : "", query),
    }),
    operation({
      id: "getLoad",
      method: "GET",
      path: "/load",
      summary: "The real power of a VEN, a group or the fleet, by default in the last hour",
      query: z.strictObject({ ...ofVen, group: text, ...timeRange, step: text.describe("Such as 5m") }),
      returns: schemas.load,
      handle: ({ query, reply }) => vtn.load(query, whileWanted(reply)),
    }),
  ];
}
