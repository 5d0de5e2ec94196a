// Creating, changing and cancelling events, of whichever kind.
import { type EventContent, spanOf } from "../../../protocol/event.js";
import { listUnder } from "../../../protocol/lists.js";
import { sameMarketContext } from "../../../protocol/targets.js";
import type { Draft } from "../../../vtn/draft.js";
import { namesOf } from "../../../vtn/names.js";
import type { OpenEvent } from "../../../vtn/registry.js";
import { quote } from "../../../xml/error.js";
import { clashOf, isLive, LONG } from "../../open-events.js";
import { type Call, type Outcome, refuse } from "../call.js";
import type { AnyEvent, Cancellation } from "../schema/events.js";
import { subscribersTo } from "../settings.js";
import {
  assetsIn,
  assetsSteered,
  audienceOf,
  cancelFor,
  checkInMarketContext,
  checkSteersOnly,
  keyOfResource,
  keysOf,
  keysReached,
} from "./audience.js";
import { type Terms, withIDsOf } from "./signals.js";
import { eventsIn, type StoredEvent } from "./stored.js";
import { type Timing, timingOf } from "./timing.js";

export interface Kind<Event extends AnyEvent> {
  noun: string;
  termsOf(event: Event, timing: Timing): Terms;
}

type Notes = Omit<Outcome, "ids">;

/** The VTN takes no more. */
const shortened = (reason: string | undefined): string | undefined => reason?.slice(0, 300).replace(/\p{Cs}$/u, "");

function openEventOf(draft: Draft, eventID: string): OpenEvent {
  return draft.openEvent(eventID) ?? refuse("2.15", `The event ${quote(eventID)} is over, or cancelled.`);
}

/** It is kept for `keep` after its end. */
function keep({ draft, store, clock }: Call, eventID: string, stored: StoredEvent): void {
  const [event, now] = [openEventOf(draft, eventID), clock.now()];
  draft.include(eventsIn(store).put(eventID, event.cancelled ? now : Math.min(spanOf(event).end, now + LONG), stored));
}

/** With no `noun`, it may be of any kind. */
async function liveEvent(call: Call, eventID: string, noun?: string): Promise<[StoredEvent, OpenEvent]> {
  const { draft, store, clock, isTest } = call;
  const stored = await draft.entry(eventsIn(store), eventID);
  const name = quote(eventID);
  if (!stored) refuse("2.15", `No event with the mRID ${name} has come through this gateway.`);
  if (stored.noun !== (noun ?? stored.noun))
    refuse("2.15", `The event ${name} is a ${stored.noun}, and not a ${noun}.`);
  const event = openEventOf(draft, eventID);
  if (!isLive(event, clock.now())) refuse("2.15", `The event ${name} is over, or cancelled.`);
  if (event.testEvent !== isTest)
    refuse(
      "2.15",
      `The event ${name} is ${isTest ? "real" : "a test"}, and this message is ${isTest ? "a test" : "not"}.`,
    );
  return [stored, event];
}

export async function createEvent<Event extends AnyEvent>(call: Call, kind: Kind<Event>, event: Event): Promise<Notes> {
  const { draft, store, settings, caller, messageID } = call;
  const { mRID, programID, modificationNumber = 0 } = event;
  if (await draft.entry(eventsIn(store), mRID)) refuse("2.15", `An event already has the mRID ${quote(mRID)}.`);
  const timing = timingOf(event, call.clock.now());
  const terms = withIDsOf(programID === undefined ? [] : draft.signalsOf(programID), kind.termsOf(event, timing));
  await draft.createEvent({
    eventID: mRID,
    ...audienceOf(draft, event),
    dtstart: timing.dtstart,
    duration: timing.duration,
    ...terms,
    ...(programID === undefined ? { marketContext: settings.marketContext } : { program: programID }),
    vtnComment: event.description,
    testEvent: call.isTest,
  });
  checkSteersOnly(draft, mRID, assetsIn(event));
  checkInMarketContext(draft, mRID, event);
  checkOnlyPrice(draft, mRID);
  const origin = { noun: kind.noun, caller, messageID, programID, modificationNumber };
  keep(call, mRID, { ...origin, addressed: keysOf(event), dropped: [], isRandomised: !!terms.startafter });
  const isUnheard = settings.subscribers.length > 0 && subscribersTo(settings, "DREventOptOut", caller).length === 0;
  return notesOn(draft, event, [], isUnheard && `No subscriber is sent the opt-outs of ${quote(caller)}'s events.`);
}

