import { optional, type SimpleType, sequence, simpleType, wrapping } from "../../xml/schema.js";
import { dateTimeText, parseDateTime, textType } from "../../xml/simple-types.js";
import { isDuration, isoTime } from "../time.js";
import { ei, xcal } from "./namespaces.js";

const DAY_OF_ANY_YEAR = "(?:0[1-9]|1[0-2])-(?:0[1-9]|1\\d|2[0-8])|(?:0[13-9]|1[0-2])-(?:29|30)|(?:0[13578]|1[02])-31";
const TIME_OF_DAY = "(?:[01]\\d|2[0-3]):[0-5]\\d:[0-5]\\d(?:\\.(?!000)\\d{3})?";
/** A valid time that is already as `isoTime` would write it. */
const CANONICAL = new RegExp(`^(?!0000)\\d{4}-(?:${DAY_OF_ANY_YEAR})T${TIME_OF_DAY}Z$`);

/** Rule 1. The value is always in UTC, whatever the text was in. */
export const dateTime: SimpleType<string> = simpleType({
  expected: dateTimeText.expected,
  collapse: true,
  parse(text, tolerate) {
    if (CANONICAL.test(text)) return text;
    const parsed = parseDateTime(text);
    if (parsed?.zone === "offset") tolerate("utc-offset");
    if (parsed?.zone === "none") tolerate("no-time-zone");
    return parsed && isoTime(parsed.instant);
  },
  format(value) {
    if (typeof value === "string" && CANONICAL.test(value)) return value;
    const parsed = typeof value === "string" ? parseDateTime(value) : undefined;
    const text = parsed && parsed.zone !== "none" ? isoTime(parsed.instant) : "";
    return /^(?!0000)\d{4}-/.test(text) ? text : undefined;
  },
});

export const durationValue = textType("a duration, such as PT1H30M", "string", isDuration);
export const durationProperty = wrapping(xcal.local("duration", durationValue));

export const dtstart = xcal.element("dtstart", wrapping(xcal.element("date-time", dateTime)));
export const duration = xcal.element("duration", durationProperty);
export const createdDateTime = ei.element("createdDateTime", dateTime);

const tolerate = xcal.local("tolerate", sequence(optional(xcal.local("startafter", durationValue))));

export const properties = xcal.element(
  "properties",
  sequence(
    dtstart,
    duration,
    optional(xcal.local("tolerance", sequence(tolerate))),
    optional(ei.element("x-eiNotification", durationProperty)),
    optional(ei.element("x-eiRampUp", durationProperty)),
    optional(ei.element("x-eiRecovery", durationProperty)),
  ),
);
