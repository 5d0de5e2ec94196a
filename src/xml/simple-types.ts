import { type SimpleType, simpleType } from "./schema.js";
import { isXmlText } from "./write.js";

const SPACE = 0x20;

/** A value is short, and a loop is done with it before a regular expression has started. */
function isCollapsed(text: string): boolean {
  let afterSpace = true;
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index);
    if (code < SPACE || (code === SPACE && afterSpace)) return false;
    afterSpace = code === SPACE;
  }
  return !afterSpace;
}

export function collapseSpace(text: string): string {
  return isCollapsed(text) ? text : text.replace(/[ \t\n\r]+/g, " ").replace(/^ | $/g, "");
}

/** A type whose value is its own text. */
export function textType<T extends string = string>(
  expected: string,
  base: "string" | "token",
  accepts: (text: string) => boolean,
): SimpleType<T> {
  const collapse = base === "token";
  const isValue = (value: unknown): value is T =>
    typeof value === "string" && isXmlText(value) && (!collapse || collapseSpace(value) === value) && accepts(value);
  return simpleType({
    expected,
    collapse,
    parse: (text) => (accepts(text) ? (text as T) : undefined),
    format: (value) => (isValue(value) ? value : undefined),
  });
}

export function listOf(names: readonly string[]): string {
  return names.length > 1 ? `${names.slice(0, -1).join(", ")} or ${names.at(-1)}` : (names[0] ?? "");
}

export function enumeration<const T extends string>(base: "string" | "token", ...values: T[]): SimpleType<T> {
  const allowed = new Set<string>(values);
  const expected = listOf(values.map((value) => `"${value}"`));
  return simpleType({ ...textType<T>(expected, base, (text) => allowed.has(text)), names: values });
}

/** An empty element takes the fixed value, as XML Schema says. */
export function fixed<const T extends string>(value: T): SimpleType<T> {
  return simpleType({
    ...enumeration("string", value),
    parse: (text) => (text === "" || text === value ? value : undefined),
  });
}

export const string: SimpleType<string> = textType("text with no control characters", "string", () => true);

export const boolean: SimpleType<boolean> = simpleType({
  expected: "true or false",
  collapse: true,
  parse: (text) => (text === "true" || text === "1" ? true : text === "false" || text === "0" ? false : undefined),
  format: (value) => (typeof value === "boolean" ? String(value) : undefined),
});

export function wholeNumber(max: number): SimpleType<number> {
  const inRange = (value: unknown): value is number =>
    typeof value === "number" && Number.isInteger(value) && value >= 0 && value <= max;
  return simpleType({
    expected: `a whole number from 0 to ${max}`,
    collapse: true,
    parse(text) {
      const value = /^[+-]?\d+$/.test(text) ? Number(text) : undefined;
      return inRange(value) ? Math.abs(value) : undefined;
    },
    format: (value) => (inRange(value) ? String(value) : undefined),
  });
}

export const unsignedInt: SimpleType<number> = wholeNumber(2 ** 32 - 1);

