// What gateways ask about the VTN's open events.
import { latestEnd, spanOf } from "../protocol/event.js";
import { DAY } from "../protocol/time.js";
import type { OpenEvent, Registry } from "../vtn/registry.js";

/** For as long as what is known of an event with no end is kept. */
export const LONG = 3650 * DAY;

/** With a randomised start, some VENs run on after the end. */
export const isLive = (event: OpenEvent, now: number): boolean => !event.cancelled && now < latestEnd(event);

/** A VEN at which both events steer the same thing at the same time. `among` spares going through all of them. */
export function clashOf(
  registry: Registry,
  eventID: string,
  otherID: string,
  among?: readonly string[],
): string | undefined {
  const [own, other] = [registry.contentOf(eventID), registry.contentOf(otherID)];
  if (!own || !other || own.testEvent !== other.testEvent) return undefined;
  const [one, two] = [spanOf(own), spanOf(other)];
  if (one.end <= two.start || two.end <= one.start) return undefined;
  return (among ?? registry.openEvent(otherID)?.vens)?.find((venID) => {
    if ([eventID, otherID].some((id) => registry.marketContextAt(venID, id) === undefined)) return false;
    const [these, those] = [registry.steeredAt(venID, eventID), registry.steeredAt(venID, otherID)];
    return !these || !those || these.some((id) => those.includes(id));
  });
}
