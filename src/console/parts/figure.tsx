import type { VNode } from "preact";
import { numberText } from "../wording.js";
import type { Tone } from "./badge.js";

interface Props {
  label: string;
  count: number;
  note?: string;
  tone?: Tone;
  isChosen: boolean;
  onChoose(): void;
}

/** A count, which filters the list below it. */
export function Figure({ label, count, note, tone, isChosen, onChoose }: Props): VNode {
  return (
    <button type="button" class="figure" aria-pressed={isChosen} onClick={onChoose}>
      <span class={tone ? `badge ${tone}` : undefined}>{label}</span> <strong>{numberText(count)}</strong>{" "}
      <small>{note}</small>
    </button>
  );
}
