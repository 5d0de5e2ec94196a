// Sets the ledger against the VTN's records. Each function gives one line for each discrepancy.
import { item, kindOf, NOTHING, textOf } from "./ledger.mjs";
import { hadNoChance } from "./reach.mjs";

/** @import { Ledger, LedgerEvent, News } from "./ledger.mjs" */
/** @import { Records } from "./records.mjs" */

/**
 * What must never be so, even in the middle of a fault. That it heals later is no excuse.
 * @param {Ledger} ledger
 * @param {Records} records
 */
export function breaches(ledger, records) {
  const names = new Set([...ledger.claims.keys(), ...records.values.keys()]);
  return [...names].flatMap((name) => breachIn(name, ledger, records) ?? []);
}

/**
 * @param {string} name
 * @param {Ledger} ledger
 * @param {Records} records
 */
function breachIn(name, ledger, { values, hidden, readAt }) {
  if (kindOf(name) === "answer" || hidden.has(name)) return undefined;
  const [stored = NOTHING, ...more] = values.get(name) ?? [];
  if (more.length > 0) return `doubled: ${name} is there ${more.length + 1} times`;
  const claims = ledger.claims.get(name) ?? [];
  const last = claims.findLastIndex(({ acknowledgedAt = readAt }) => acknowledgedAt < readAt);
  // Whatever was sent after the last acknowledgement may have arrived too.
  if (claims.slice(Math.max(0, last)).some(({ value }) => value === stored)) return undefined;
  if (last >= 0) return `lost: ${name} was acknowledged as "${claims[last]?.value}", and the VTN has "${stored}"`;
  return stored === NOTHING ? undefined : `invented: ${name} is "${stored}", which was refused or never sent`;
}

/**
 * What should have arrived once all is quiet, and has not. It needs an operator who has no call in doubt.
 * @param {Ledger} ledger
 * @param {Records} records
 * @param {number} since What devices did after this may still be on its way.
 */
export function arrears(ledger, records, since) {
  const lines = [];
  for (const [name, { value, at }] of ledger.intentions) {
    const isOwed = at <= since && (kindOf(name) !== "reading" || at >= ledger.telemetryFrom);
    const [stored = NOTHING] = records.values.get(name) ?? [];
    if (isOwed && stored !== value && !records.hidden.has(name)) {
      lines.push(`missing: ${name} is "${value}" at the device, and "${stored}" at the VTN`);
    }
  }
  for (const [eventID, event] of ledger.events) {
    for (const venID of event.vens) {
      const line = arrearOfEvent(ledger, records, eventID, event, venID);
      if (line) lines.push(line);
    }
  }
  return lines;
}

/**
 * @param {Ledger} ledger
 * @param {Records} records
 * @param {string} eventID
 * @param {LedgerEvent} event
 * @param {string} venID
 */
function arrearOfEvent(ledger, { values }, eventID, event, venID) {
  const name = item.event(venID, eventID);
  const final = event.versions.at(-1);
  const heard = ledger.news.get(name)?.at(-1);
  if (!final) return undefined;
  if (!heard && !hadNoChance(ledger, venID, event)) return `missing: ${name} has never been told to the device`;
  if (!heard && !final.cancelled) return undefined;
  // A device is not troubled with the cancellation of an event that it never had, but its VEN answers it.
  const knows = !heard || (final.cancelled ? heard.cancelled : heard.modificationNumber === final.modificationNumber);
  if (!knows) return `missing: ${name} is at "${textOf.event(final)}", and the device has not been told`;
  const [response = NOTHING] = values.get(item.response(venID, eventID)) ?? [];
  if (response.startsWith(`modification ${final.modificationNumber},`)) return undefined;
  return `missing: ${name} is at "${textOf.event(final)}", and the VTN has the response "${response}"`;
}

/**
 * What a device was told twice, out of order, or without the operator's word.
 * @param {Ledger} ledger
 */
export function falseNews({ news, claims }) {
  return [...news].flatMap(([name, heard]) => {
    const issued = claims.get(name)?.map(({ value }) => value) ?? [];
    return heard.flatMap((each, index) => {
      const said = `the device was told of ${name} as ${each.change}, at "${textOf.event(each)}"`;
      if (!follows(heard[index - 1], each)) return `doubled: ${said}, after it had been told that or more`;
      // A device that stops before it has stored a cancellation hears of it under the earlier number.
      const isIssued = each.cancelled ? issued.at(-1)?.endsWith("cancelled") : issued.includes(textOf.event(each));
      return isIssued ? [] : `invented: ${said}, which the operator never asked for`;
    });
  });
}

/**
 * @param {News | undefined} earlier
 * @param {News} later
 */
function follows(earlier, later) {
  if (!earlier) return true;
  if (earlier.cancelled || later.change === "new") return false;
  return later.cancelled || later.modificationNumber > earlier.modificationNumber;
}

/**
 * Where a VEN's own set of pending and running events is not the VTN's.
 * @param {Records} records
 * @param {string} venID
 * @param {Map<string, string>} held The VEN's events, as values by eventID, taken just before `now`.
 * @param {number} now
 */
export function disagreements({ values, ends }, venID, held, now) {
  return [...new Set([...ends.keys(), ...held.keys()])].flatMap((eventID) => {
    const end = ends.get(eventID) ?? Number.POSITIVE_INFINITY;
    const [stored = NOTHING] = values.get(item.event(venID, eventID)) ?? [];
    const expected = end <= now || stored.endsWith("cancelled") ? NOTHING : stored;
    const found = held.get(eventID) ?? NOTHING;
    if (found === expected) return [];
    return `different: ${item.event(venID, eventID)} is "${expected}" at the VTN, and "${found}" at the VEN`;
  });
}
