import type { EventResults, ResultPoint, ResultRow } from "../vtn/results/view.js";
import { csvOf } from "./csv.js";

const OF_A_ROW = [
  "level",
  "venID",
  "groupID",
  "resourceID",
  "participation",
  "baselineKWh",
  "measuredKWh",
  "changeKWh",
  "changeKW",
  "compared",
  "missing",
  "baselineDays",
  "adjustmentKW",
] satisfies (keyof ResultRow)[];
const OF_A_STEP = [
  "dtstart",
  "duration",
  "baselineKW",
  "measuredKW",
  "changeKW",
  "compared",
  "missing",
] satisfies (keyof ResultPoint)[];

/** What is not known is an empty cell. Rows of different levels hold the same load, so sum one level only. */
export function resultsCsv({ rows, total, points }: EventResults, by: "row" | "step"): string {
  if (by === "step") return csvOf([OF_A_STEP, ...points.map((point) => OF_A_STEP.map((column) => point[column]))]);
  const all: (Partial<Omit<ResultRow, "level">> & { level: string })[] = [{ level: "total", ...total }, ...rows];
  return csvOf([OF_A_ROW, ...all.map((row) => OF_A_ROW.map((column) => row[column]))]);
}
