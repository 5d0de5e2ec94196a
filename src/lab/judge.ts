// The words in which a case judges.
import { AsyncLocalStorage } from "node:async_hooks";
import { cite, type Finding, type Step } from "./results.js";

const MOST_ALIKE = 3;

export type Proof = Step | { step?: Step } | undefined;

/** What the running case has found, and the earlier steps on which it rests. */
export class Sheet {
  readonly findings: Finding[] = [];
  readonly quoted = new Set<Step>();
  readonly seenIn = new Set<string>();

  add(finding: Omit<Finding, "steps">, proofs: readonly Proof[]): void {
    const steps = stepsOf(proofs);
    for (const step of steps) this.quoted.add(step);
    this.findings.push({ ...finding, steps: steps.map(({ id }) => id) });
  }
}

export const sheets = new AsyncLocalStorage<Sheet>();

export class Broken extends Error {
  constructor(
    readonly finding: Omit<Finding, "steps">,
    readonly proofs: readonly Proof[],
  ) {
    super(`Expected ${finding.expected} (${cite(finding.rule)}). Came: ${finding.came}.`);
  }
}

export class NotApplicable extends Error {}

/** The lab lacks something: a hook, a certificate, or leave. */
export class NotRun extends Error {}

/** The peer could not be brought to where the case starts. */
export class Blocked extends NotRun {}

function stepsOf(proofs: readonly Proof[]): Step[] {
  return [...new Set(proofs.flatMap((proof) => (proof && "id" in proof ? proof : (proof?.step ?? []))))];
}

/** Ends the case as failed, unless `holds`. */
export function shall(holds: unknown, rule: string, expected: string, came: string, ...proofs: Proof[]): asserts holds {
  if (!holds) throw new Broken({ rule, level: "shall", expected, came }, proofs);
  show(...proofs);
}

/** Warns unless `holds`, and goes on. */
export function should(holds: unknown, rule: string, expected: string, came: string, ...proofs: Proof[]): void {
  if (!holds) found({ rule, level: "should", expected, came }, ...proofs);
}

/** Notes a finding of either level, and goes on. */
export function found(finding: Omit<Finding, "steps">, ...proofs: Proof[]): void {
  sheets.getStore()?.add(finding, proofs);
}

/** Puts steps from earlier in the run into the case's own record. */
export function show(...proofs: Proof[]): void {
  for (const step of stepsOf(proofs)) sheets.getStore()?.quoted.add(step);
}

/** Judges a payload from any part of the run. A fault is noted once, and the case goes on. */
export function judging({ during }: { during: string }, judge: () => void): void {
  const sheet = sheets.getStore();
  try {
    // What is right is not quoted, or the case would hold the whole run.
    sheets.run(new Sheet(), judge);
  } catch (error) {
    if (!(error instanceof Broken)) throw error;
    const { rule, expected } = error.finding;
    const earlier = sheet?.findings.filter((each) => each.rule === rule) ?? [];
    if (earlier.length >= MOST_ALIKE || earlier.some((each) => each.expected === expected)) return;
    sheet?.add(error.finding, error.proofs);
    sheet?.seenIn.add(during);
  }
}

/** What a case starts from. A fault here is another case's to report, so this one is not run. */
export async function given<T>(setUp: Promise<T>): Promise<T> {
  try {
    return await setUp;
  } catch (error) {
    if (!(error instanceof Broken)) throw error;
    show(...error.proofs);
    throw new Blocked(`It could not be set up. ${error.message}`);
  }
}

export const seconds = (milliseconds: number): string => `${Number((milliseconds / 1000).toFixed(2))} s`;
