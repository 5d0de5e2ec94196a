import { route } from "../../dist/api/client.js";
import { OadrError } from "../../dist/protocol/errors.js";
import { spanOf } from "../../dist/protocol/event.js";
import { item, textOf } from "./ledger.mjs";
import { waitFor } from "./wait.mjs";

/** @import { ApiClient } from "../../dist/api/client.js" */
/** @import { EventView } from "../../dist/vtn/event-view.js" */
/** @import { Ledger, Version } from "./ledger.mjs" */

/** @param {number | undefined} value */
const signalsOf = (value) => [{ signalName: "SIMPLE", value }];

/**
 * The operator's side: events through the API, into the ledger. A call that gets no answer is repeated until it gets
 * one, so nothing stays in doubt. A refusal is thrown, and the ledger then expects no trace of that change.
 */
export class Dispatcher {
  /** @type {Map<string, string[]>} */
  groups = new Map();
  #created = 0;
  #api;
  #ledger;
  #everyone;

  /**
   * @param {ApiClient} api
   * @param {Ledger} ledger
   * @param {string[]} everyone
   */
  constructor(api, ledger, everyone) {
    this.#api = api;
    this.#ledger = ledger;
    this.#everyone = everyone;
  }

  /**
   * @param {string} name
   * @param {string[]} vens
   */
  async addGroup(name, vens) {
    await this.#api.call("POST", route`/groups/${name}/additions`, { vens });
    this.groups.set(name, vens);
  }

  /**
   * Resolves with the eventID. With neither a VEN nor a group it is for all.
   * @param {{ venID?: string, group?: string, level?: number, start?: string, duration?: string }} [wish]
   */
  async create({ venID, group, level = 1, start = "now", duration = "1d" } = {}) {
    const eventID = `event-${++this.#created}`;
    const audience = venID ? { vens: [venID] } : group ? { groups: [group] } : { all: true };
    const vens = venID ? [venID] : group ? (this.groups.get(group) ?? []) : this.#everyone;
    const version = { modificationNumber: 0, level, cancelled: false };
    const request = { eventID, ...audience, signals: signalsOf(level), dtstart: start, duration };
    const event = await this.#issue(eventID, vens, version, () => this.#api.call("POST", "/events", request));
    const createdAt = Date.parse(event.createdAt);
    this.#ledger.events.set(eventID, { vens, versions: [version], createdAt, end: spanOf(event).end });
    return eventID;
  }

  /**
   * Moves it to another level.
   * @param {string} eventID
   */
  modify(eventID) {
    return this.#change(eventID, false, ({ level, modificationNumber }) =>
      this.#api.call("PATCH", route`/events/${eventID}`, {
        signals: signalsOf(level),
        version: modificationNumber - 1,
      }),
    );
  }

  /** @param {string} eventID */
  cancel(eventID) {
    return this.#change(eventID, true, () => this.#api.call("POST", route`/events/${eventID}/cancellation`, {}));
  }

  /**
   * @param {string} eventID
   * @param {boolean} cancelled
   * @param {(version: Version) => Promise<EventView>} call
   */
  async #change(eventID, cancelled, call) {
    const event = this.#ledger.events.get(eventID);
    if (!event) throw new Error(`The ledger has no event ${eventID}.`);
    const { vens, versions } = event;
    const version = { modificationNumber: versions.length, level: ((versions.at(-1)?.level ?? 0) % 3) + 1, cancelled };
    const askedAt = Date.now();
    await this.#issue(eventID, vens, version, () => call(version));
    if (cancelled) event.cancelledAt = askedAt;
    versions.push(version);
  }

  /**
   * @param {string} eventID
   * @param {string[]} vens
   * @param {Version} version
   * @param {() => Promise<EventView>} call
   */
  async #issue(eventID, vens, version, call) {
    const claim = this.#ledger.claim(vens.map((venID) => [item.event(venID, eventID), textOf.event(version)]));
    /** @type {EventView | undefined} */
    let event;
    let inDoubt = false;
    await waitFor(`the API to answer about ${eventID}`, async () => {
      try {
        event = await call().catch((error) => {
          // The attempt that got no answer had arrived.
          if (inDoubt && error.code === "conflict") return this.#api.call("GET", route`/events/${eventID}`);
          throw error;
        });
        return true;
      } catch (error) {
        // The client gives a cause only where the API itself has said nothing.
        const isUnanswered = error instanceof OadrError && error.cause !== undefined;
        inDoubt ||= isUnanswered;
        if (!inDoubt) claim.withdraw();
        if (isUnanswered) return false;
        throw error;
      }
    });
    claim.acknowledge();
    return /** @type {EventView} */ (event);
  }
}
