import { z } from "zod";
import { importPriceSheet } from "../../csv/price-sheet.js";
import { OadrError } from "../../protocol/errors.js";
import { programDefinition } from "../../vtn/programs/definition.js";
import { type HourlyPrice, hourlyPrices } from "../../vtn/programs/hourly-prices.js";
import { joiningFields, leavingFields } from "../../vtn/programs/programs.js";
import { tariffInput } from "../../vtn/programs/tariff.js";
import type { Parts } from "../backend.js";
import { type Operation, operation } from "../operation.js";
import { page, pageOf, paging } from "../paging.js";
import * as schemas from "../program-schemas.js";
import { programTemplates } from "../program-templates.js";
import { ofVen } from "../query.js";

export function programRoutes({ vtn }: Parts): Operation[] {
  return [
    operation({
      id: "listProgramTemplates",
      method: "GET",
      path: "/program-templates",
      summary: "The programmes that come with the package. Each can be added as it is.",
      returns: z.object({ templates: z.array(schemas.template) }),
      handle: async () => ({ templates: await programTemplates() }),
    }),
    operation({
      id: "listPrograms",
      method: "GET",
      path: "/programs",
      summary: "The programmes",
      query: paging.extend(ofVen),
      returns: pageOf("programs", schemas.program),
      handle: ({ query }) => page("programs", vtn.programs(query.venID), ({ name }) => name, query),
    }),
    operation({
      id: "addProgram",
      method: "POST",
      path: "/programs",
      summary: "Add a programme, or replace its definition. Events that exist stay as they are.",
      query: z.strictObject({ replace: z.stringbool().optional() }),
      body: programDefinition,
      status: 201,
      returns: schemas.program,
      handle: ({ body, query }) => vtn.addProgram(body, query),
    }),
    operation({
      id: "getProgram",
      method: "GET",
      path: "/programs/{name}",
      summary: "One programme",
      returns: schemas.program,
      handle: ({ params }) => vtn.program(params.name),
    }),
    operation({
      id: "removeProgram",
      method: "DELETE",
      path: "/programs/{name}",
      summary: "Remove a programme that has no members",
      returns: z.object({ name: z.string(), removed: z.boolean() }),
      handle: ({ params: { name } }) => vtn.removeProgram(name).then(() => ({ name, removed: true })),
    }),
    operation({
      id: "listProgramMembers",
      method: "GET",
      path: "/programs/{name}/members",
      summary: "Its members, each with its market context, the reports that it owes, and its resource groups",
      query: paging.extend(ofVen),
      returns: pageOf("members", schemas.member),
      handle({ params, query }) {
        const members = vtn.programMembers(params.name, query.venID);
        return page("members", members, ({ venID }) => venID, query);
      },
    }),
    operation({
      id: "joinProgram",
      method: "POST",
      path: "/programs/{name}/additions",
      summary:
        "Add VENs. They get its live events, and are asked for its reports. `{venID}` in `marketContext` is each one's.",
      body: joiningFields,
      returns: schemas.program,
      handle: ({ params, body }) => vtn.joinProgram(params.name, body),
    }),
    operation({
      id: "leaveProgram",
      method: "POST",
      path: "/programs/{name}/removals",
      summary: "Take VENs out. Its events and reports are cancelled for them.",
      body: leavingFields,
      returns: schemas.program,
      handle: ({ params, body }) => vtn.leaveProgram(params.name, body),
    }),
    operation({
      id: "setTariff",
      method: "PUT",
      path: "/programs/{name}/tariff",
      summary: "Give a daily programme its tariff. It holds for every hour that has not begun.",
      body: tariffInput,
      returns: schemas.program,
      handle: ({ params, body }) => vtn.setTariff(params.name, body),
    }),
    operation({
      id: "removeTariff",
      method: "DELETE",
      path: "/programs/{name}/tariff",
      summary: "Price no more days by the tariff. Those that are issued stay.",
      returns: schemas.program,
      handle: ({ params }) => vtn.setTariff(params.name, undefined),
    }),
    operation({
      id: "setPrices",
      method: "POST",
      path: "/programs/{name}/prices",
      summary: "Give a daily programme whole days of hourly prices, all or none. `start` is local, or has an offset.",
      body: z.strictObject({
        prices: hourlyPrices.optional(),
        csv: z.base64().optional().describe("In place of `prices`: the bytes of a file for `oadr program prices`"),
        dryRun: z.boolean().optional(),
      }),
      returns: schemas.priceImport.extend({
        notes: z.array(z.string()).optional().describe("What was assumed or passed over in `csv`"),
      }),
      handle({ params, body: { prices, csv, dryRun } }) {
        const take = (rows: HourlyPrice[]) => vtn.setPrices(params.name, rows, { dryRun });
        if (prices && csv === undefined) return take(prices);
        if (!prices && csv !== undefined) return importPriceSheet(Buffer.from(csv, "base64"), take);
        throw new OadrError("invalid", "Give either prices or csv.", { field: "prices" });
      },
    }),
  ];
}
