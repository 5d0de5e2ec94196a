// uPlot, with the console's axes, as wide as its place.
import type { VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import uPlot from "uplot";
import { DAY, MINUTE } from "../../protocol/time.js";
import { numberText, timeText } from "../wording.js";

export const colourOf = (name: string): string =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

export const STEPPED = uPlot.paths.stepped?.({ align: 1 });
export const FONT_FAMILY = 'system-ui, "Segoe UI", "Liberation Sans", sans-serif';

function tickText(tick: number, step: number): string {
  if (step >= DAY || new Date(tick).setHours(0, 0, 0, 0) === tick) return timeText(tick, "day");
  return timeText(tick, "tick") + (step < MINUTE ? `:${String(new Date(tick).getSeconds()).padStart(2, "0")}` : "");
}

/** Zero is always in view, so that a small change looks small. */
const fromZero: uPlot.Range.Function = (_, least, most) => [
  Math.min(0, least * 1.15),
  Math.max(0, most * 1.15) || (least < 0 ? 0 : 1),
];

interface Props {
  /** What it shows, in words. */
  label: string;
  height: number;
  /** The first list has the times, in milliseconds. */
  data: uPlot.AlignedData;
  /** Read once: give the chart another key for other series. */
  series: uPlot.Series[];
  isWhole?: boolean;
  /** Charts with the same one share their cursor. */
  syncKey?: string;
  drawBehind?(plot: uPlot): void;
}

function optionsOf(
  { height, series, isWhole, syncKey }: Props,
  width: number,
  drawBehind: (plot: uPlot) => void,
): uPlot.Options {
  const axis = {
    stroke: colourOf("muted"),
    font: `12px ${FONT_FAMILY}`,
    grid: { stroke: colourOf("faint"), width: 1 },
    ticks: { show: false },
  };
  const wholes = [1, 10, 100, 1000, 10_000].flatMap((power) => [power, 2 * power, 5 * power]);
  return {
    width,
    height,
    ms: 1,
    padding: [10, 20, 0, 0],
    cursor: { y: false, drag: { x: false, y: false }, sync: syncKey ? { key: syncKey } : undefined },
    scales: { y: { range: fromZero } },
    series: [
      {
        label: "Time",
        value: (_, time) => (time === null ? "–" : `${timeText(time, "day")}, ${timeText(time, "seconds")}`),
      },
      ...series,
    ],
    axes: [
      {
        ...axis,
        size: 28,
        space: 80,
        values: (_, ticks, _axis, _space, step) => ticks.map((tick) => tickText(tick, step)),
      },
      {
        ...axis,
        size: 56,
        space: 24,
        ...(isWhole && { incrs: wholes }),
        values: (_, ticks) => ticks.map((tick) => numberText(tick)),
      },
    ],
    hooks: { drawAxes: [drawBehind] },
  };
}

export function Chart(props: Props): VNode {
  const place = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot | null>(null);
  const latest = useRef(props);
  latest.current = props;
  useLayoutEffect(() => {
    const element = place.current;
    if (!element) return;
    const made = new uPlot(
      optionsOf(props, element.clientWidth, (each) => latest.current.drawBehind?.(each)),
      props.data,
      element,
    );
    plot.current = made;
    const observer = new ResizeObserver(() => {
      if (made.width !== element.clientWidth) made.setSize({ width: element.clientWidth, height: props.height });
    });
    observer.observe(element);
    return () => {
      observer.disconnect();
      made.destroy();
    };
  }, []);
  useLayoutEffect(() => plot.current?.setData(props.data));
  return <div ref={place} class="chart" role="img" aria-label={props.label} />;
}
