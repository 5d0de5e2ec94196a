// The small pieces that the page's sections share.
import { type Finding, VERDICT_WORDS, type Verdict } from "../results.js";
import { type Content, element, type Markup } from "./html-markup.js";

/** A word and a shape, so that colour is never the only sign. */
export function badge(kind: Verdict | "warning", words?: string): Markup {
  return element("span", { class: `badge ${kind}` }, words ?? (kind === "warning" ? kind : VERDICT_WORDS[kind]));
}

export const toneOf = (level: Finding["level"]): "fail" | "warning" => (level === "shall" ? "fail" : "warning");

/** Labelled values, without those that are absent. */
export function facts(values: Record<string, Content>): Markup {
  const rows = Object.entries(values).map(
    ([label, value]) => value !== undefined && value !== false && [element("dt", {}, label), element("dd", {}, value)],
  );
  return element("dl", {}, rows);
}
