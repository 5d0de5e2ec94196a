import { shellLine } from "../../protocol/shell-words.js";
import type { LabReport } from "../results.js";

/** `oadr lab` for the peer of this report. */
export function labCommand({ role, device: { address } }: LabReport, ...flags: string[]): string {
  return shellLine("oadr", "lab", ...(role === "VEN" ? ["ven"] : ["vtn", address ?? "ADDRESS"]), ...flags);
}
