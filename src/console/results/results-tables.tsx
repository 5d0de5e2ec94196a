// The results by VEN, group and resource, or by step. Only one page of them is drawn.
import type { VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import type { EventResults } from "../data/results.js";
import { useSlices } from "../data/use-pages.js";
import { Badge } from "../parts/badge.js";
import { Choice, TextField } from "../parts/fields.js";
import { Empty } from "../parts/notice.js";
import { type Columns, PagedTable } from "../parts/table.js";
import { Time } from "../parts/time.js";
import { changeText, comparedText, figureText, PARTICIPATIONS } from "./figures.js";

type Row = EventResults["rows"][number];
type Point = EventResults["points"][number];

const ON_A_PAGE = 25;
const VIEWS = [
  ["row", "By VEN"],
  ["step", "By step"],
] as const;

/** A row with no steps, such as that of a VEN whose event was cancelled beforehand, lacks nothing. */
const ifCounted =
  (text: (row: Row) => string) =>
  (row: Row): string =>
    row.compared + row.missing > 0 ? text(row) : "–";

const FIGURE_COLUMNS: Columns<Row> = {
  Participation: ({ participation }) => (
    <Badge tone={PARTICIPATIONS[participation][0]}>{PARTICIPATIONS[participation][1]}</Badge>
  ),
  "Baseline, kWh": ifCounted(({ baselineKWh }) => figureText(baselineKWh)),
  "Measured, kWh": ifCounted(({ measuredKWh }) => figureText(measuredKWh)),
  "Change, kWh": ifCounted(({ changeKWh }) => changeText(changeKWh)),
  "Mean change, kW": ifCounted(({ changeKW }) => changeText(changeKW)),
  "Steps compared": ifCounted(comparedText),
};

const STEP_COLUMNS: Columns<Point> = {
  Step: ({ dtstart }) => <Time at={dtstart} />,
  "Baseline, kW": ({ baselineKW }) => figureText(baselineKW),
  "Measured, kW": ({ measuredKW }) => figureText(measuredKW),
  "Change, kW": ({ changeKW }) => changeText(changeKW),
  "Meters compared": comparedText,
};

interface Props {
  results: EventResults;
  /** Absent where the results are one VEN's already. */
  onChoose?(venID: string): void;
}

function RowName({ row, onChoose }: Pick<Props, "onChoose"> & { row: Row }): VNode {
  const { level, venID, groupID, resourceID } = row;
  if (level === "ven") {
    return onChoose ? (
      <button type="button" class="link" title="Show its results alone" onClick={() => onChoose(venID)}>
        <bdi>{venID}</bdi>
      </button>
    ) : (
      <bdi>{venID}</bdi>
    );
  }
  const isInGroup = level === "resource" && groupID !== undefined;
  return (
    <span class={isInGroup ? "part deeper" : "part"}>
      <bdi>{resourceID ?? groupID}</bdi>{" "}
      <small>
        {level} of <bdi>{isInGroup ? groupID : venID}</bdi>
      </small>
    </span>
  );
}

const namesOf = ({ venID, groupID, resourceID }: Row): (string | undefined)[] => [venID, groupID, resourceID];

export function ResultsTables({ results: { rows, points }, onChoose }: Props): VNode {
  const [view, setView] = useState("row");
  const [search, setSearch] = useState("");
  const wanted = search.trim().toLowerCase();
  const found = useMemo(
    () => rows.filter((row) => namesOf(row).some((name) => name?.toLowerCase().includes(wanted))),
    [rows, wanted],
  );
  const rowPages = useSlices(found, ON_A_PAGE, wanted);
  const stepPages = useSlices(points, ON_A_PAGE);
  return (
    <div class="results">
      <div class="filters">
        <Choice label="Table" options={VIEWS} value={view} onChange={setView} />
        {view === "row" && (
          <TextField label="Find a VEN, group or resource" type="search" value={search} onChange={setSearch} />
        )}
      </div>
      {view === "row" ? (
        <PagedTable
          pages={rowPages}
          columns={{ Name: (row) => <RowName row={row} onChoose={onChoose} />, ...FIGURE_COLUMNS }}
          keyOf={(row) => JSON.stringify(namesOf(row))}
          empty={<Empty title={wanted ? "Nothing has that name" : "The event has no recipients"} />}
        />
      ) : (
        <PagedTable
          pages={stepPages}
          columns={STEP_COLUMNS}
          keyOf={({ dtstart }) => dtstart}
          empty={<Empty title="No step is over" />}
        />
      )}
    </div>
  );
}
