// The only way to make the page's markup. A string is always text, so there is no escaping to forget.
import { createHash } from "node:crypto";
import { escapeText, writeAttribute } from "../../xml/write.js";
import { abridge } from "./excerpt.js";
import { codePointsOf, INVISIBLE, spelledOut } from "./invisible.js";

const SOURCE = Symbol("source");

export interface Markup {
  readonly [SOURCE]: string;
}

/** `false` and `undefined` write nothing. */
export type Content = Markup | string | number | false | undefined | Content[];

interface Attributes {
  id?: string;
  class?: string;
  /** A link never leaves the page. */
  href?: `#${string}`;
  open?: boolean;
  checked?: boolean;
  type?: "radio";
  name?: string;
  "aria-label"?: string;
}

type TagName =
  | `h${1 | 2 | 3 | 4}`
  | ("header" | "main" | "footer" | "nav" | "section" | "div" | "p" | "pre" | "details" | "summary")
  | ("ul" | "ol" | "li" | "dl" | "dt" | "dd" | "fieldset" | "label" | "input")
  | ("a" | "span" | "strong" | "small" | "code" | "bdi");

export function element(name: TagName, attributes: Attributes, ...content: Content[]): Markup {
  let start: string = name;
  for (const [key, value] of Object.entries(attributes)) {
    if (value) start += value === true ? ` ${key}` : writeAttribute(key, spelledOut(value));
  }
  return { [SOURCE]: name === "input" ? `<${start}>` : `<${start}>${write(content)}</${name}>` };
}

const WHITE_SPACE_CLASSES: Record<string, string> = { "\t": "tab", "\r": "cr", "\n": "lf" };

/** Text in full. The style sheet draws the marks of tabs and line ends, so that a copy does not pick them up. */
export function verbatim(text: string, { marksWhiteSpace }: { marksWhiteSpace: boolean }): Markup {
  const source = writeText(text);
  if (!marksWhiteSpace) return { [SOURCE]: source };
  const mark = (written: string): string =>
    `<i class="${WHITE_SPACE_CLASSES[written === "&#13;" ? "\r" : written]}"></i>${written}`;
  return { [SOURCE]: source.replace(/[\t\n]|&#13;/g, mark) };
}

export function separated(items: Content[], separator: string): Content[] {
  return items.map((item, index) => [index > 0 && separator, item]);
}

/** The policy admits this one style sheet, and nothing else. */
export function writePage(title: string, styleSheet: string, body: Content): string {
  const hash = createHash("sha256").update(styleSheet).digest("base64");
  const policy = `default-src 'none'; style-src 'sha256-${hash}'; base-uri 'none'; form-action 'none'`;
  return [
    "<!doctype html>",
    '<html lang="en">',
    "<head>",
    '<meta charset="utf-8">',
    `<meta http-equiv="Content-Security-Policy"${writeAttribute("content", policy)}>`,
    '<meta name="viewport" content="width=device-width, initial-scale=1">',
    `<title>${escapeText(spelledOut(abridge(title)))}</title>`,
    `<style>${styleSheet}</style>`,
    "</head>",
    `<body>${write(body)}</body>`,
    "</html>\n",
  ].join("\n");
}

function write(content: Content): string {
  if (content === undefined || content === false) return "";
  if (Array.isArray(content)) return content.map(write).join("");
  return typeof content === "object" ? content[SOURCE] : writeText(abridge(String(content)));
}

/** The box around a code point is what a peer cannot forge by sending "U+202E". */
function writeText(text: string): string {
  return escapeText(text).replace(INVISIBLE, (run) => `<i class="invisible">${codePointsOf(run)}</i>`);
}
