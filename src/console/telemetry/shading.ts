import type uPlot from "uplot";
import { spanOf } from "../../protocol/event.js";
import type { EventSummary } from "../data/results.js";
import { colourOf, FONT_FAMILY } from "../parts/chart.js";
import { shortID } from "../parts/links.js";

/** A cancelled event is shaded for as long as it ran. */
export function shadeEvents(plot: uPlot, events: readonly EventSummary[], isNamed: boolean): void {
  const { ctx, bbox } = plot;
  const pixel = devicePixelRatio;
  const xOf = (time: number): number =>
    Math.min(bbox.left + bbox.width, Math.max(bbox.left, plot.valToPos(time, "x", true)));
  let namedUntil = 0;
  ctx.save();
  Object.assign(ctx, {
    font: `${12 * pixel}px ${FONT_FAMILY}`,
    textAlign: "left",
    textBaseline: "top",
  });
  for (const event of events.toSorted((a, b) => spanOf(a).start - spanOf(b).start)) {
    const { start, end: planned } = spanOf(event);
    const end = event.cancelledAt ? Math.min(planned, Date.parse(event.cancelledAt)) : planned;
    const [left, width] = [xOf(start), xOf(end) - xOf(start)];
    if (!(width > 0)) continue;
    const isCancelled = event.status === "cancelled";
    ctx.fillStyle = colourOf("event-shade");
    ctx.fillRect(left, bbox.top, width, bbox.height);
    const name = shortID(event.eventID) + (isCancelled ? " (cancelled)" : "");
    const needed = ctx.measureText(name).width + 8 * pixel;
    if (!isNamed || left < namedUntil || needed > width) continue;
    ctx.fillStyle = colourOf("event");
    ctx.fillText(name, left + 4 * pixel, bbox.top + 4 * pixel);
    namedUntil = left + needed;
  }
  ctx.restore();
}
