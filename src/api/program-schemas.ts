// The JSON that the routes for programmes, resource groups and results return.
import { z } from "zod";
import { PROGRAM_KINDS, type Program, type ProgramInput } from "../vtn/programs/definition.js";
import { PRICE_OUTCOMES } from "../vtn/programs/price-schedule.js";
import type { Tariff } from "../vtn/programs/tariff.js";
import { PARTICIPATIONS } from "../vtn/results/view.js";
import { count, duration, flag, maybe, text, texts, time } from "./schema-parts.js";

const figure = count.optional();
const date = text.meta({ format: "date" });
const asBodyOf = <T>(operation: string) =>
  z.custom<T>().meta({ type: "object", description: `As the body of \`${operation}\`` });

export const template = asBodyOf<ProgramInput>("addProgram");

export const program = z
  .object({
    name: text,
    definition: asBodyOf<Program>("addProgram"),
    tariff: asBodyOf<Tariff>("setTariff").optional(),
    members: count,
    days: z
      .array(
        z.object({
          date,
          prices: z.array(count).optional(),
          issueAt: time,
          eventID: maybe,
          cancelled: flag.optional(),
        }),
      )
      .optional()
      .describe("Of a daily programme: those of today and the next six that have prices or an event"),
    problem: maybe.describe("Why a day that is due has no event, or a member can do nothing"),
  })
  .meta({ id: "Program" });

export const resourceGroup = z
  .object({ marketContext: text, groupID: text, resourceIDs: texts, notReady: maybe.describe("Why it is not ready") })
  .meta({ id: "ResourceGroup" });

export const member = z
  .object({
    venID: text,
    marketContext: text,
    joinedAt: time,
    reports: z.array(
      z.object({ reportName: text, state: z.enum(["not offered", "asked", "active", "refused"]), problem: maybe }),
    ),
    resourceGroups: z.array(resourceGroup),
  })
  .meta({ id: "Member" });

export const priceImport = z.object({
  dryRun: flag,
  days: z.array(z.object({ date, hours: count, outcome: z.enum(PRICE_OUTCOMES), eventID: maybe })),
});

export const regrouping = z
  .object({
    venID: text,
    groups: texts,
    cancelled: texts.describe("The events of those groups that had not begun"),
    running: texts.describe("Those that go on, with the new members"),
  })
  .meta({ id: "Regrouping" });

const tally = {
  compared: count.describe("Steps of single meters that have both a baseline and a measurement"),
  missing: count.describe("Those that lack one, and are left out of both"),
};
const figures = {
  baselineKWh: figure,
  measuredKWh: figure,
  changeKWh: figure.describe("Negative for a reduction"),
  changeKW: figure,
  ...tally,
};
const participation = z.enum(PARTICIPATIONS);

export const results = z
  .object({
    eventID: text,
    kind: z.enum(PROGRAM_KINDS),
    timeZone: text,
    from: time,
    until: time,
    method: z.object({ step: duration, days: count, fewestDays: count, adjusted: flag }),
    participation: z.record(participation, count),
    total: z.object(figures),
    points: z.array(
      z.object({ dtstart: time, duration, baselineKW: figure, measuredKW: figure, changeKW: figure, ...tally }),
    ),
    rows: z.array(
      z.object({
        level: z.enum(["ven", "group", "resource"]),
        venID: text,
        groupID: maybe,
        resourceID: maybe,
        participation,
        ...figures,
        baselineDays: figure,
        adjustmentKW: figure,
      }),
    ),
    notes: texts,
  })
  .meta({ id: "EventResults" });
