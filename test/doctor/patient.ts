// Set-ups to break, and what the doctor says of them.
import { once } from "node:events";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import type { AddressInfo, Server } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { examineBundle } from "../../src/doctor/bundle.js";
import type { Finding } from "../../src/doctor/finding.js";
import { examineHome } from "../../src/doctor/home.js";
import type { Credentials } from "../../src/pki/authority.js";
import { DAY } from "../../src/protocol/time.js";
import { temporaryDirectory } from "../support/temporary.js";

const LIMIT = 20_000;

export const inDays = (days: number): Date => new Date(Date.now() + days * DAY);

export const ofHome = (directory: string, options = {}) =>
  examineHome(directory, { limit: LIMIT, vens: 10, ...options });
export const ofBundle = (directory: string, limit = LIMIT) => examineBundle(directory, { limit });

/** Each warning and fault as "status check", with no repeats. Each must have a cure. */
export function troublesIn(findings: Finding[]): string[] {
  const troubles = findings.filter(({ status }) => status === "warning" || status === "fault");
  for (const trouble of troubles) expect(trouble).toHaveProperty("cure", expect.stringMatching(/\w+ \w+/));
  return [...new Set(troubles.map(({ status, check }) => `${status} ${check}`))];
}

/** What the findings with that status and check say, cures included. */
export function said(findings: Finding[], which: string): string {
  const chosen = findings.filter(({ status, check }) => `${status} ${check}` === which);
  return chosen.map((each) => `${each.subject}: ${each.detail} ${"cure" in each ? each.cure : ""}`).join("\n");
}

export function copyOf(directory: string): string {
  const copy = temporaryDirectory();
  cpSync(directory, copy, { recursive: true });
  return copy;
}

export function editJson(directory: string, name: string, edit: (content) => unknown): void {
  const content = JSON.parse(readFileSync(join(directory, name), "utf8"));
  edit(content);
  writeFileSync(join(directory, name), JSON.stringify(content));
}

export function putPair(directory: string, stem: string, { cert, key }: Credentials): void {
  writeFileSync(join(directory, `${stem}.pem`), cert);
  writeFileSync(join(directory, `${stem}.key`), key, { mode: 0o600 });
}

/** Resolves with its port. The end of the test closes it. */
export async function listening(server: Server): Promise<number> {
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return (server.address() as AddressInfo).port;
}
