// A daily programme's prices: today's, and those of the week to come.
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { call } from "../data/api.js";
import { now } from "../data/clock.js";
import { pathOf } from "../data/paths.js";
import type { PriceImport, Program } from "../data/results.js";
import { Badge } from "../parts/badge.js";
import { Confirmed, Opener } from "../parts/dialog.js";
import { EventLink } from "../parts/links.js";
import { Empty, Notice } from "../parts/notice.js";
import { Card } from "../parts/page.js";
import { type Columns, Table } from "../parts/table.js";
import { countText, numberText, rangeText, zonedText } from "../wording.js";
import { PricesDialog, TariffDialog } from "./price-dialogs.js";
import { programUnit } from "./program-words.js";

type Day = NonNullable<Program["days"]>[number];

const MOST_NAMED = 7;

const dayText = (date: string): string =>
  new Date(date).toLocaleDateString(undefined, { weekday: "short", day: "numeric", month: "short", timeZone: "UTC" });

/** A bar for each hour. One for a negative price is marked, since its height is its size. */
function Profile({ prices, largest }: { prices: readonly number[]; largest: number }): VNode {
  return (
    <span class="profile" role="img" aria-label={prices.map((price) => numberText(price)).join("; ")}>
      {prices.map((price, hour) => (
        <i
          key={hour}
          class={price < 0 ? "negative" : undefined}
          title={numberText(price)}
          style={{ height: `${(100 * Math.abs(price)) / (largest || 1)}%` }}
        />
      ))}
    </span>
  );
}

function DayEvent({ day: { eventID, cancelled, issueAt }, program }: { day: Day; program: Program }): VNode {
  if (eventID !== undefined) {
    return (
      <>
        <EventLink eventID={eventID} /> {cancelled && <Badge tone="bad">Cancelled</Badge>}
      </>
    );
  }
  const isWaiting = program.members === 0 && Date.parse(issueAt) <= now();
  const due = isWaiting ? "Once there is a member" : `Due ${zonedText(issueAt, program.definition.timeZone)}`;
  return <span class="muted">{due}</span>;
}

function Imported({ result: { dryRun, days, notes = [] } }: { result: PriceImport }): VNode {
  return (
    <Notice tone={dryRun ? "info" : "good"}>
      <strong>
        {dryRun ? "The file is sound, and nothing has changed. It has" : "Imported"} {countText(days.length, "day")}.
      </strong>
      <ul class="lines">
        {days.slice(0, MOST_NAMED).map(({ date, hours, outcome }) => (
          <li key={date}>
            {date}: {hours} hours, {dryRun && "would be "}
            {outcome}
          </li>
        ))}
        {days.length > MOST_NAMED && <li>And more, through {days.at(-1)?.date}.</li>}
        {notes.map((each) => (
          <li key={each}>{each}</li>
        ))}
      </ul>
    </Notice>
  );
}

export function Days({ program }: { program: Program }): VNode {
  const { name, definition, tariff, days = [] } = program;
  const [imported, setImported] = useState<PriceImport>();
  const unit = definition.signals[0] && programUnit(definition.signals[0]);
  const largest = Math.max(...days.flatMap(({ prices = [] }) => prices.map(Math.abs)));
  const columns: Columns<Day> = {
    Day: ({ date }) => <time dateTime={date}>{dayText(date)}</time>,
    Hours: ({ prices }) => prices?.length ?? "–",
    [unit ? `Prices, ${unit}` : "Prices"]: ({ prices }) => (prices ? rangeText(prices) : "–"),
    "By hour": ({ prices }) => (prices ? <Profile prices={prices} largest={largest} /> : "–"),
    Event: (day) => <DayEvent day={day} program={program} />,
  };
  const actions = (
    <>
      <Opener label="Upload prices">
        {(close) => <PricesDialog program={program} onDone={setImported} onClose={close} />}
      </Opener>
      <Opener label="Upload a tariff">{(close) => <TariffDialog program={program} onClose={close} />}</Opener>
      {tariff && (
        <Confirmed
          label="Remove the tariff"
          title={`Remove the tariff of ${name}?`}
          confirm="Remove it"
          isDangerous
          work={() => call("DELETE", pathOf("programs", name, "tariff"))}
        >
          <p>No more days are priced by it. Those that are issued stay.</p>
        </Confirmed>
      )}
    </>
  );
  const empty = <Empty title="No prices for this week">Upload a tariff, or a CSV file of hourly prices.</Empty>;
  return (
    <Card title="Days" note={`Today and the next six, in ${definition.timeZone}`} actions={actions}>
      {imported && <Imported result={imported} />}
      {tariff && <p class="filters">Tariff: {tariff.description ?? countText(tariff.seasons.length, "season")}</p>}
      <Table rows={days} columns={columns} keyOf={({ date }) => date} empty={empty} />
    </Card>
  );
}
