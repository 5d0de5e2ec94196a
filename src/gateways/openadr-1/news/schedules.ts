// A VEN's opt-out schedules: those that are new, and those that have been cancelled, replaced or lost.
import { type OptSchedule, windowsLeft } from "../../../protocol/opts.js";
import { namesIn } from "../../../protocol/targets.js";
import { isoTime } from "../../../protocol/time.js";
import { List } from "../../../vtn/entries.js";
import type { VtnStore } from "../../../vtn/store.js";
import type { Parts } from "../call.js";
import { type News, stringsOf } from "./news.js";

/** By venID, as they were told. A later VEN of the same name has another `enrolledAt`. */
export const schedulesIn = (store: VtnStore): List<{ enrolledAt: number; schedules: OptSchedule[] }> =>
  new List(store, "openadr1 schedules");

function described(schedule: OptSchedule, now: number): string[] {
  const { optID, eiTarget: { resourceID, ...others } = {}, endDeviceAsset, marketContext } = schedule;
  const window = windowsLeft(schedule, now).map(
    ({ start, end }) => `${isoTime(start)}/${end === undefined ? ".." : isoTime(end)}`,
  );
  return stringsOf({
    schedule: optID,
    asset: resourceID,
    target: namesIn(others),
    deviceClass: endDeviceAsset,
    marketContext,
    window,
  });
}

export async function newsOfSchedules({ vtn, store, clock }: Parts, resource: string): Promise<News> {
  const [list, now] = [schedulesIn(store), clock.now()];
  const lasting = (all: readonly OptSchedule[] = []): OptSchedule[] =>
    all.filter((each) => each.optType === "optOut" && windowsLeft(each, now).length > 0);
  const stored = await list.get(resource);
  const [ven, present] = [vtn.registry.ven(resource), lasting(vtn.registry.schedulesOf(resource))];
  if (!stored && present.length === 0) return {};
  // One that has been removed does not come back into anything.
  const told = stored?.enrolledAt === ven?.enrolledAt ? lasting(stored?.schedules) : [];
  const only = (these: OptSchedule[], others: OptSchedule[], optType: string): { strings: string[] }[] => {
    const known = new Set(others.map((each) => JSON.stringify(described(each, now))));
    return these
      .map((each) => described(each, now))
      .filter((strings) => !known.has(JSON.stringify(strings)))
      .map((strings) => ({ strings: [...stringsOf({ resource, optType }), ...strings] }));
  };
  const kept = ven && present.length > 0 && { enrolledAt: ven.enrolledAt, schedules: present };
  return {
    optOuts: [...only(told, present, "withdrawn"), ...only(present, told, "optOut")],
    changes: [kept ? list.put(resource, now, kept) : list.remove(resource)],
  };
}
