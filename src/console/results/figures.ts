// Results in words. What is not known is "missing", and never zero.
import type { EventResults } from "../data/results.js";
import type { Tone } from "../parts/badge.js";
import { numberText } from "../wording.js";

const DIGITS = { minimumFractionDigits: 2, maximumFractionDigits: 2 };
const PLAIN = new Intl.NumberFormat(undefined, { ...DIGITS, signDisplay: "negative" });
const SIGNED = new Intl.NumberFormat(undefined, { ...DIGITS, signDisplay: "exceptZero" });

export const figureText = (value: number | undefined): string =>
  value === undefined ? "missing" : PLAIN.format(value);

export const changeText = (value: number | undefined): string =>
  value === undefined ? "missing" : SIGNED.format(value);

export const comparedText = ({ compared, missing }: { compared: number; missing: number }): string =>
  `${numberText(compared)} of ${numberText(compared + missing)}`;

export type Participation = keyof EventResults["participation"];

export const PARTICIPATIONS: Record<Participation, [Tone, string]> = {
  optIn: ["good", "Opted in"],
  received: ["good", "Received"],
  partial: ["warn", "Partly in"],
  optOut: ["bad", "Opted out"],
  silent: ["idle", "Silent"],
  cancelled: ["idle", "Cancelled"],
};

export function participationText({ participation }: EventResults): string {
  const counts = Object.entries(PARTICIPATIONS).flatMap(([kind, [, words]]) => {
    const count = participation[kind as Participation];
    return count > 0 ? `${numberText(count)} ${words.toLowerCase()}` : [];
  });
  return counts.join(", ") || "No recipients";
}
