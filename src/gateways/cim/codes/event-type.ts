// An EndDeviceEventType or an EndDeviceControlType in words (IEC 61968-9, Annexes E and F).
import { fieldsOf, inWords, wordFor } from "./dotted.js";
import { DEVICE_TYPES, DOMAINS, EVENTS_AND_ACTIONS, SUBDOMAINS } from "./event-tables.js";

const FIELDS = ["type", "domain", "subdomain", "eventOrAction"] as const;
const TABLES = { type: DEVICE_TYPES, domain: DOMAINS, subdomain: SUBDOMAINS, eventOrAction: EVENTS_AND_ACTIONS };

/** The device's type may be `*`, for any. Throws an `OadrError` that says what is wrong. */
export function describeEventType(code: string): string {
  const parts = fieldsOf(code, { name: "an event or control type", fields: FIELDS, wild: "type" });
  return inWords(FIELDS.map((field) => wordFor(field, parts[field], TABLES[field]))) || "unspecified";
}
