// Spells out the CIM codes of a message, or one that is given alone.
import { fieldsOf } from "../gateways/cim/codes/dotted.js";
import { describeEventType } from "../gateways/cim/codes/event-type.js";
import { describeQuality } from "../gateways/cim/codes/quality.js";
import { describeReadingType } from "../gateways/cim/codes/reading-words.js";
import { describeReplyCode } from "../gateways/reply-codes.js";
import { OadrError } from "../protocol/errors.js";
import { shorten } from "../xml/error.js";
import type { XmlElement } from "../xml/parse.js";
import { isCim } from "./check-cim-root.js";
import type { CodeKind, CodeResult, PlacedCode, SpelledCode } from "./check-results.js";
import { counted } from "./output.js";

const DESCRIBERS: Record<CodeKind, (code: string) => string> = {
  ReadingType: describeReadingType,
  event: describeEventType,
  control: describeEventType,
  "event or control": describeEventType,
  quality: describeQuality,
  reply: describeReply,
};

const KINDS_BY_ELEMENT = new Map<string, CodeKind>([
  ["ReadingType", "ReadingType"],
  ["EndDeviceEventType", "event"],
  ["EndDeviceControlType", "control"],
  ["ReadingQualityType", "quality"],
]);

const KINDS_BY_FIELDS: Record<number, CodeKind> = {
  2: "reply",
  3: "quality",
  4: "event or control",
  18: "ReadingType",
};

function describeReply(code: string): string {
  fieldsOf(code, { name: "a reply code", fields: ["category", "index"] });
  return describeReplyCode(code) ?? "not one that the standard lists";
}

function spell(kind: CodeKind, code: string): SpelledCode {
  try {
    return { kind, code, meaning: DESCRIBERS[kind](code) };
  } catch (error) {
    if (!(error instanceof OadrError)) throw error;
    return { kind, code: shorten(code), fault: error.message };
  }
}

/** Its kind is told by the number of its fields. */
export function checkCode(text: string): CodeResult {
  const code = text.trim();
  const fields = code.split(".").length;
  const kind = KINDS_BY_FIELDS[fields];
  const spelled = kind && spell(kind, code);
  if (spelled?.meaning !== undefined) return { code, verdict: "accepted", kind, meaning: spelled.meaning };
  const reason =
    spelled?.fault ??
    `It has ${counted(fields, "field")}. A ReadingType has 18, an event or a control 4, a quality 3 and a reply 2.`;
  return { code: shorten(code), verdict: "refused", kind, error: { reason } };
}

/** Each code once, with its first line and a count. */
export function codesIn(root: XmlElement): PlacedCode[] {
  const found = new Map<string, PlacedCode>();
  const note = (kind: CodeKind, text: string, line: number): void => {
    const key = `${kind} ${text.trim()}`;
    const code = found.get(key) ?? { ...spell(kind, text.trim()), line, count: 0 };
    code.count++;
    found.set(key, code);
  };
  const visit = (element: XmlElement): void => {
    const kind = KINDS_BY_ELEMENT.get(element.name);
    if (kind && isCim(element)) for (const { text, line } of namesOf(element)) note(kind, text, line);
    const isReply = element.name === "code" && element.parent?.name === "Error" && element.ns === root.ns;
    if (isReply) note("reply", element.text, element.line);
    element.children.forEach(visit);
  };
  visit(root);
  return [...found.values()];
}

/** A reference has the code in `ref`. A filter or a definition has it as a name or an mRID, perhaps among others. */
function namesOf({ attributes, children, line }: XmlElement): { text: string; line: number }[] {
  const ref = attributes.find(({ name }) => name === "ref");
  if (ref) return [{ text: ref.value, line }];
  const named = (elements: XmlElement[], name: string): XmlElement[] => elements.filter((each) => each.name === name);
  const names = named(children, "Names").flatMap((each) => named(each.children, "name"));
  const dotted = [...named(children, "mRID"), ...names].filter(({ text }) => /^\s*(\d+|\*)\./.test(text));
  return dotted.length > 0 ? dotted : names.slice(0, 1);
}
