// Load, above the number of VENs that it is the sum of. Silence must never look like a reduction.
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type uPlot from "uplot";
import type { EventSummary, Load } from "../data/results.js";
import { Chart, colourOf } from "../parts/chart.js";
import { CheckField } from "../parts/fields.js";
import { Facts } from "../parts/page.js";
import { countText, durationText, numberText, timeText, ZONE } from "../wording.js";
import { shadeEvents } from "./shading.js";

/** A sum is complete with this share of the most VENs that reported at once. A large fleet always lacks a few. */
const COMPLETE = 0.98;

const kWText = (kW: number): string => `${numberText(kW, Math.abs(kW) < 100 ? 1 : 0)} kW`;
const value: uPlot.Series.Value = (_, kW) => (kW === null ? "–" : kWText(kW));

/** The points that have no neighbour, which a line cannot show. */
function lonePoints({ data }: uPlot, series: number): number[] {
  const values = Array.from(data[series] ?? []);
  const has = (index: number): boolean => typeof values[index] === "number";
  return [...values.keys()].filter((index) => has(index) && !has(index - 1) && !has(index + 1));
}

function line(label: string, colour: string): uPlot.Series {
  const stroke = colourOf(colour);
  return { label, stroke, width: 2, value, points: { show: false, filter: lonePoints, size: 5, fill: stroke } };
}

export function LoadChart({ load, events }: { load: Load; events: readonly EventSummary[] }): VNode {
  const [isMean, setMean] = useState(false);
  const { points } = load;
  const most = Math.max(...points.map(({ vens }) => vens));
  const isComplete = ({ vens }: Load["points"][number]): boolean => vens >= most * COMPLETE;
  const times = points.map(({ dtstart }) => Date.parse(dtstart));
  const kWs = (complete: boolean): (number | null)[] =>
    points.map((point) =>
      point.kW === undefined || isComplete(point) !== complete ? null : point.kW / (isMean ? point.vens : 1),
    );
  const latest = points.findLast(isComplete);
  const facts = {
    "Latest complete sum": latest?.kW !== undefined && (
      <>
        <b>{kWText(latest.kW)}</b> at {timeText(latest.dtstart, "seconds")}
      </>
    ),
    Peak: <b>{kWText(Math.max(...points.flatMap(({ kW }) => kW ?? [])))}</b>,
    "In that sum": (
      <>
        <b>{numberText(latest?.vens ?? 0)}</b> of {countText(load.vens, "VEN")}
      </>
    ),
  };
  const reporting = { ...line("VENs reporting", "muted"), width: 1.5, fill: colourOf("idle-shade"), value: undefined };
  return (
    <div class="stack padded">
      <div class="headline">
        <Facts facts={facts} />
      </div>
      <figure>
        <figcaption>
          <strong>{isMean ? "Mean load of a reporting VEN" : "Load"}, kW</strong>
          <span class="muted">
            Steps of {durationText(load.step)}. Events are shaded. Times in {ZONE}
          </span>
          {load.vens > 1 && <CheckField label="Per reporting VEN" value={isMean} onChange={setMean} />}
        </figcaption>
        <Chart
          label={`Chart of the load, with ${countText(events.length, "event")}`}
          height={280}
          syncKey="load"
          data={[times, kWs(true), kWs(false)]}
          series={[line("Load", "accent"), { ...line("With VENs missing", "warn"), dash: [4, 4] }]}
          drawBehind={(plot) => shadeEvents(plot, events, true)}
        />
      </figure>
      <figure>
        <figcaption>
          <strong>VENs reporting</strong>
          <span class="muted">
            Where this dips, the load above is dashed or absent: that is silence, not a reduction.
          </span>
        </figcaption>
        <Chart
          label={`Chart of the VENs that report, at most ${most}`}
          height={110}
          syncKey="load"
          isWhole
          data={[times, points.map(({ vens }) => vens)]}
          series={[reporting]}
          drawBehind={(plot) => shadeEvents(plot, events, false)}
        />
      </figure>
    </div>
  );
}
