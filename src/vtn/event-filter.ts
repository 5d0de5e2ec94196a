import { inField, OadrError } from "../protocol/errors.js";
import { spanOf } from "../protocol/event.js";
import { readTime } from "../protocol/input.js";
import type { EventStatus } from "../protocol/schema/event.js";
import { includes } from "./audience.js";
import type { Context } from "./context.js";
import { statusOf } from "./event-view.js";
import type { EventRow } from "./store.js";

const ROWS_AT_ONCE = 200;

export interface EventFilter {
  /** The default is 50. */
  limit?: number;
  /** The eventID of the last one of the page before. */
  after?: string;
  status?: readonly EventStatus[];
  /** Those that run at some time between these. */
  from?: string;
  until?: string;
  venID?: string;
  /** Those whose audience holds any of its present members. */
  group?: string;
  program?: string;
}

/** The newest first. */
export async function findEvents({ state, clock }: Context, filter: EventFilter): Promise<EventRow[]> {
  const { limit = 50, after, status, venID, group, program } = filter;
  const now = clock.now();
  const [from, until] = (["from", "until"] as const).map((name) => {
    const text = filter[name];
    return text === undefined ? undefined : Date.parse(readTime(name, text, now));
  });
  if (venID !== undefined) inField("venID", () => state.ven(venID));
  const members =
    group === undefined ? undefined : state.members.across(inField("group", () => state.group(group)).name);
  const matches = async (event: EventRow): Promise<boolean> => {
    const { start, end: planned } = spanOf(event.content);
    const end = Math.min(planned, Math.max(start, event.cancelledAt ?? planned));
    return (
      (from === undefined || end > from) &&
      (until === undefined || start < until) &&
      (program === undefined || event.program?.name === program) &&
      (status?.includes(statusOf(event, now)) ?? true) &&
      (members?.some((member) => includes(state, event.audience, member.venID)) ?? true) &&
      (venID === undefined || (await state.store.find("copies", { venID, eventID: event.eventID })).length > 0)
    );
  };

  let [last] = after === undefined ? [] : await state.store.find("events", { eventID: after });
  if (after !== undefined && !last) throw new OadrError("invalid", "`after` is no page's `next`.", { field: "after" });
  const found: EventRow[] = [];
  do {
    const rows = await state.store.recentEvents(ROWS_AT_ONCE, { after: last, horizonAfter: from });
    for (const row of rows) if ((await matches(row)) && found.push(row) === limit) return found;
    last = rows[ROWS_AT_ONCE - 1];
    await new Promise(setImmediate);
  } while (last);
  return found;
}