const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)$/;
const FLOAT = /^[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?$/;
const NOT_FINITE = new Map([
  ["INF", Number.POSITIVE_INFINITY],
  ["-INF", Number.NEGATIVE_INFINITY],
  ["NaN", Number.NaN],
]);

/** The largest finite xs:float. */
export const LARGEST_FLOAT = 3.4028235e38;

export const float: SimpleType<number> = simpleType({
  expected: "a number, such as 1.5",
  collapse: true,
  parse: (text) => (FLOAT.test(text) ? Number(text) : NOT_FINITE.get(text)),
  format: (value) => (typeof value === "number" ? String(value).replace("Infinity", "INF") : undefined),
});

const noExponent = { useGrouping: false, maximumSignificantDigits: 21 };

export const decimal: SimpleType<number> = simpleType({
  expected: "a number with no exponent, such as 60 or 1.5",
  collapse: true,
  parse: (text) => (DECIMAL.test(text) ? Number(text) : undefined),
  format(value) {
    if (typeof value !== "number" || !Number.isFinite(value)) return undefined;
    return DECIMAL.test(String(value)) ? String(value) : value.toLocaleString("en-US", noExponent);
  },
});

/** Kept as text, since a certificate's serial number does not fit a double. */
export const bigInteger: SimpleType<string> = textType("a whole number", "token", (text) => /^[+-]?\d+$/.test(text));

export const base64: SimpleType<string> = textType("base64", "token", (text) => {
  const packed = text.replaceAll(" ", "");
  return packed.length % 4 === 0 && /^[A-Za-z0-9+/]*([AEIMQUYcgkosw048]=|[AQgw]==)?$/.test(packed);
});

const NAME_START =
  "A-Z_a-z\\xC0-\\xD6\\xD8-\\xF6\\xF8-\\u02FF\\u0370-\\u037D\\u037F-\\u1FFF\\u200C-\\u200D\\u2070-\\u218F" +
  "\\u2C00-\\u2FEF\\u3001-\\uD7FF\\uF900-\\uFDCF\\uFDF0-\\uFFFD\\u{10000}-\\u{EFFFF}";
/** XML 1.0, productions 4 and 4a, without the colon. */
const NAME = new RegExp(`^[${NAME_START}][${NAME_START}\\d.\\xB7\\u0300-\\u036F\\u203F\\u2040-]*$`, "u");

/** `xs:ID`. The decoder also checks that no two in a document are equal. */
export const id: SimpleType<string> = textType("a name that starts with a letter", "token", (text) => NAME.test(text));

// RFC 3986, appendix B splits any text into these parts. XML Schema allows what escaping would mend, such as a space.
const URI_PARTS = /^(?:([^:/?#]*):)?(?:\/\/([^/?#]*))?([^?#]*)(?:\?([^#]*))?(?:#(.*))?$/s;
const PLAIN_URI = /^[a-z]+:\/\/[\w.-]*(?:\/[\w./-]*)?$/;
const AUTHORITY = /^([^@[\]]*@)?(\[[^\]]*\]|[^:@[\]]*)(:\d+)?$/;

export const anyUri: SimpleType<string> = textType("a URI", "token", (text) => {
  if (PLAIN_URI.test(text)) return true;
  const [, scheme = "none", authority = "", path = "", query = "", fragment = ""] = URI_PARTS.exec(text) ?? [];
  return (
    /^[a-z][a-z\d+.-]*$/i.test(scheme) &&
    AUTHORITY.test(authority) &&
    !/[[\]]/.test(path + query) &&
    !fragment.includes("#") &&
    !/%(?![\da-f]{2})/i.test(text)
  );
});

const DATE_TIME = /^(-?\d{4})-(\d\d)-(\d\d)T(\d\d):(\d\d):(\d\d)(\.\d+)?(Z|[+-]\d\d:?\d\d)?$/;

export interface DateTime {
  /** Milliseconds since the epoch. A time with no zone is taken as UTC, never as this machine's local time. */
  instant: number;
  zone: "utc" | "offset" | "none";
}

export function parseDateTime(text: string): DateTime | undefined {
  const match = DATE_TIME.exec(text);
  if (!match) return undefined;
  const year = Number(match[1]);
  const month = Number(match[2]);
  const day = Number(match[3]);
  const hour = Number(match[4]);
  const minute = Number(match[5]);
  const second = Number(match[6]);
  const fraction = match[7] ?? ".0";
  const zone = match[8];
  const date = new Date(0);
  date.setUTCFullYear(year, month - 1, day);
  if (year === 0 || date.getUTCMonth() !== month - 1 || date.getUTCDate() !== day) return undefined;
  const endOfDay = hour === 24 && minute === 0 && second === 0 && Number(fraction) === 0;
  if ((hour > 23 && !endOfDay) || minute > 59 || second > 59) return undefined;
  const instant = date.setUTCHours(hour, minute, second, Number(fraction.slice(1, 4).padEnd(3, "0")));
  if (zone === undefined || zone === "Z") return { instant, zone: zone ? "utc" : "none" };
  const minutes = Number(zone.slice(-2));
  const offset = Number(zone.slice(1, 3)) * 60 + minutes;
  if (minutes > 59 || offset > 14 * 60) return undefined;
  return { instant: instant + (zone[0] === "-" ? offset : -offset) * 60_000, zone: "offset" };
}

export const dateTimeText: SimpleType<string> = textType(
  "a date and time, such as 2030-07-01T16:00:00Z",
  "token",
  (text) => parseDateTime(text) !== undefined && !/[+-]\d{4}$/.test(text),
);
