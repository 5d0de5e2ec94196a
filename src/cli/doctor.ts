import type { Command } from "commander";
import type { Finding } from "../doctor/finding.js";
import { OadrError } from "../protocol/errors.js";
import { SECOND } from "../protocol/time.js";
import { addDataCommand, homeOf, type JsonFlag, wholeNumber } from "./arguments.js";
import { counted, print, printJson, say } from "./output.js";
import { timeLimit } from "./period-flags.js";

interface Flags extends JsonFlag {
  bundle?: string;
  vens?: number;
  timeout?: number;
}

export function addDoctor(program: Command): void {
  const description = "say what is wrong with a home, or with a bundle and its way to the VTN, and the cure";
  addDataCommand(program, "doctor", description, "oadr doctor --home /var/lib/oadr", "oadr doctor --bundle site-1")
    .option("--bundle <dir>", "check this VEN's bundle, and not a home")
    .option("--vens <n>", "how many more VENs a home's file limit must allow (default: 1000)", wholeNumber(1, 1e7))
    .option("--timeout <duration>", "how long each probe may take (default: 10s)", timeLimit)
    .action(doctor);
}

async function doctor({ bundle, vens, timeout: limit = 10 * SECOND, json }: Flags, command: Command): Promise<void> {
  if (bundle !== undefined && (command.getOptionValueSourceWithGlobals("home") === "cli" || vens !== undefined)) {
    throw new OadrError("invalid", "--home and --vens are for a home. Give neither with --bundle.");
  }
  const findings =
    bundle === undefined
      ? await (await import("../doctor/home.js")).examineHome(homeOf(command), { limit, vens: vens ?? 1000 })
      : await (await import("../doctor/bundle.js")).examineBundle(bundle, { limit });
  const count = (status: Finding["status"]): number => findings.filter((each) => each.status === status).length;
  const [faults, warnings] = [count("fault"), count("warning")];
  if (faults > 0) process.exitCode = 1;
  if (json) return printJson({ faults, warnings, findings });
  print(...findings.flatMap((finding, index) => linesOf(finding, findings[index - 1])));
  say("", `${counted(faults, "fault")}, ${counted(warnings, "warning")}.`);
}

function linesOf(finding: Finding, previous: Finding | undefined): string[] {
  const { subject, check, status, detail } = finding;
  return [
    ...(subject === previous?.subject ? [] : [subject]),
    `  ${status.padEnd(8)} ${check}: ${detail}`,
    ...("cure" in finding ? [`  ${"".padEnd(8)} cure: ${finding.cure}`] : []),
  ];
}
