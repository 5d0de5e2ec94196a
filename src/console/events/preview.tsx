import type { VNode } from "preact";
import type { EventPreview } from "../data/results.js";
import { Badge } from "../parts/badge.js";
import { Notice, Notices } from "../parts/notice.js";
import { Facts } from "../parts/page.js";
import { ZonedTime } from "../parts/time.js";
import { countText, numberText } from "../wording.js";
import { lengthText } from "./event-state.js";
import { SignalCharts } from "./signal-chart.js";

const MOST_NAMED = 12;

export function previewFacts(preview: EventPreview, zone?: string): Record<string, VNode | string> {
  const { recipients, online } = preview.counts;
  return {
    Reaches: `${countText(recipients, "VEN")}, ${numberText(online)} online now`,
    Start: <ZonedTime at={preview.dtstart} zone={zone} />,
    Duration: lengthText(preview),
  };
}

export function Preview({ preview, zone }: { preview: EventPreview; zone?: string }): VNode {
  const { counts, recipients, warnings } = preview;
  const away = counts.recipients - counts.online;
  return (
    <>
      <Facts facts={previewFacts(preview, zone)} />
      <SignalCharts event={preview} />
      <ul class="tags" aria-label="Targets">
        {recipients.slice(0, MOST_NAMED).map(({ venID, online }) => (
          <li key={venID}>
            <Badge tone={online ? "good" : "idle"}>
              <bdi>{venID}</bdi>
              {!online && " (offline)"}
            </Badge>
          </li>
        ))}
        {counts.recipients > MOST_NAMED && <li class="muted">and {numberText(counts.recipients - MOST_NAMED)} more</li>}
      </ul>

      {away > 0 && <Notice tone="info">{countText(away, "VEN")} will get it only on connecting.</Notice>}
      <Notices tone="warn" messages={warnings} />
    </>
  );
}
