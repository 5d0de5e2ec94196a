import type { Log } from "../protocol/log.js";

/** One JSON line for each entry, on standard error. */
export async function jsonLog(): Promise<Log> {
  const { default: pino } = await import("pino");
  // A log on a full disk must not end the program.
  process.stderr.on("error", () => {});
  const formatters = { level: (level: string) => ({ level }) };
  return pino<never>({ base: undefined, timestamp: pino.stdTimeFunctions.isoTime, formatters }, process.stderr);
}
