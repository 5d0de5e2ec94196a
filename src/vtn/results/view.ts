// An event's results, as they are given out. A figure that is not known is absent, and never zero.
import type { ProgramKind } from "../programs/definition.js";

export const PARTICIPATIONS = ["optIn", "received", "partial", "optOut", "silent", "cancelled"] as const;
export type Participation = (typeof PARTICIPATIONS)[number];

export interface Figures {
  /** These three cover the same meters and steps. With no baseline at all, `measuredKWh` is all that was measured. */
  baselineKWh?: number;
  measuredKWh?: number;
  /** Measured less baseline, so a reduction is negative. */
  changeKWh?: number;
  /** The mean over the steps that were compared. */
  changeKW?: number;
  /** In steps of single meters: how many had both a baseline and a measurement, and how many lacked one. */
  compared: number;
  missing: number;
}

export interface ResultRow extends Figures {
  level: "ven" | "group" | "resource";
  venID: string;
  groupID?: string;
  resourceID?: string;
  participation: Participation;
  /** The fewest days behind any step's baseline. */
  baselineDays?: number;
  /** What the same-day adjustment has added to its own meter's baseline. */
  adjustmentKW?: number;
}

export interface ResultPoint {
  dtstart: string;
  duration: string;
  baselineKW?: number;
  measuredKW?: number;
  changeKW?: number;
  /** How many meters are in these sums, and how many are left out. */
  compared: number;
  missing: number;
}

export interface EventResults {
  eventID: string;
  kind: ProgramKind;
  timeZone: string;
  /** The steps that are over. */
  from: string;
  until: string;
  method: { step: string; days: number; fewestDays: number; adjusted: boolean };
  /** How many VENs did what. */
  participation: Record<Participation, number>;
  /** The sum of the VENs' rows. */
  total: Figures;
  /** The total, step by step. */
  points: ResultPoint[];
  /** Each VEN, then each of its groups with its resources, then its other resources. */
  rows: ResultRow[];
  /** What a reader should know of the figures. */
  notes: string[];
}
