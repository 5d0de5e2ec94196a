import { readFileSync } from "node:fs";
import { messageOf } from "../protocol/errors.js";
import { commonNameOf } from "../security/common-name.js";
import { fingerprintOf } from "../security/fingerprint.js";
import { areaOf, type Case } from "./case.js";
import { Interrupted } from "./journal.js";
import { Blocked, Broken, NotApplicable, NotRun, Sheet, sheets } from "./judge.js";
import type { Party } from "./party.js";
import type { CaseResult, LabReport, Step } from "./results.js";

type Ending = Pick<CaseResult, "verdict" | "reason" | "blocked">;

export interface RunOptions {
  /** Whether cases may erase a registration. */
  mayErase?: boolean;
  address?: string;
  /** How many cases these were chosen from. */
  of?: number;
  starting?(each: Pick<CaseResult, "name" | "title">): void;
  ended?(result: CaseResult): void;
}

/** Runs the cases in order, closes the lab, and says what came of it. */
export async function runCases<Peer extends Party>(
  peer: Peer,
  cases: readonly Case<Peer>[],
  options: RunOptions = {},
): Promise<LabReport> {
  const startedAt = new Date().toISOString();
  const results: CaseResult[] = [];
  try {
    for (const each of cases) {
      options.starting?.(each);
      const result = await runCase(peer, each, options);
      results.push(result);
      options.ended?.(result);
    }
  } finally {
    await peer.close();
  }
  return reportOf(peer, results, startedAt, options);
}

async function runCase<Peer extends Party>(peer: Peer, each: Case<Peer>, options: RunOptions): Promise<CaseResult> {
  const { name, title, rules } = each;
  const { steps } = peer.journal;
  const [began, startedAt, first] = [performance.now(), new Date().toISOString(), steps.length];
  const sheet = new Sheet();
  peer.during = name;
  const ending = await sheets
    .run(sheet, () => attempt(peer, each, options))
    .then(
      () => undefined,
      (error: unknown) => endingOf(error, sheet),
    );
  const own = steps.slice(first);
  await peer.tidy().catch((error: unknown) => {
    if (!(error instanceof Interrupted)) peer.journal.note(`The lab could not tidy up: ${messageOf(error)}`);
  });
  // Where nothing came, the proof is what the lab said last.
  const said = own.filter(({ from, text }) => from === "lab" && text);
  const last = said.findLast((step) => !peer.journal.idle.has(step)) ?? said.at(-1);
  for (const finding of sheet.findings) if (finding.steps.length === 0 && last) finding.steps.push(last.id);
  const hasFailed = sheet.findings.some(({ level }) => level === "shall");
  const seenIn = [...sheet.seenIn].filter((other) => other !== name);
  return {
    ...{ name, service: areaOf(each), title, rules },
    ...(hasFailed ? { verdict: "fail" } : (ending ?? { verdict: "pass" })),
    findings: sheet.findings,
    ...(seenIn.length > 0 && { seenIn }),
    startedAt,
    milliseconds: Math.round(performance.now() - began),
    steps: [...new Set<Step>([...sheet.quoted, ...own])].sort((a, b) => a.id - b.id),
  };
}

async function attempt<Peer extends Party>(peer: Peer, each: Case<Peer>, { mayErase }: RunOptions): Promise<void> {
  const reason = each.conditions.map((condition) => condition(peer.options)).find(Boolean);
  if (reason) throw new NotApplicable(reason);
  peer.journal.throwIfInterrupted();
  if (each.erases && !mayErase) throw new NotRun("It erases the VEN's registration on the VTN. Give --erase.");
  if (!each.startsCold) await peer.ready();
  await each.run(peer);
}

function endingOf(error: unknown, sheet: Sheet): Ending {
  if (error instanceof Broken) {
    sheet.add(error.finding, error.proofs);
    return { verdict: "fail" };
  }
  if (error instanceof NotApplicable) return { verdict: "not-applicable", reason: error.message };
  if (error instanceof NotRun && !(error instanceof Blocked)) return { verdict: "not-run", reason: error.message };
  // One case that trips must not cost the report.
  const isForeseen = error instanceof Interrupted || error instanceof Blocked;
  const reason = isForeseen ? error.message : `The lab itself failed: ${messageOf(error)}`;
  return { verdict: "not-run", reason, blocked: true };
}

function reportOf(
  peer: Party,
  cases: CaseResult[],
  startedAt: string,
  { address: given, of = cases.length }: RunOptions,
): LabReport {
  const { name, version } = JSON.parse(
    readFileSync(new URL("../../package.json", import.meta.url), "utf8"),
  ) as LabReport["lab"];
  const { certificate, declared, options, door } = peer;
  const commonName = certificate && commonNameOf(certificate);
  const address = given ?? door?.wires[0]?.address.replace(/:\d+$/, "");
  const count = (verdict: CaseResult["verdict"]): number => cases.filter((each) => each.verdict === verdict).length;
  return {
    format: 1,
    lab: { name, version },
    role: options.role,
    transport: options.transport,
    device: {
      name: declared.name ?? commonName ?? address ?? "A device that did not connect",
      fingerprint: certificate && fingerprintOf(certificate.raw),
      commonName,
      address,
    },
    declaration: declared,
    startedAt,
    endedAt: new Date().toISOString(),
    available: of,
    totals: {
      pass: count("pass"),
      fail: count("fail"),
      "not-applicable": count("not-applicable"),
      "not-run": count("not-run"),
      warnings: cases.filter(({ findings }) => findings.some(({ level }) => level === "should")).length,
    },
    cases,
  };
}
