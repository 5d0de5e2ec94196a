// Did the event work? Results are costly for a large fleet, so they follow no live change.
import type { VNode } from "preact";
import { useRef, useState } from "preact/hooks";
import { DAY, MINUTE } from "../../protocol/time.js";
import { open } from "../data/api.js";
import { now } from "../data/clock.js";
import { pathOf, type Query, withQuery } from "../data/paths.js";
import type { EventResults, EventSummary } from "../data/results.js";
import { fileNameOf, saveFile } from "../data/save-file.js";
import { useAction } from "../data/use-action.js";
import { useQuery } from "../data/use-query.js";
import { Faults } from "../parts/faults.js";
import { CheckField, SelectField } from "../parts/fields.js";
import { VenLink } from "../parts/links.js";
import { Awaited, Notices } from "../parts/notice.js";
import { Card, Facts } from "../parts/page.js";
import { countText, timeText } from "../wording.js";
import { changeText, figureText, participationText } from "./figures.js";
import { ResultsChart } from "./results-chart.js";
import { ResultsTables } from "./results-tables.js";

const STEPS = [
  ["", "The usual"],
  ["1m", "1 min"],
  ["5m", "5 min"],
  ["15m", "15 min"],
  ["1h", "1 h"],
  ["24h", "24 h"],
] as const;

/** It has begun, and was not cancelled beforehand. */
export const hasRun = ({ dtstart, cancelledAt }: EventSummary): boolean =>
  Date.parse(dtstart) <= (cancelledAt ? Date.parse(cancelledAt) : now());

const Amount = ({ text, of, unit }: { text: string; of: number | undefined; unit: string }): VNode => (
  <>
    <b>{text}</b> {of !== undefined && unit}
  </>
);

function Summary({ results }: { results: EventResults }): VNode {
  const { total, method, points, notes, until, timeZone } = results;
  const { baselineKWh, measuredKWh, changeKWh, changeKW } = total;
  const totals = {
    Baseline: <Amount text={figureText(baselineKWh)} of={baselineKWh} unit="kWh" />,
    Measured: <Amount text={figureText(measuredKWh)} of={measuredKWh} unit="kWh" />,
    Change: <Amount text={changeText(changeKWh)} of={changeKWh} unit="kWh" />,
    "Mean change": <Amount text={changeText(changeKW)} of={changeKW} unit="kW" />,
  };
  const hasSteps = points.length > 0;
  return (
    <div class="stack padded">
      {hasSteps && (
        <div class="headline">
          <Facts facts={totals} />
        </div>
      )}
      <Facts
        facts={{
          Participation: participationText(results),
          "Counted until": hasSteps && timeText(until),
          Method: `The baseline is the mean of up to ${countText(method.days, "comparable day")} in ${timeZone}. A negative change is a reduction.`,
        }}
      />
      <Notices tone="info" messages={notes} />
      {points.some(({ baselineKW, measuredKW }) => (baselineKW ?? measuredKW) !== undefined) && (
        <ResultsChart results={results} />
      )}
    </div>
  );
}

function Download({ eventID, query, by }: { eventID: string; query: Query; by: "row" | "step" }): VNode {
  const download = useAction(async () => {
    const response = await open("GET", withQuery(pathOf("events", eventID, "results.csv"), { ...query, by }));
    const name = ["results", eventID, query.venID, by === "step" && "steps"].filter(Boolean).join("-");
    saveFile(`${fileNameOf(name)}.csv`, await response.blob());
  });
  return (
    <Faults error={download.error}>
      <button type="button" aria-disabled={download.isBusy} onClick={download.run}>
        {by === "row" ? "Download CSV" : "CSV by step"}
      </button>
    </Faults>
  );
}

/** One VEN's results are asked for by themselves, so that the fleet's need not be reckoned again. */
function OneVen({ path, edition }: { path: string; edition: string }): VNode {
  const answer = useQuery<EventResults>(path, { edition, every: DAY });
  if (!answer.data) return <Awaited answer={answer} />;
  return (
    <div aria-busy={answer.isStale}>
      <Summary results={answer.data} />
      <ResultsTables results={answer.data} />
    </div>
  );
}

export function Results({ event: { eventID, status, version } }: { event: EventSummary }): VNode {
  const [method, setMethod] = useState<{ step: string; adjusted?: boolean }>({ step: "" });
  const [venID, setVenID] = useState<string>();
  const [refreshes, setRefreshes] = useState(0);
  const scope = useRef<HTMLParagraphElement>(null);
  const path = pathOf("events", eventID, "results");
  const edition = `${status} ${version} ${refreshes}`;
  const every = status === "active" ? 5 * MINUTE : DAY;
  const fleet = useQuery<EventResults>(withQuery(path, method), { edition, every });
  const query = { ...method, venID };
  // The button that was pressed goes out of view.
  const choose = (chosen: string | undefined): void => {
    setVenID(chosen);
    scope.current?.focus();
  };
  const actions = (
    <>
      <button type="button" onClick={() => setRefreshes(refreshes + 1)}>
        Refresh
      </button>
      <Download eventID={eventID} query={query} by="row" />
      <Download eventID={eventID} query={query} by="step" />
    </>
  );
  return (
    <Card title="Results" actions={actions}>
      <div class="filters">
        <p class="scope" ref={scope} tabIndex={-1}>
          {venID === undefined ? (
            "All VENs"
          ) : (
            <>
              <VenLink venID={venID} />
              <button type="button" onClick={() => choose(undefined)}>
                Show all VENs
              </button>
            </>
          )}
        </p>
        <CheckField
          label="Same-day adjustment"
          value={method.adjusted ?? fleet.data?.method.adjusted ?? false}
          onChange={(adjusted) => setMethod({ ...method, adjusted })}
        />
        <SelectField
          label="Step"
          options={STEPS}
          value={method.step}
          onChange={(step) => setMethod({ ...method, step })}
        />
      </div>
      {venID !== undefined && (
        <OneVen key={venID} path={withQuery(path, query)} edition={`${edition} ${fleet.data?.until}`} />
      )}
      {/* Hidden, and not removed, so that the table keeps its search and its page. */}
      <div hidden={venID !== undefined} aria-busy={fleet.isStale}>
        {fleet.data ? (
          <>
            {venID === undefined && <Summary results={fleet.data} />}
            <ResultsTables results={fleet.data} onChoose={choose} />
          </>
        ) : (
          <Awaited answer={fleet} />
        )}
      </div>
    </Card>
  );
}
