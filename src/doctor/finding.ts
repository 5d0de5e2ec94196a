import { messageOf } from "../protocol/errors.js";

export type Verdict =
  { status: "ok" | "skipped"; detail: string } | { status: "warning" | "fault"; detail: string; cure: string };

/** `subject` is a file, a port or a part. docs/doctor.md lists the values of `check`. */
export type Finding = { subject: string; check: string } & Verdict;

export const ok = (detail: string): Verdict => ({ status: "ok", detail });
export const skipped = (why: string): Verdict => ({ status: "skipped", detail: why });
export const warning = (detail: string, cure: string): Verdict => ({ status: "warning", detail, cure });
export const fault = (detail: string, cure: string): Verdict => ({ status: "fault", detail, cure });

/** One finding for each check that has a verdict, in the order given. */
export function about(subject: string, verdicts: Record<string, Verdict | undefined>): Finding[] {
  return Object.entries(verdicts).flatMap(([check, verdict]) => (verdict ? [{ subject, check, ...verdict }] : []));
}

/** For a part without which the set-up still works. */
export function atMostWarning<T extends Verdict>(verdict: T): T {
  return verdict.status === "fault" ? { ...verdict, status: "warning" } : verdict;
}

/** The error as a value, so that the checks after it still run. */
export async function attempt<T>(work: () => T | Promise<T>): Promise<T | Error> {
  try {
    return await work();
  } catch (cause) {
    return new Error(sentenceOf(cause), { cause });
  }
}

function sentenceOf(error: unknown): string {
  // OpenSSL's message also names its own source file.
  const { library, reason } = error as { library?: string; reason?: string };
  const text = library && reason ? `TLS failed: ${reason}` : messageOf(error).replace(/\s*\n\s*/g, " ");
  return text.trim().replace(/\.?$/, ".");
}
