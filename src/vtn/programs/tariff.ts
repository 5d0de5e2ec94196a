// A tariff: seasons, kinds of day, and the price from each local hour on.
import { z } from "zod";
import { messageOf } from "../../protocol/errors.js";
import { textReadBy } from "../../protocol/input.js";
import { holidaysInput, isHoliday, LEAP_YEAR, readDayOfYear, WEEKDAYS } from "./holidays.js";
import { hoursOf, plusDays, readDate, readTimeOfDay, timeOfDayAt, weekdayOf } from "./local-time.js";

export const priceInput = z.number().min(-1e9).max(1e9);

/** Gives its times as "17:00", in order. */
const day = z.record(z.string(), priceInput).transform((given, context) => {
  const prices = new Map<string, number>();
  for (const [text, price] of Object.entries(given)) {
    try {
      const time = readTimeOfDay(text);
      if (!time.endsWith(":00:00")) throw new Error(`A price starts on the hour, and not at ${text}.`);
      if (prices.has(time.slice(0, 5))) throw new Error(`${text} is given twice.`);
      prices.set(time.slice(0, 5), price);
    } catch (error) {
      context.addIssue({ code: "custom", message: messageOf(error), path: [text] });
    }
  }
  if (!prices.has("00:00")) context.addIssue('A day needs a price from "00:00"');
  return Object.fromEntries([...prices].sort(([a], [b]) => (a < b ? -1 : 1)));
});

const KINDS_OF_DAY = ["everyDay", "weekdays", "weekends", "holidays", ...WEEKDAYS] as const;
const days = Object.fromEntries(KINDS_OF_DAY.map((kind) => [kind, day.optional()])) as Record<
  (typeof KINDS_OF_DAY)[number],
  z.ZodOptional<typeof day>
>;

const season = z.strictObject({
  name: z.string().optional(),
  from: textReadBy(readDayOfYear).default("01-01"),
  through: textReadBy(readDayOfYear).default("12-31"),
  ...days,
});

type Season = z.output<typeof season>;

const holds = ({ from, through }: Season, dayOfYear: string): boolean =>
  from <= through ? from <= dayOfYear && dayOfYear <= through : from <= dayOfYear || dayOfYear <= through;

function pricesOn(season: Season, weekday: number, isDayOff: boolean): Record<string, number> | undefined {
  if (isDayOff) return season.holidays ?? pricesOn(season, 7, false);
  return (
    season[WEEKDAYS[weekday - 1] ?? "everyDay"] ?? season[weekday > 5 ? "weekends" : "weekdays"] ?? season.everyDay
  );
}

function faultIn(seasons: readonly Season[]): string | undefined {
  const nameOf = (each: Season): string => each.name ?? `from ${each.from}`;
  for (const each of seasons) {
    const bare = WEEKDAYS.find((_, index) => !pricesOn(each, index + 1, false));
    if (bare) return `The season ${nameOf(each)} has no prices for a ${bare}. Give weekdays and weekends, or everyDay`;
  }
  for (let date = `${LEAP_YEAR}-01-01`; date.startsWith(LEAP_YEAR); date = plusDays(date, 1)) {
    const [one, another] = seasons.filter((each) => holds(each, date.slice(5)));
    if (!one) return `No season holds ${date.slice(5)}`;
    if (another) return `${date.slice(5)} is in two seasons, ${nameOf(one)} and ${nameOf(another)}`;
  }
  return undefined;
}

export const tariffInput = z
  .strictObject({
    description: z.string().max(1000).optional(),
    /** The first and the last day that it has prices for. */
    from: textReadBy(readDate).optional(),
    through: textReadBy(readDate).optional(),
    holidays: holidaysInput.optional(),
    seasons: z.array(season).min(1).max(366),
  })
  .superRefine(
    ({ seasons, from = "", through = "9" }, context) => {
      const message = faultIn(seasons);
      if (message) context.addIssue({ code: "custom", message, path: ["seasons"] });
      if (through < from) context.addIssue({ code: "custom", message: "It ends before it begins", path: ["through"] });
    },
    { when: ({ issues }) => issues.length === 0 },
  );

export type TariffInput = z.input<typeof tariffInput>;
export type Tariff = z.output<typeof tariffInput>;

/** One for each hour of the day, by what the clocks then show. Undefined outside the tariff's dates. */
export function tariffPrices(tariff: Tariff, date: string, zone: string): number[] | undefined {
  const { from = date, through = date, seasons, holidays } = tariff;
  const season = seasons.find((each) => holds(each, date.slice(5)));
  if (!season || date < from || date > through) return undefined;
  const steps = Object.entries(pricesOn(season, weekdayOf(date), isHoliday(holidays, date)) ?? {});
  return hoursOf(date, zone).map(({ start }) => {
    const time = timeOfDayAt(start, zone);
    return steps.findLast(([begins]) => begins <= time)?.[1] ?? Number.NaN;
  });
}
