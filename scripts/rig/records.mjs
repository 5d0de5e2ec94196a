// What the VTN holds, read through its API, as the ledger's items.
import { createInterface } from "node:readline";
import { route } from "../../dist/api/client.js";
import { spanOf } from "../../dist/protocol/event.js";
import { append, item, levelOf, textOf } from "./ledger.mjs";

/** @import { ApiClient } from "../../dist/api/client.js" */
/** @import { EventSummary, EventView } from "../../dist/vtn/event-view.js" */
/** @import { ReadingView } from "../../dist/vtn/report-view.js" */
/** @import { VenView } from "../../dist/vtn/ven-view.js" */

/**
 * @typedef {object} Records
 * @property {number} readAt What was acknowledged before this must be here.
 * @property {Map<string, string[]>} values More than one for an item means that it is doubled.
 * @property {Set<string>} hidden Items that the API does not show just now, whether or not the VTN has them.
 * @property {Map<string, number>} ends When each event ends.
 */

/**
 * @param {ApiClient} api
 * @param {Set<string>} outsiders VENs that the ledger does not follow.
 * @returns {Promise<Records>}
 */
export async function readRecords(api, outsiders) {
  /** @type {Records} */
  const records = { readAt: Date.now(), values: new Map(), hidden: new Set(), ends: new Map() };
  /** @param {{ venID: string }} row */
  const isFollowed = ({ venID }) => !outsiders.has(venID);

  /** @type {EventSummary[]} */
  const events = await api.all("/events", "events");
  for (const { eventID } of events) {
    /** @type {EventView} */
    const event = await api.call("GET", route`/events/${eventID}`);
    const { recipients, responses } = event;
    addEvent(records, { ...event, recipients: recipients.filter(isFollowed), responses: responses.filter(isFollowed) });
  }
  /** @type {VenView[]} */
  const vens = await api.all("/vens", "vens");
  for (const ven of vens.filter(isFollowed)) addSchedules(records, ven);
  for await (const line of createInterface({ input: await api.open("GET", "/readings") })) {
    /** @type {ReadingView} */
    const reading = JSON.parse(line);
    // A placeholder stands for a time when the VEN was not running.
    if (reading.bad || !isFollowed(reading)) continue;
    append(records.values, item.reading(reading.venID, reading.dtstart), String(reading.value));
  }
  return records;
}

/**
 * @param {Records} records
 * @param {EventView} event
 */
function addEvent({ values, hidden, ends }, event) {
  const { eventID } = event;
  ends.set(eventID, spanOf(event).end);
  for (const recipient of event.recipients) {
    const { venID, cancelled, progress, optType, cause } = recipient;
    append(values, item.event(venID, eventID), textOf.event({ ...recipient, level: levelOf(event) }));
    if (optType) append(values, item.answer(venID, eventID), optType);
    if (optType && cause === "opt") append(values, item.opt(venID, eventID), optType);
    // The API shows no opt for a cancelled event, and no opt-in until the VEN has the present modification.
    else if (cancelled || !["delivered", "answered"].includes(progress)) hidden.add(item.opt(venID, eventID));
    if (cancelled) hidden.add(item.answer(venID, eventID));
  }
  for (const response of event.responses) {
    append(values, item.response(response.venID, eventID), textOf.response(response));
  }
}

/**
 * @param {Records} records
 * @param {VenView} ven
 */
function addSchedules({ values }, { venID, schedules }) {
  for (const { optID, optType, windows: inIso } of schedules) {
    const windows = inIso.map(({ start, end = "" }) => ({ start: Date.parse(start), end: Date.parse(end) }));
    append(values, item.schedule(venID, optID), textOf.schedule({ optType, windows }));
  }
}
