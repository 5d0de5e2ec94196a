// What a rerun takes from a report.
import { z } from "zod";
import { TRANSPORTS, type TransportChoice } from "../device/bundle.js";
import { OadrError } from "../protocol/errors.js";
import { parseInput } from "../protocol/input.js";
import { readJsonFile } from "../store/files/json-file.js";
import type { CaseResult, Role } from "./results.js";
import { type Listed, namesNothing, type Selection, select } from "./selection.js";

const earlierReport = z.object({
  format: z.literal(1, "Expected a report of oadr lab, in format 1"),
  role: z.string(),
  transport: z.enum(TRANSPORTS).optional(),
  declaration: z.record(z.string(), z.unknown()).default({}),
  cases: z.array(
    z.object({
      name: z.string(),
      verdict: z.string(),
      blocked: z.boolean().optional(),
      seenIn: z.array(z.string()).default([]),
    }),
  ),
});

type Outcome = z.output<typeof earlierReport>["cases"][number];

export interface EarlierRun {
  file: string;
  transport?: TransportChoice;
  /** As a declaration's file would have it. */
  declaration: Record<string, unknown>;
  failures: Outcome[];
}

/** A case that failed, or that the peer kept from running. */
export const isFailure = ({ verdict, blocked }: Pick<Outcome, "verdict" | "blocked">): boolean =>
  verdict === "fail" || blocked === true;

export async function readEarlierRun(file: string, role: Role): Promise<EarlierRun> {
  if (/\.(html|xml)$/i.test(file))
    throw new OadrError("invalid", `--rerun cannot read ${file}. Give that run's report.json, or its folder.`);
  const json = await readJsonFile(file);
  if (json === undefined) throw new OadrError("invalid", `There is no report at ${file}.`);
  const { role: tested, transport, declaration, cases } = parseInput(earlierReport, json, file);
  if (tested !== role) throw new OadrError("invalid", `${file} is the report on a ${tested}, and not on a ${role}.`);
  // The lab fills in a VTN's profile, which cannot be declared.
  const { profile: _, ...ofVtn } = declaration;
  return { file, transport, declaration: role === "VTN" ? ofVtn : declaration, failures: cases.filter(isFailure) };
}

/** The chosen cases, or else the failures. A case that found its fault in another's traffic would pass without that one. */
export function selectAgain<Each extends Listed>(
  cases: readonly Each[],
  selection: Selection,
  { failures }: EarlierRun,
): Each[] {
  const wanted = (namesNothing(selection) ? failures : select(cases, selection)).map(({ name }) => name);
  const sources = failures.flatMap(({ name, seenIn }) => (wanted.includes(name) ? seenIn : []));
  return cases.filter(({ name }) => wanted.includes(name) || sources.includes(name));
}

/** The cases that showed a fault before and were not run this time, as for want of the hook. */
export function stillOpen({ failures }: EarlierRun, results: readonly CaseResult[]): string[] {
  const failed = failures.filter(({ verdict }) => verdict === "fail").flatMap(({ name, seenIn }) => [name, ...seenIn]);
  return results.filter(({ name, verdict }) => verdict === "not-run" && failed.includes(name)).map(({ name }) => name);
}
