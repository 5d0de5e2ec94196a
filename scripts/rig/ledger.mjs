// What was said to the VTN, what it acknowledged, and what each device heard. None of it is read from the VTN's store.
// An item is something that the VTN must hold once, such as "reading of sim-00001 at …". Its value is text.

/**
 * @typedef {{ value: string, acknowledgedAt?: number }} Claim
 * @typedef {{ modificationNumber: number, level: number | undefined, cancelled: boolean }} Version
 * @typedef {{ vens: string[], versions: Version[], createdAt: number, end: number, cancelledAt?: number }} LedgerEvent
 * @typedef {Version & { change: string }} News
 * @typedef {{ from: number, until: number }} Span
 */

/** The value of an item that must be gone, such as a cancelled schedule. */
export const NOTHING = "nothing";

/** @type {Record<"event" | "response" | "opt" | "answer" | "schedule" | "reading", (venID: string, which: string) => string>} */
export const item = {
  event: (venID, eventID) => `event ${eventID} for ${venID}`,
  response: (venID, eventID) => `response of ${venID} to ${eventID}`,
  opt: (venID, eventID) => `opt of ${venID} for ${eventID}`,
  /** What responses and opts come to together. */
  answer: (venID, eventID) => `answer of ${venID} to ${eventID}`,
  schedule: (venID, optID) => `schedule of ${venID} named ${optID}`,
  reading: (venID, dtstart) => `reading of ${venID} at ${new Date(dtstart).toISOString()}`,
};

export const textOf = {
  /** @param {Version} version */
  event: ({ modificationNumber, level, cancelled }) =>
    `modification ${modificationNumber}, ${cancelled ? "cancelled" : `level ${level}`}`,
  /** @param {{ modificationNumber: number, optType: string, responseCode: number | string }} response */
  response: ({ modificationNumber, optType, responseCode }) =>
    `modification ${modificationNumber}, ${optType}, ${responseCode}`,
  /** @param {{ optType: string, windows: { start: number, end?: number }[] }} schedule */
  schedule: ({ optType, windows }) => `${optType} ${windows.map(({ start, end }) => `${start}-${end}`).join(" ")}`,
};

/** @param {{ signals: { intervals: { value: number }[] }[] }} event */
export const levelOf = ({ signals }) => signals[0]?.intervals.at(-1)?.value;

/** @param {string} name */
export const kindOf = (name) => name.slice(0, name.indexOf(" "));

export class Ledger {
  /** Each value that was sent for an item, in order. @type {Map<string, Claim[]>} */
  claims = new Map();
  /** The last word of each device, which must reach the VTN in the end. @type {Map<string, { value: string, at: number }>} */
  intentions = new Map();
  /** The events that the API has acknowledged. @type {Map<string, LedgerEvent>} */
  events = new Map();
  /** What devices were told, under the event's item. @type {Map<string, (News & { at: number })[]>} */
  news = new Map();
  /** When a VEN could not be expected to hear anything. @type {Map<string | undefined, Span[]>} */
  outages = new Map();
  /** Readings are owed from here on. */
  telemetryFrom = Number.POSITIVE_INFINITY;

  /**
   * Call it before sending. A claim that is never acknowledged may or may not have arrived.
   * @param {[name: string, value: string][]} items
   */
  claim(items) {
    const made = items.map(([name, value]) => ({ name, claim: /** @type {Claim} */ ({ value }) }));
    for (const { name, claim } of made) append(this.claims, name, claim);
    return {
      acknowledge() {
        for (const { claim } of made) claim.acknowledgedAt = Date.now();
      },
      /** For a change that was refused, and so must not be there. */
      withdraw: () => {
        for (const { name, claim } of made) {
          this.claims.set(name, this.claims.get(name)?.filter((each) => each !== claim) ?? []);
        }
      },
    };
  }

  /**
   * @param {string} name
   * @param {string} value
   */
  intend(name, value) {
    this.intentions.set(name, { value, at: Date.now() });
  }

  /**
   * @param {string} name
   * @param {News} news
   */
  told(name, news) {
    append(this.news, name, { ...news, at: Date.now() });
  }

  /**
   * Returns the function that ends the outage.
   * @param {string} [venID] The default is everyone.
   */
  outage(venID) {
    const span = { from: Date.now(), until: Number.POSITIVE_INFINITY };
    append(this.outages, venID, span);
    return () => {
      span.until = Date.now();
    };
  }

  /** How many items of each kind the VTN has acknowledged. An event counts once for each of its VENs. */
  get acknowledged() {
    const counts = { event: 0, response: 0, opt: 0, schedule: 0, reading: 0 };
    for (const [name, claims] of this.claims) {
      if (claims.some(({ acknowledgedAt }) => acknowledgedAt))
        counts[/** @type {keyof typeof counts} */ (kindOf(name))]++;
    }
    return counts;
  }
}

/**
 * @template Key, Value
 * @param {Map<Key, Value[]>} lists
 * @param {Key} key
 * @param {Value} value
 */
export function append(lists, key, value) {
  const list = lists.get(key);
  if (list) list.push(value);
  else lists.set(key, [value]);
}
