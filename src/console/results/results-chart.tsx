// The measured load beside its baseline, step by step.
import type { VNode } from "preact";
import type uPlot from "uplot";
import { durationMs } from "../../protocol/time.js";
import type { EventResults } from "../data/results.js";
import { Chart, colourOf } from "../parts/chart.js";
import { durationText, ZONE } from "../wording.js";
import { figureText } from "./figures.js";

type Point = EventResults["points"][number];

function spanOf({ dtstart, duration }: Point): [number, number] {
  const start = Date.parse(dtstart);
  return [start, start + durationMs(duration, start)];
}

function line(label: string, colour: string): uPlot.Series {
  const value: uPlot.Series.Value = (_plot, kW, _series, index) => (index === null ? "–" : figureText(kW ?? undefined));
  return { label, stroke: colourOf(colour), width: 2, points: { show: false }, value };
}

function shade(plot: uPlot, points: readonly Point[]): void {
  const { ctx, bbox } = plot;
  ctx.save();
  ctx.fillStyle = colourOf("idle-shade");
  for (const point of points) {
    const [left = 0, right = 0] = spanOf(point).map((time) => Math.round(plot.valToPos(time, "x", true)));
    ctx.fillRect(left, bbox.top, right - left, bbox.height);
  }
  ctx.restore();
}

export function ResultsChart({ results: { points, method } }: { results: EventResults }): VNode {
  // A point at each end of a step, so that a lone step shows and a gap is exactly as wide as its steps.
  const times = points.map(spanOf).flatMap(([start, end]) => [start, end - 1]);
  const kWs = (name: "baselineKW" | "measuredKW"): (number | null)[] =>
    points.flatMap((point) => [point[name] ?? null, point[name] ?? null]);
  // A meter that is missing throughout changes no step against the others.
  const most = Math.max(...points.map(({ compared }) => compared));
  const lacking = points.filter(({ compared }) => compared < most);
  return (
    <figure>
      <figcaption>
        <strong>Baseline and measured load, kW</strong>
        <span class="muted">
          Steps of {durationText(method.step)}.
          {lacking.length > 0 && " Grey steps have fewer meters, so a dip there is no reduction."} Times in {ZONE}
        </span>
      </figcaption>
      <Chart
        label="Chart of the baseline and the measured load. The table by step has its figures."
        height={240}
        data={[times, kWs("baselineKW"), kWs("measuredKW")]}
        series={[{ ...line("Baseline", "muted"), dash: [6, 4] }, line("Measured", "accent")]}
        drawBehind={(plot) => shade(plot, lacking)}
      />
    </figure>
  );
}
