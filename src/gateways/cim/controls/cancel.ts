import { spanOf } from "../../../protocol/event.js";
import { MINUTE } from "../../../protocol/time.js";
import type { Draft } from "../../../vtn/draft.js";
import type { OpenEvent } from "../../../vtn/registry.js";
import { quote } from "../../../xml/error.js";
import { isLive } from "../../open-events.js";
import { type Call, instantOf, type Outcome, refuse, refusedAs } from "../call.js";
import type { Control } from "../schema/controls.js";
import { type Addresses, Scope, type Selection, selectionOf } from "../scope.js";
import { type Cancellation, controlsIn, type Origin, openControlsIn } from "./kinds.js";

type Cancelling = Omit<Control, "EndDeviceControlType">;

export const addressesOf = ({ EndDevices, EndDeviceGroups, UsagePoints, UsagePointGroups }: Cancelling): Addresses => ({
  EndDevice: EndDevices,
  EndDeviceGroup: EndDeviceGroups,
  UsagePoint: UsagePoints,
  UsagePointGroup: UsagePointGroups,
});

export const isTest = ({ header: { Context = "PRODUCTION" } }: Call): boolean =>
  Context.trim().toUpperCase() !== "PRODUCTION";

export const originOf = (call: Call, { issuerID, issuerTrackingID }: Cancelling): Origin => ({
  correlationID: call.header.CorrelationID ?? call.header.MessageID,
  isTest: isTest(call) || undefined,
  issuerID,
  issuerTrackingID,
});

/** The verb `cancel`, for the controls in the payload or in the request's IDs. */
export async function cancelControls(call: Call, draft: Draft): Promise<Outcome> {
  const named: Cancelling[] = [...(call.payload.EndDeviceControls?.EndDeviceControl ?? [])];
  for (const mRID of call.request.ID ?? []) if (!named.some((each) => each.mRID === mRID)) named.push({ mRID });
  if (named.length === 0) refuse("1.6", "Name the controls to cancel, by their mRIDs in Request/ID or in the Payload.");
  const ids: string[] = [];
  for (const control of named)
    ids.push(...(await refusedAs("2.15", undefined, () => cancel(call, draft, control, "one"))));
  return { ids };
}

/** For the devices that it names, or with none for all. Resolves with the mRIDs of the controls that it has ended. */
export async function cancel(call: Call, draft: Draft, control: Cancelling, kind: Cancellation): Promise<string[]> {
  const now = call.clock.now();
  checkImmediate(control, kind, now);
  const { appliance, enrollmentGroup } = control.PanDemandResponse ?? {};
  if (kind !== "one" && (appliance || enrollmentGroup !== undefined))
    refuse("5.10", "Controls cannot be chosen by appliance or enrollmentGroup. Cancel each by its mRID.");
  const selection = selectionOf(draft, addressesOf(control));
  const scope = new Scope(draft, selection);
  const list = controlsIn(call.store);
  const candidates =
    kind === "one"
      ? [control.mRID ?? refuse("5.8", "Give the mRID of the control to cancel.")]
      : await callersOwn(call, draft, kind);
  const ended: string[] = [];
  for (const eventID of candidates) {
    const [stored, open] = [await draft.entry(list, eventID), draft.openEvent(eventID)];
    const event = stored && open && isLive(open, now) ? open : undefined;
    const reach = event?.testEvent === isTest(call) && reachOf(draft, eventID, event, selection, scope);
    if (!stored || !event || !reach) {
      if (kind !== "one") continue;
      const fault = event ? "is for none of these devices, or of another Context" : "is over, or cancelled";
      const object = { type: "EndDeviceControl", identity: { mRID: eventID } };
      refuse("2.15", `The control ${quote(eventID)} ${stored ? fault : "is not known"}.`, object);
    }
    const { vens, groups } = reach;
    if (vens) await draft.closeEventTo(eventID, groups);
    if (vens?.length !== 0) await draft.cancelEvent(eventID, { vens, reason: control.reason?.slice(0, 300) });
    const cancellations = [...stored.cancellations, { kind, vens, at: now, ...originOf(call, control) }];
    const keptFrom = vens ? Math.min(spanOf(event).end, Number.MAX_SAFE_INTEGER) : now;
    draft.include(list.put(eventID, keptFrom, { ...stored, cancellations }));
    ended.push(eventID);
  }
  if (ended.length > 0) return ended;
  const sought = kind === "active" ? "running" : "pending or running";
  return refuse("2.15", `No load control of yours is ${sought} there, so nothing was cancelled.`);
}

/** With no `vens`, it is the whole control. A group counts while it is empty too, since a device may join it. */
function reachOf(
  draft: Draft,
  eventID: string,
  event: OpenEvent,
  selection: Selection,
  scope: Scope,
): { vens?: string[]; groups: string[] } | undefined {
  if (scope.isAll) return { groups: [] };
  const vens = event.vens.filter((venID) => isReached(draft, eventID, venID, scope));
  const groups = event.groups.filter((each) => selection.groups.includes(each));
  if (vens.length + groups.length === 0) return undefined;
  return vens.length === event.vens.length && groups.length === event.groups.length ? { groups } : { vens, groups };
}

function checkImmediate(control: Cancelling, kind: Cancellation, now: number): void {
  const { PanDemandResponse: pan, primaryDeviceTiming, secondaryDeviceTiming } = control;
  const timings = [primaryDeviceTiming, secondaryDeviceTiming].filter((each) => each !== undefined);
  // One that names a control may repeat it, with a timing that says nothing of the cancellation's own.
  const repeats = kind === "one" && (!!pan?.startDateTime || timings.some((each) => hasLength(each)));
  const own = repeats
    ? []
    : [pan?.startDateTime, ...timings.flatMap(({ interval }) => [interval?.start, interval?.end])];
  const isLater = (time: string | undefined): boolean =>
    time !== undefined && instantOf("The cancellation's time", time) > now + MINUTE;
  if (!pan?.cancelNow && [pan?.cancelDateTime, ...own].some(isLater))
    refuse("5.10", "A cancellation cannot be held until later. Send it when it is due.");
}

const hasLength = ({ duration, durationIndefinite, interval }: NonNullable<Control["primaryDeviceTiming"]>): boolean =>
  !!(duration || durationIndefinite || interval?.end);

async function callersOwn({ store, caller, clock }: Call, draft: Draft, kind: Cancellation): Promise<string[]> {
  const hasBegun = (eventID: string): boolean => Date.parse(draft.openEvent(eventID)?.dtstart ?? "") <= clock.now();
  const open = [...(await draft.entries(openControlsIn(store)))];
  return open.flatMap(([eventID, each]) =>
    each.caller === caller && each.order !== "price" && (kind === "all" || hasBegun(eventID)) ? eventID : [],
  );
}

/** A VEN has an event whole or not at all, so it cannot be cancelled for only some of its usage points. */
function isReached(draft: Draft, eventID: string, venID: string, scope: Scope): boolean {
  if (scope.holds(venID, undefined) || !scope.touches(venID)) return scope.touches(venID);
  const steered = draft.steeredAt(venID, eventID);
  if (steered?.every((id) => !scope.holds(venID, id))) return false;
  if (steered?.every((id) => scope.holds(venID, id))) return true;
  const fault = `The control ${quote(eventID)} steers more of ${quote(venID)} than those usage points`;
  return refuse("5.10", `${fault}, and is cancelled only for a whole device.`);
}
