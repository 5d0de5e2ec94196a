// Baseline beside measurement, step by step, and how such comparisons add up.
import type { Span } from "../../protocol/event.js";
import { HOUR } from "../../protocol/time.js";
import type { Figures } from "./view.js";

/** In kW. Where `compared` is above zero, both sums are over those meters alone. Otherwise each is what there is. */
export interface Cell {
  baseline?: number;
  measured?: number;
  compared: number;
  missing: number;
}

/** One for each step. Undefined where the VEN no longer had the event. */
export type Cells = (Cell | undefined)[];

export function cellOf(baseline: number | undefined, measured: number | undefined): Cell {
  const compared = baseline !== undefined && measured !== undefined ? 1 : 0;
  return { baseline, measured, compared, missing: 1 - compared };
}

function sum(values: readonly (number | undefined)[]): number | undefined {
  const known = values.filter((value) => value !== undefined);
  return known.length > 0 ? known.reduce((total, value) => total + value, 0) : undefined;
}

/** A part that lacks one side is left out of both, so that a gap cannot pass for a change. */
export function added(parts: readonly (Cell | undefined)[]): Cell | undefined {
  const all = parts.filter((part) => part !== undefined);
  if (all.length === 0) return undefined;
  const compared = all.filter((part) => part.compared > 0);
  const measured = sum((compared.length > 0 ? compared : all).map((part) => part.measured));
  return {
    baseline: sum((measured === undefined ? all : compared).map((part) => part.baseline)),
    measured,
    compared: sum(all.map((part) => part.compared)) ?? 0,
    missing: sum(all.map((part) => part.missing)) ?? 0,
  };
}

/** A whole's own meter, or else the sum of its parts, and never both. */
export function eitherOf(own: Cell | undefined, parts: Cell | undefined): Cell | undefined {
  if (!own || !parts) return own ?? parts;
  return own.compared === 0 && (parts.compared > 0 || (own.measured === undefined && parts.measured !== undefined))
    ? parts
    : own;
}

/** To a thousandth of a watt, which sheds the noise of binary fractions. */
export const rounded = (value: number | undefined): number | undefined =>
  value === undefined ? undefined : Number(value.toFixed(6)) || 0;

export function figuresOf(cells: Cells, steps: readonly Span[]): Figures {
  const timed = steps.flatMap(({ start, end }, index) => {
    const cell = cells[index];
    return cell ? { ...cell, hours: (end - start) / HOUR } : [];
  });
  const compared = timed.filter((cell) => cell.compared > 0);
  const energy = (side: "baseline" | "measured", among: typeof timed): number | undefined =>
    sum(among.map((cell) => (cell[side] === undefined ? undefined : cell[side] * cell.hours)));
  const [baseline, measured] = [
    energy("baseline", compared),
    energy("measured", compared.length > 0 ? compared : timed),
  ];
  const change = baseline === undefined || measured === undefined ? undefined : measured - baseline;
  return {
    baselineKWh: rounded(baseline),
    measuredKWh: rounded(measured),
    changeKWh: rounded(change),
    changeKW: rounded(change === undefined ? undefined : change / (sum(compared.map(({ hours }) => hours)) ?? 1)),
    compared: sum(timed.map((cell) => cell.compared)) ?? 0,
    missing: sum(timed.map((cell) => cell.missing)) ?? 0,
  };
}
