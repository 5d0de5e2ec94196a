import type { VNode } from "preact";
import { HOUR } from "../../protocol/time.js";
import { now } from "../data/clock.js";
import type { Signal } from "../data/results.js";
import { Chart, colourOf, STEPPED } from "../parts/chart.js";
import { numberText, ZONE } from "../wording.js";
import { signalText, stepsIn, type Timing, unitIn } from "./signals.js";

function SignalChart({ event, signal }: { event: Timing; signal: Signal }): VNode {
  const steps = stepsIn(event, signal);
  const { start: lastStart = 0, end: lastEnd = 0, value: lastValue = 0 } = steps.at(-1) ?? {};
  const hasEnd = Number.isFinite(lastEnd);
  const end = hasEnd ? lastEnd : Math.max(lastStart, now()) + HOUR;
  const start = Date.parse(event.dtstart);
  const margin = (end - start) / 12;
  const times = [start - margin, ...steps.map((step) => step.start), end, end + margin];
  const values = [null, ...steps.map(({ value }) => value), lastValue, hasEnd ? null : lastValue];
  const label = unitIn(signal) || signal.signalType;
  const look = {
    stroke: colourOf("event"),
    fill: colourOf("event-shade"),
    width: 2,
    paths: STEPPED,
    points: { show: false },
  };
  const isWhole = signal.signalType === "level";
  return (
    <figure>
      <figcaption>
        <strong>{signalText(signal)}</strong> <span class="muted">Times in {ZONE}</span>
      </figcaption>
      <Chart
        key={`${label} ${isWhole}`}
        label={`Chart of ${signalText(signal)}`}
        height={160}
        data={[times, values]}
        isWhole={isWhole}
        series={[{ label, ...look, value: (_, value) => (value === null ? "–" : numberText(value)) }]}
      />
    </figure>
  );
}

export const SignalCharts = ({ event }: { event: Timing & { signals: Signal[] } }): VNode => (
  <>
    {event.signals.map((signal) => (
      <SignalChart key={signal.signalID} event={event} signal={signal} />
    ))}
  </>
);