/** A change gives the whole event again, so one that overtakes another leaves nothing out. */
export async function changeEvent<Event extends AnyEvent>(call: Call, kind: Kind<Event>, event: Event): Promise<Notes> {
  const { draft } = call;
  const { mRID, programID } = event;
  const [stored, earlier] = await liveEvent(call, mRID, kind.noun);
  const modificationNumber = event.modificationNumber ?? refuse("5.8", "A change needs a modificationNumber.");
  if (modificationNumber <= stored.modificationNumber) refuseStale(stored, modificationNumber);
  if (programID !== undefined && programID !== stored.programID)
    refuse("5.10", "An event cannot change its programID.");
  const { stillOut, lost } = checkSameAudience(stored, keysOf(event), keysReached(draft, mRID, earlier));
  const timing = timingOf(event, spanOf(earlier).start);
  const terms = withIDsOf(earlier.signals, kind.termsOf(event, timing));
  await draft.modifyEvent(mRID, {
    dtstart: timing.dtstart,
    duration: timing.duration,
    ...terms,
    startafter: terms.startafter ?? (stored.isRandomised ? "PT0S" : undefined),
    vtnComment: event.description,
    reason: shortened(event.reason),
  });
  checkOnlyPrice(draft, mRID);
  keep(call, mRID, { ...stored, modificationNumber, isRandomised: !!terms.startafter });
  const notes = notesOn(
    draft,
    event,
    stored.dropped,
    lost.length > 0 && `The event no longer reaches ${lost.join(", ")}.`,
    stillOut.length > 0 && `It stays cancelled for ${stillOut.join(", ")}.`,
    earlier.baseline && !terms.baseline && "The earlier baseline stays.",
  );
  return { ...notes, isPartial: notes.isPartial || lost.length > 0 };
}

/** With no `noun`, for an opt-out. */
export async function cancelEvent(call: Call, noun: string | undefined, cancellation: Cancellation): Promise<Notes> {
  const { mRID, reason } = cancellation;
  const [stored, event] = await liveEvent(call, mRID, noun);
  const { modificationNumber = stored.modificationNumber } = cancellation;
  if (modificationNumber < stored.modificationNumber) refuseStale(stored, modificationNumber);
  const Asset = assetsSteered(call.draft, mRID, cancellation.Resource?.map((each) => each.mRID) ?? []);
  await cancelFor(call.draft, mRID, event, cancellation, shortened(reason));
  const dropped = [...stored.dropped, ...keysOf(cancellation), ...keysOf({ Asset })];
  keep(call, mRID, { ...stored, modificationNumber, dropped });
  return { warnings: [] };
}

function refuseStale({ modificationNumber }: StoredEvent, given: number): never {
  refuse("6.1", `The event is at modificationNumber ${modificationNumber}, so one with ${given} is stale.`);
}

/**
 * A change may name nobody. Of those that it names and the event does not reach, it has been cancelled for `stillOut`,
 * and `lost` have left otherwise: by removal, say.
 */
function checkSameAudience(
  { addressed, dropped }: StoredEvent,
  keys: readonly string[],
  reached: ReadonlySet<string>,
): { stillOut: string[]; lost: string[] } {
  const [first, out, given] = [new Set(addressed), new Set(dropped), new Set(keys)];
  const added = keys.find((key) => !first.has(key));
  if (added) refuse("5.10", `A change cannot add ${added}. Give it an event of its own.`);
  const missing = keys.length > 0 && addressed.find((key) => !given.has(key) && reached.has(key));
  if (missing) refuse("5.10", `The change leaves out ${missing}. Name it again, or cancel the event for it.`);
  const unreached = keys.filter((key) => !reached.has(key));
  return { stillOut: unreached.filter((key) => out.has(key)), lost: unreached.filter((key) => !out.has(key)) };
}

/** Of two prices for one time, a VEN could go by either. */
function checkOnlyPrice(draft: Draft, eventID: string): void {
  const own = openEventOf(draft, eventID);
  const isPrice = ({ signals }: EventContent): boolean =>
    signals.some(({ signalName, signalType }) => signalName === "ELECTRICITY_PRICE" && signalType === "price");
  if (!isPrice(own)) return;
  const sharers = new Map<string, string[]>();
  for (const venID of own.vens) for (const otherID of draft.eventsOf(venID)) listUnder(sharers, otherID, venID);
  for (const [otherID, vens] of sharers) {
    const other = otherID !== eventID && draft.contentOf(otherID);
    const isRival =
      other &&
      isPrice(other) &&
      other.priority === own.priority &&
      sameMarketContext(other.marketContext, own.marketContext);
    const venID = isRival ? clashOf(draft, eventID, otherID, vens) : undefined;
    if (venID !== undefined)
      refuse(
        "6.1",
        `${quote(venID)} already has a price for that time, from ${quote(otherID)}. Change or cancel that.`,
      );
  }
}

/** Whom the event passes over, and what its sender may not expect. */
function notesOn(
  draft: Draft,
  { mRID, mandatory }: AnyEvent,
  dropped: readonly string[],
  ...more: (string | false | undefined)[]
): Notes {
  const { vens, groups, signals, baseline } = openEventOf(draft, mRID);
  const takers = new Set(vens.filter((venID) => draft.takesEvents(venID)));
  const members = new Set([...vens, ...groups.flatMap((group) => draft.membersOf(group))]);
  const out = new Set(dropped);
  const missed = [...members].filter((venID) => !takers.has(venID) && !out.has(keyOfResource(venID)));
  const hasAmount = baseline || signals.some(({ signalName, itemBase }) => signalName === "LOAD_DISPATCH" && itemBase);
  const warnings = [
    missed.length > 0 && `These do not get the event: ${namesOf(missed)}.`,
    hasAmount && (vens.length > 1 || groups.length > 0) && "Each resource gets the whole amount. It is not shared out.",
    mandatory && "mandatory cannot be enforced: a VEN may opt out.",
    ...draft.warningsOn(mRID),
    ...more,
  ];
  return { warnings: warnings.flatMap((text) => text || []), isPartial: missed.length > 0 };
}
