// Who is out of each event. What goes out is the difference from what has been told, so a repeated answer is no news.
import { isDeepStrictEqual } from "node:util";
import { latestEnd } from "../../../protocol/event.js";
import { isoTime, SECOND } from "../../../protocol/time.js";
import { List } from "../../../vtn/entries.js";
import type { EventView, RecipientView, ResponseView } from "../../../vtn/event-view.js";
import type { VtnStore } from "../../../vtn/store.js";
import { LONG } from "../../open-events.js";
import { asText } from "../../refusal.js";
import type { Parts } from "../call.js";
import { eventsIn } from "../events/stored.js";
import type { Status } from "../schema/resources.js";
import { type News, stringsOf } from "./news.js";

const LOOK_AGAIN = 5 * SECOND;
const STATES = { optIn: "participating", partial: "partlyParticipating", optOut: "notParticipating" } as const;

interface Told {
  /** Its `standingOf`. */
  standing: string[];
  /** A later VEN of the same name has another. */
  enrolledAt: number | undefined;
}

/** For each event, the VENs that have been said to be out. */
export const toldIn = (store: VtnStore): List<[venID: string, Told][]> => new List(store, "openadr1 opt-outs");

/**
 * Events with such a VEN that has yet to answer again, each at the time of its next look. A new registration ends a
 * VEN's opts, and the answer that follows is no fact if it repeats the last.
 */
export const awaitedIn = (store: VtnStore): List<true> => new List(store, "openadr1 awaited");

/** Undefined for one that is not out at all. */
function standingOf({ optType, resources = [] }: RecipientView): string[] | undefined {
  const those = (wanted: string): string[] =>
    resources.flatMap((each) => (each.optType === wanted ? each.resource : []));
  const isOut = optType === "optOut" || optType === "partial";
  return isOut
    ? stringsOf({ optType, asset: those("optOut").sort(), assetInPart: those("partial").sort() })
    : undefined;
}

/** Out wherever either is. */
function widened(one: string[] | undefined, other: string[] | undefined): string[] | undefined {
  if (!one || !other) return one ?? other;
  const all = new Set([...one, ...other]);
  if (all.has("optType=optOut")) return ["optType=optOut"];
  const assets = [...all].filter((text) => text.startsWith("asset="));
  const inPart = [...all].filter((text) => text.startsWith("assetInPart=") && !all.has(text.replace("InPart", "")));
  return ["optType=partial", ...assets.sort(), ...inPart.sort()];
}

/** An opt-out that a modification has overtaken before it could be told. */
function overtaken(recipient: RecipientView, response: ResponseView | undefined): RecipientView {
  if (!response || (response.optType === "optIn" && response.responseCode < 300)) return recipient;
  return {
    ...recipient,
    optType: "optOut",
    cause: response.responseCode < 300 ? "response" : "refusal",
    resources: undefined,
  };
}

function stateOf({ cancelled, optType }: RecipientView, response?: ResponseView): Pick<Status, "state" | "reason"> {
  if (response && response.responseCode >= 300) {
    const what = `${cancelled ? "the cancellation" : "it"} with ${response.responseCode}`;
    return { state: "refused", reason: asText(`It refused ${what}. ${response.responseDescription ?? ""}`.trim()) };
  }
  return { state: cancelled ? "cancelled" : optType ? STATES[optType] : "unknown" };
}

const hasSpoken = ({ progress }: RecipientView, { responseRequired }: EventView): boolean =>
  progress === "answered" || (progress === "delivered" && responseRequired === "never");

/** `responders` have just sent a response to the event. */
export async function newsOfEvent(parts: Parts, eventID: string, responders: ReadonlySet<string>): Promise<News> {
  const { vtn, store, clock } = parts;
  // Before the event, so that its modificationNumber is never later than what has been answered.
  const stored = await eventsIn(store).get(eventID);
  if (!stored) return {};
  await store.sharing?.catchUp();
  const [event, now] = [await vtn.event(eventID), clock.now()];
  const { caller, messageID, modificationNumber } = stored;
  const origin = { caller, messageID, isTest: event.testEvent };
  const before = (await toldIn(store).get(eventID)) ?? [];
  const told = new Map(before);
  const responses = new Map(event.responses.map((each) => [each.venID, each]));
  const [optOuts, all]: [string[][], Status[]] = [[], []];
  let isAwaited = false;
  const isOpen = vtn.registry.contentOf(eventID) !== undefined;
  for (const recipient of event.recipients) {
    const { venID: resource, cancelled } = recipient;
    const [earlier, isSettled] = [told.get(resource), hasSpoken(recipient, event)];
    const answer = !isSettled && responders.has(resource) ? overtaken(recipient, responses.get(resource)) : recipient;
    const { cause } = answer;
    // Only an open event passes to a later VEN of the same name.
    const enrolledAt = vtn.registry.ven(resource)?.enrolledAt;
    const isSuccessor = isOpen && earlier !== undefined && earlier.enrolledAt !== enrolledAt;
    // Silence after a modification withdraws nothing.
    const standing = isSettled || isSuccessor ? standingOf(answer) : widened(earlier?.standing, standingOf(answer));
    const differs = isSuccessor ? isSettled || !!standing : !isDeepStrictEqual(earlier?.standing, standing);
    const isNew = !cancelled && differs;
    if (cancelled || (isNew && !standing)) told.delete(resource);
    else if (isNew && standing) told.set(resource, { standing, enrolledAt });
    isAwaited ||= told.has(resource) && !isSettled;
    if (isNew) {
      const what = standing ? [...standing, ...stringsOf({ cause })] : stringsOf({ optType: "withdrawn" });
      optOuts.push([...stringsOf({ eventID, resource }), ...what]);
    }
    if (isSettled && (isNew || responders.has(resource)))
      all.push({
        resource,
        dateTime: isoTime(now),
        eventID,
        modificationNumber,
        ...stateOf(recipient, responses.get(resource)),
      });
  }
  const [end, awaited] = [Math.min(latestEnd(event), now + LONG), awaitedIn(store)];
  const changes = isDeepStrictEqual(before, [...told]) ? [] : [toldIn(store).put(eventID, end, [...told])];
  changes.push(isAwaited && now < end ? awaited.put(eventID, now + LOOK_AGAIN, true) : awaited.remove(eventID));
  return { optOuts: optOuts.map((strings) => ({ origin, strings })), statuses: [{ origin, all }], changes };
}
