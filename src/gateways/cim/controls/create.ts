import { durationMs } from "../../../protocol/time.js";
import type { Draft } from "../../../vtn/draft.js";
import type { EventRequest } from "../../../vtn/event-request.js";
import { namesOf } from "../../../vtn/names.js";
import { quote } from "../../../xml/error.js";
import { clashOf, LONG } from "../../open-events.js";
import { unusedIn, withoutUnused } from "../../vocabulary.js";
import { type Call, notKept, type Outcome, refuse, refusedAs, required } from "../call.js";
import { keysInGroup } from "../configuration/usage-points.js";
import { Directory } from "../directory.js";
import type { Control } from "../schema/controls.js";
import type { ReplyError } from "../schema/envelope.js";
import { isEmpty, linkOf, Scope, selectionOf } from "../scope.js";
import { addressesOf, cancel, isTest, originOf } from "./cancel.js";
import { controlsIn, kindOf, type Order, openControlsIn } from "./kinds.js";
import { loadSignalsOf, priceSignalsOf, timingOf } from "./to-event.js";

export async function createControls(call: Call, draft: Draft): Promise<Outcome> {
  const controls = required(call.payload.EndDeviceControls?.EndDeviceControl, "EndDeviceControl");
  const [ids, notes]: [string[], ReplyError[]] = [[], []];
  for (const control of controls) {
    if (!hasOnlyNumbers(control)) refuse("2.11", "A control's numbers cannot be INF or NaN.");
    const kind = kindOf(control);
    if (unusedIn(control).includes("PanDisplay")) refuse("5.10", "A VEN has no display.");
    const object =
      control.mRID === undefined ? undefined : { type: "EndDeviceControl", identity: { mRID: control.mRID } };
    if ("order" in kind) {
      const eventID = await refusedAs("6.1", object, () => create(call, draft, control, kind.order));
      ids.push(eventID);
      notes.push(...shortfallsOf(draft, control, eventID));
    } else {
      for (const id of await refusedAs("6.1", object, () => cancel(call, draft, control, kind.cancellation)))
        ids.push(id);
    }
  }
  return { ids, notes: [...notes, ...notKept(call.payload), ...warningsOn(call, controls)] };
}

const hasOnlyNumbers = (value: unknown): boolean =>
  typeof value === "object" && value !== null
    ? Object.values(value).every(hasOnlyNumbers)
    : typeof value !== "number" || Number.isFinite(value);

/** Those among a group's members whom the event passes over, and what the VTN would warn its operator of. */
function shortfallsOf(draft: Draft, control: Control, eventID: string): ReplyError[] {
  const selection = selectionOf(draft, addressesOf(control));
  const takers = new Set(draft.openEvent(eventID)?.vens.filter((venID) => draft.takesEvents(venID)));
  const missed = [
    ...new Scope(draft, selection).vens.filter((venID) => !takers.has(venID)),
    ...selection.pointGroups.flatMap((group) => keysInGroup(draft, group)).filter((key) => !linkOf(draft, key)),
  ];
  const object = { mRID: eventID, objectType: "EndDeviceControl" };
  const notes = draft
    .warningsOn(eventID)
    .map((details): ReplyError => ({ code: "0.0", level: "WARNING", details, object }));
  const details = `These cannot take the control, or are linked to no device: ${namesOf(missed)}.`;
  return missed.length > 0 ? [{ code: "6.1", level: "WARNING", details, object }, ...notes] : notes;
}

function warningsOn(call: Call, controls: readonly Control[]): ReplyError[] {
  const given = (has: (control: Control) => unknown): boolean => controls.some(has);
  const warnings = [
    given((each) => each.drProgramMandatory) && "drProgramMandatory cannot be enforced: a VEN may opt out.",
    given((each) => each.PanDemandResponse?.criticalityLevel) && "criticalityLevel is not passed on.",
    given((each) => each.PanDemandResponse?.command ?? each.PanPricing?.command) && "command is not passed on.",
    isTest(call) && "The Context is not PRODUCTION, so this is about test events.",
  ];
  return warnings.flatMap((details) => (details ? { code: "0.0", level: "WARNING", details } : []));
}

