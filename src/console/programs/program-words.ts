// A programme's definition in words.
import { unitOf } from "../../protocol/units.js";
import type { Program } from "../data/results.js";

type Definition = Program["definition"];

export const KINDS: Record<Definition["kind"], string> = {
  dispatch: "Dispatch",
  peak: "Peak price",
  "daily-price": "Daily prices",
};

export const programUnit = ({ unit, itemBase }: Definition["signals"][number]): string | undefined =>
  unit ?? unitOf(itemBase);

export const signalsText = ({ signals }: Definition): string =>
  signals.map((each) => [each.signalName, each.signalType, programUnit(each)].filter(Boolean).join(" ")).join("; ");
