// What gateways ask about the VTN's open events.
import { latestEnd, spanOf } from "../protocol/event.js";
import { DAY } from "../protocol/time.js";
import type { OpenEvent, Registry } from "../vtn/registry.js";

/** For as long as what is known of an event with no end is kept. */
export const LONG = 3650 * DAY;

/** With a randomised start, some VENs run on after the end. */
export const isLive = (event: OpenEvent, now: number): boolean => !event.cancelled && now < latestEnd(event);

/** A VEN at which both events steer the same thing at the same time. */
export function clashOf(registry: Registry, eventID: string, otherID: string): string | undefined {
  const [own, other] = [registry.openEvent(eventID), registry.openEvent(otherID)];
  if (!own || !other || own.testEvent !== other.testEvent) return undefined;
  const [one, two] = [spanOf(own), spanOf(other)];
  if (one.end <= two.start || two.end <= one.start) return undefined;
  const vens = new Set(own.vens);
  return other.vens.find((venID) => {
    if (!vens.has(venID)) return false;
    const [these, those] = [registry.steeredAt(venID, eventID), registry.steeredAt(venID, otherID)];
    return !these || !those || these.some((id) => those.includes(id));
  });
}