/** Resolves with the eventID, which is the control's mRID if it has one. */
async function create(call: Call, draft: Draft, control: Control, order: Order): Promise<string> {
  const { settings, store, caller } = call;
  const { mRID, reason, PanDemandResponse: pan } = control;
  if (mRID !== undefined && (await draft.entry(controlsIn(store), mRID)))
    refuse("2.15", `A control already has the mRID ${quote(mRID)}.`, { type: "EndDeviceControl", identity: { mRID } });
  if (pan?.cancelNow || pan?.cancelDateTime !== undefined)
    refuse("2.11", "cancelNow and cancelDateTime belong in a cancellation. Give the control an end.");
  const program = pan?.enrollmentGroup;
  if (program !== undefined && !draft.hasProgram(program))
    refuse("2.29", `The enrollmentGroup ${quote(program)} is none of the VTN's programmes.`);
  const now = call.clock.now();
  const eventID = await draft.createEvent({
    eventID: mRID,
    ...audienceOf(draft, control),
    ...timingOf(control, order, settings, now),
    signals: order === "price" ? priceSignalsOf(control, settings) : loadSignalsOf(control, settings),
    ...(program === undefined ? { marketContext: settings.marketContext } : { program }),
    vtnComment: reason,
    responseRequired: "always",
    testEvent: isTest(call),
  });
  if (order === "price") await checkOnlyPrice(call, draft, eventID);
  const [start, end] = spanOf(draft, eventID);
  const stored = {
    order,
    control: { ...withoutUnused(control), mRID: eventID },
    cancellations: [],
    ...originOf(call, control),
  };
  draft.include(
    controlsIn(store).put(eventID, Math.min(end, now + LONG), stored),
    openControlsIn(store).put(eventID, now, { caller, order, dueAt: start, lookedAt: now, running: [], settled: [] }),
  );
  return eventID;
}

function audienceOf(draft: Draft, control: Control): Pick<EventRequest, "vens" | "groups" | "eiTarget"> {
  const selection = selectionOf(draft, addressesOf(control));
  if (isEmpty(selection)) refuse("1.7", "The control names no device, usage point or group.");
  const { vens, groups, points, pointGroups } = selection;
  if (points.length + pointGroups.length === 0) return { vens, groups };
  if (vens.length + groups.length > 0) refuse("5.10", "Give whole devices and usage points a control each.");
  const directory = new Directory(draft, "UsagePoint");
  const loose = points.find((key) => !linkOf(draft, key));
  if (loose !== undefined)
    directory.refuse(directory.identityOf(loose), `The UsagePoint ${quote(loose)} is linked to no device.`);
  const scope = new Scope(draft, selection);
  const resourceID = [...new Set([...scope.parts.values()].flatMap((each) => [...each]))];
  if (resourceID.length === 0) refuse("2.12", "No usage point of that group is linked to a device.");
  // One target serves every VEN, and would also steer a namesake.
  const namesake = resourceID
    .flatMap((id) => draft.resourcesNamed(id))
    .find(({ venID, resourceID: id }) => scope.touches(venID) && !scope.holds(venID, id));
  if (namesake)
    refuse(
      "2.12",
      `${quote(namesake.venID)} has another resource named ${quote(namesake.resourceID)}. Give it a control of its own.`,
    );
  return { vens: scope.vens, eiTarget: { resourceID } };
}

function spanOf(draft: Draft, eventID: string): [start: number, end: number] {
  const { dtstart = "", duration } = draft.openEvent(eventID) ?? {};
  const start = Date.parse(dtstart);
  return [start, start + (durationMs(duration, start) || Number.POSITIVE_INFINITY)];
}

/** Of two prices for one time, a VEN could go by either. */
async function checkOnlyPrice(call: Call, draft: Draft, eventID: string): Promise<void> {
  for (const [otherID, { order }] of await draft.entries(openControlsIn(call.store))) {
    const shared = order === "price" ? clashOf(draft, eventID, otherID) : undefined;
    if (shared !== undefined)
      refuse(
        "6.1",
        `${quote(shared)} already has a price for that time, from the control ${quote(otherID)}. Cancel that first.`,
      );
  }
}
