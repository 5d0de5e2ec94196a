// Whether a VEN had the chance to hear of an event, going by the ledger's outages.
import { item } from "./ledger.mjs";

/** @import { Ledger, LedgerEvent } from "./ledger.mjs" */

/**
 * In milliseconds within reach, added up over an event's life. Of 1,000 VENs that log in at once on two busy cores,
 * the last waits about 8 s. A new connection ends the VTN's back-off, so that needs no allowance.
 */
export const ENOUGH_TO_HEAR = 10_000;

/**
 * The milliseconds between two instants for which a VEN was connected to a working VTN.
 * @param {Ledger} ledger
 * @param {string} venID
 * @param {number} start
 * @param {number} end
 */
export function timeInReach({ outages }, venID, start, end) {
  const during = [...(outages.get(undefined) ?? []), ...(outages.get(venID) ?? [])]
    .filter(({ from, until }) => from < end && until > start)
    .sort((a, b) => a.from - b.from);
  let [total, reachedFrom] = [0, start];
  for (const { from, until } of during) {
    total += Math.max(0, from - reachedFrom);
    reachedFrom = Math.max(reachedFrom, until);
  }
  return total + Math.max(0, end - reachedFrom);
}

/**
 * Whether an event was over, or cancelled, before a VEN had been within reach for long enough.
 * @param {Ledger} ledger
 * @param {string} venID
 * @param {LedgerEvent} event
 */
export function hadNoChance(ledger, venID, { createdAt, end, cancelledAt = end }) {
  const over = Math.min(end, cancelledAt);
  return over <= Date.now() && timeInReach(ledger, venID, createdAt, over) <= ENOUGH_TO_HEAR;
}

/**
 * What became of the copies of events. `waits` has the time within reach before each was heard, in rising order.
 * @param {Ledger} ledger
 */
export function fatesOfCopies(ledger) {
  const fates = { copies: 0, endedUnheard: 0, cancelledUnheard: 0, waits: /** @type {number[]} */ ([]) };
  for (const [eventID, event] of ledger.events) {
    for (const venID of event.vens) {
      const [first] = ledger.news.get(item.event(venID, eventID)) ?? [];
      fates.copies++;
      if (first) fates.waits.push(timeInReach(ledger, venID, event.createdAt, first.at));
      else if (hadNoChance(ledger, venID, event)) fates[event.cancelledAt ? "cancelledUnheard" : "endedUnheard"]++;
    }
  }
  fates.waits.sort((a, b) => a - b);
  return fates;
}
