import { existsSync } from "node:fs";
import { mkdir, readdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { messageOf, OadrError } from "../../protocol/errors.js";
import type { LabReport, Role } from "../results.js";
import { htmlOf } from "./html.js";
import { junitOf } from "./junit.js";
import { JSON_FILE } from "./labels.js";

/** Each run has its own, so that a rerun does not replace the full report. */
export const runDirectory = (directory: string, role: Role): string =>
  join(directory, "runs", `${new Date().toISOString().replace(/[:.]/g, "-")}-${role.toLowerCase()}`);

/** Before the run, so that its end cannot be lost for want of a place. */
export async function prepareReports(out: string): Promise<void> {
  try {
    await mkdir(out, { recursive: true });
    await writeFile(join(out, JSON_FILE), "", { flag: "a" });
  } catch (cause) {
    throw new OadrError("invalid", `Cannot write the reports to ${out}: ${messageOf(cause)}`, { cause });
  }
}

export async function writeReports(out: string, report: LabReport): Promise<string[]> {
  const makers = {
    [JSON_FILE]: () => `${JSON.stringify(report, null, 1)}\n`,
    "junit.xml": () => junitOf(report),
    "report.html": () => htmlOf(report),
  };
  for (const [name, make] of Object.entries(makers)) await writeFile(join(out, name), make());
  return Object.keys(makers).map((name) => join(out, name));
}

/** The JSON report in a directory, or a file as it is. */
export const reportAt = (path: string): string => (existsSync(join(path, JSON_FILE)) ? join(path, JSON_FILE) : path);

export async function latestReport(directory: string, role: Role): Promise<string> {
  const runs = join(directory, "runs");
  const names = await readdir(runs).catch(() => []);
  const latest = names
    .sort()
    .findLast((name) => name.endsWith(role.toLowerCase()) && existsSync(join(runs, name, "report.html")));
  if (!latest) throw new OadrError("invalid", `There is no earlier run in ${runs}. Give --rerun the report's file.`);
  return join(runs, latest, JSON_FILE);
}
