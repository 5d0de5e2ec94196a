import { idAt } from "../../../vtn/entries.js";
import { type Call, codesIn, type Outcome, periodIn, refuseUnused } from "../call.js";
import { isText, PAGE, placeIn, toToken } from "../paging.js";
import type { Request } from "../schema/envelope.js";
import type { DeviceEvent } from "../schema/events.js";
import { Scope, selectionOf } from "../scope.js";
import { eventLogIn, type LoggedEvent } from "./device-event.js";

/** A narrow filter gives short pages, and not a long wait. */
const LOOKED_AT_IN_A_PAGE = 50_000;

/** A field of `*` stands for any. */
function isOfType(code: string, wanted: string): boolean {
  const fields = wanted.split(".");
  return fields.length === 4 && code.split(".").every((field, index) => [field, "*"].includes(fields[index] ?? ""));
}

/** The oldest first. */
export async function getEvents(call: Call): Promise<Outcome> {
  const { request, vtn, store } = call;
  const filter: Request["GetEndDeviceEvents"] = request.GetEndDeviceEvents ?? {
    EndDeviceEvent: request.ID?.map((mRID) => ({ mRID })),
  };
  refuseUnused(filter);
  const scope = new Scope(vtn.registry, selectionOf(vtn.registry, filter));
  const { from = 0, until = Number.POSITIVE_INFINITY } = periodIn(
    request,
    filter.TimeSchedule?.map((each) => each.scheduleInterval) ?? [],
  );
  const types = codesIn(filter.EndDeviceEventType);
  const isAsked = ({ venID, resourceID, event }: LoggedEvent): boolean =>
    (resourceID === undefined ? scope.touches(venID) : scope.holds(venID, resourceID)) &&
    (types?.some((wanted) => isOfType(event.EndDeviceEventType.ref, wanted)) ?? true) &&
    (filter.EndDeviceEvent?.some((asked) =>
      Object.entries(asked).every(([name, value]) => event[name as keyof DeviceEvent] === value),
    ) ??
      true);

  const events: DeviceEvent[] = [];
  const payload = { EndDeviceEvents: { EndDeviceEvent: events } };
  let looked = 0;
  for await (const { id, at, body } of eventLogIn(store).all(placeIn(call, isText) ?? idAt(from))) {
    if (at > until) break;
    if (at >= from && isAsked(body)) events.push(body.event);
    if (events.length === PAGE || ++looked === LOOKED_AT_IN_A_PAGE) return { payload, next: toToken(id) };
    // A long search must not keep VENs waiting.
    if (looked % PAGE === 0) await new Promise(setImmediate);
  }
  return { payload };
}
