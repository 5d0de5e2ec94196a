import { Readable } from "node:stream";
import type { FastifyInstance } from "fastify";
import { z } from "zod";
import { parseInput } from "../protocol/input.js";
import type { ReportRequest } from "../vtn/report-requests.js";
import type { Backend } from "./backend.js";

const text = z.string().optional();
const ofVen = z.strictObject({ venID: text });
const filter = z.strictObject({ venID: text, rID: text, report: text, from: text, until: text });
const cancellation = z.strictObject({ reportToFollow: z.stringbool().optional() });

const CHUNK_CHARACTERS = 64 * 1024;

export function reportRoutes(app: FastifyInstance, { vtn }: Backend): void {
  app.get("/report-offers", ({ query }) => ({ offers: vtn.reportOffers(parseInput(ofVen, query).venID) }));
  app.get("/report-requests", () => ({ requests: vtn.reportRequests() }));
  app.post<{ Body: ReportRequest }>("/report-requests", async ({ body }, reply) =>
    reply.code(201).send(await vtn.requestReport(body)),
  );
  app.delete<{ Params: { requestID: string } }>("/report-requests/:requestID", async ({ params, query }) => {
    await vtn.cancelReportRequest(params.requestID, parseInput(cancellation, query));
    return { ...params, cancelled: true };
  });
  app.get("/readings", async ({ query }, reply) => {
    const readings = vtn.readings(parseInput(filter, query));
    // A wrong filter shows at the first step, while the status can still say so.
    const first = await readings.next();
    async function* lines(): AsyncGenerator<string> {
      let chunk = first.done ? "" : `${JSON.stringify(first.value)}\n`;
      for await (const reading of readings) {
        chunk += `${JSON.stringify(reading)}\n`;
        if (chunk.length < CHUNK_CHARACTERS) continue;
        yield chunk;
        chunk = "";
      }
      yield chunk;
    }
    return reply.type("application/x-ndjson").send(Readable.from(lines(), { objectMode: false }));
  });
}
