import { durationMs, MINUTE } from "../../../protocol/time.js";
import type { Draft } from "../../../vtn/draft.js";
import type { OpenEvent } from "../../../vtn/registry.js";
import { quote } from "../../../xml/error.js";
import { type Call, instantOf, type Outcome, refuse, refusedAs } from "../call.js";
import type { Control } from "../schema/controls.js";
import { type Addresses, Scope, selectionOf } from "../scope.js";
import { type Cancellation, controlsIn, type Origin, openControlsIn } from "./kinds.js";

type Cancelling = Omit<Control, "EndDeviceControlType">;

export const addressesOf = ({ EndDevices, EndDeviceGroups, UsagePoints, UsagePointGroups }: Cancelling): Addresses => ({
  EndDevice: EndDevices,
  EndDeviceGroup: EndDeviceGroups,
  UsagePoint: UsagePoints,
  UsagePointGroup: UsagePointGroups,
});

export const originOf = ({ header }: Call, { issuerID, issuerTrackingID }: Cancelling): Origin => ({
  correlationID: header.CorrelationID ?? header.MessageID,
  issuerID,
  issuerTrackingID,
});

export const isTest = ({ header: { Context = "PRODUCTION" } }: Call): boolean =>
  Context.trim().toUpperCase() !== "PRODUCTION";

/** The verb `cancel`, for the controls in the payload or in the request's IDs. */
export async function cancelControls(call: Call, draft: Draft): Promise<Outcome> {
  const named: Cancelling[] =
    call.payload.EndDeviceControls?.EndDeviceControl ?? call.request.ID?.map((mRID) => ({ mRID })) ?? [];
  if (named.length === 0) refuse("1.6", "Name the controls to cancel, by their mRIDs in Request/ID or in the Payload.");
  const ids: string[] = [];
  for (const control of named)
    ids.push(...(await refusedAs("2.15", undefined, () => cancel(call, draft, control, "one"))));
  return { ids };
}

/** For the devices that it names, or with none for all. Resolves with the mRIDs of the controls that it has ended. */
export async function cancel(call: Call, draft: Draft, control: Cancelling, kind: Cancellation): Promise<string[]> {
  const now = call.clock.now();
  checkImmediate(control, now);
  const scope = new Scope(draft, selectionOf(draft, addressesOf(control)));
  const list = controlsIn(call.store);
  const ended: string[] = [];
  for (const eventID of kind === "one"
    ? [control.mRID ?? refuse("5.8", "Give the mRID of the control to cancel.")]
    : await callersOwn(call, draft, kind)) {
    const [stored, event] = [await draft.entry(list, eventID), draft.openEvent(eventID)];
    const vens =
      event && isLive(event, now) && event.testEvent === isTest(call) ? reached(draft, eventID, event, scope) : [];
    if (!stored || !event || vens.length === 0) {
      if (kind !== "one") continue;
      const fault = !stored
        ? "is not known"
        : event && isLive(event, now)
          ? "is for none of these devices, or of another Context"
          : "is over, or cancelled";
      refuse("2.15", `The control ${quote(eventID)} ${fault}.`, {
        type: "EndDeviceControl",
        identity: { mRID: eventID },
      });
    }
    const some = vens.length < event.vens.length ? vens : undefined;
    await draft.cancelEvent(eventID, { vens: some, reason: control.reason?.slice(0, 300) });
    const cancellations = [...stored.cancellations, { kind, vens: some, ...originOf(call, control) }];
    draft.include(
      list.put(eventID, Math.max(now, some ? Math.min(endOf(event), Number.MAX_SAFE_INTEGER) : 0), {
        ...stored,
        cancellations,
      }),
    );
    ended.push(eventID);
  }
  if (ended.length === 0)
    refuse(
      "2.15",
      `No load control of yours is ${kind === "active" ? "running" : "pending or running"} there, so nothing was cancelled.`,
    );
  return ended;
}

const endOf = ({ dtstart, duration }: OpenEvent): number =>
  Date.parse(dtstart) + (durationMs(duration, Date.parse(dtstart)) || Number.POSITIVE_INFINITY);

/** With a randomised start, some VENs run on after the end. */
const isLive = (event: OpenEvent, now: number): boolean =>
  !event.cancelled && now < endOf(event) + durationMs(event.startafter);

function checkImmediate(
  { PanDemandResponse: pan, primaryDeviceTiming, secondaryDeviceTiming }: Cancelling,
  now: number,
): void {
  const isLater = (time: string | undefined): boolean =>
    time !== undefined && instantOf("The cancellation's time", time) > now + MINUTE;
  const times = [pan?.cancelNow ? undefined : pan?.cancelDateTime];
  // A cancellation that repeats its control has that control's timing, which says nothing of its own.
  if (pan?.cancelNow === undefined && !pan?.startDateTime)
    times.push(
      ...[primaryDeviceTiming, secondaryDeviceTiming].map((each) =>
        (each?.duration ?? each?.interval?.end ?? each?.durationIndefinite) === undefined
          ? each?.interval?.start
          : undefined,
      ),
    );
  if (times.some(isLater)) refuse("5.10", "A cancellation cannot be held until later. Send it when it is due.");
}

async function callersOwn({ store, caller, clock }: Call, draft: Draft, kind: Cancellation): Promise<string[]> {
  const hasBegun = (eventID: string): boolean => Date.parse(draft.openEvent(eventID)?.dtstart ?? "") <= clock.now();
  const open = [...(await draft.entries(openControlsIn(store)))];
  return open.flatMap(([eventID, each]) =>
    each.caller === caller && each.order !== "price" && (kind === "all" || hasBegun(eventID)) ? eventID : [],
  );
}

/** A VEN has an event whole or not at all, so it cannot be cancelled for only some of its usage points. */
function reached(draft: Draft, eventID: string, { vens, resourceIDs }: OpenEvent, scope: Scope): string[] {
  return vens.filter((venID) => {
    if (scope.holds(venID, undefined) || !scope.touches(venID)) return scope.touches(venID);
    const own = draft.resources(venID).map(({ resourceID }) => resourceID);
    const steered = resourceIDs?.filter((id) => own.includes(id));
    if (steered?.every((id) => scope.holds(venID, id))) return true;
    if (steered?.every((id) => !scope.holds(venID, id))) return false;
    return refuse(
      "5.10",
      `The control ${quote(eventID)} steers more of ${quote(venID)} than those usage points, and is cancelled only for a whole device.`,
    );
  });
}
