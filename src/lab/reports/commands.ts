// Commands that a reader can paste into a shell.
import type { LabReport } from "../results.js";

const shellWord = (text: string): string => (/^[\w./:@,-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);

export const commandLine = (...words: string[]): string => words.map(shellWord).join(" ");

/** `oadr lab` for the peer of this report. */
export function labCommand({ role, device: { address } }: LabReport, ...flags: string[]): string {
  return commandLine("oadr", "lab", ...(role === "VEN" ? ["ven"] : ["vtn", address ?? "ADDRESS"]), ...flags);
}
