import { z } from "zod";
import type { ResultsQuery, resultsQuery } from "../../vtn/results/results.js";
import type { Parts } from "../backend.js";
import { type Call, type Operation, operation, whileWanted } from "../operation.js";
import * as schemas from "../program-schemas.js";
import { resultsCsv } from "../results-csv.js";

const number = z.coerce.number().optional();
const query = z.strictObject({
  venID: z.string().optional().describe("That VEN alone"),
  step: z.string().optional().describe("Such as 15m"),
  days: number.describe("How many comparable days make the baseline"),
  fewestDays: number.describe("With fewer, there is no baseline"),
  adjusted: z.stringbool().optional().describe("Shift the baseline by how the hours before the event differed from it"),
  timeZone: z.string().optional().describe("The default is the programme's, or UTC"),
} satisfies Record<keyof typeof resultsQuery.shape, z.ZodType>);

export function resultRoutes({ vtn }: Parts): Operation[] {
  const resultsFor = (
    { params, reply }: Pick<Call<"{eventID}", unknown, unknown>, "params" | "reply">,
    asked: ResultsQuery,
  ) => vtn.eventResults(params.eventID, asked, whileWanted(reply));
  return [
    operation({
      id: "getEventResults",
      method: "GET",
      path: "/events/{eventID}/results",
      summary: "Who took part, and their load beside its baseline: by resource, group and VEN, and in total",
      query,
      returns: schemas.results,
      handle: (call) => resultsFor(call, call.query),
    }),
    operation({
      id: "exportEventResults",
      method: "GET",
      path: "/events/{eventID}/results.csv",
      summary: "The same as CSV: a line for each row and the total, or with `by=step` for each step of the total",
      query: query.extend({ by: z.enum(["row", "step"]).default("row") }),
      returns: ["text/csv"],
      async handle(call) {
        const { by, ...asked } = call.query;
        const csv = resultsCsv(await resultsFor(call, asked), by);
        call.reply.type("text/csv");
        return Buffer.from(csv);
      },
    }),
  ];
}
