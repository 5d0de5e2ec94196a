import type { CaseResult } from "../results.js";
import { element, type Markup } from "./html-markup.js";

/** Safe in a URL's fragment, and different for every name. */
export function caseAnchor(name: string): string {
  return `case-${name.replace(/[^A-Za-z0-9.-]/g, (unit) => `_${unit.charCodeAt(0).toString(16)}_`)}`;
}

/** Several cases may quote one step. */
export const stepAnchor = ({ name }: CaseResult, id: number): string => `${caseAnchor(name)}/${id}`;

export const caseLink = (name: string): Markup =>
  element("a", { href: `#${caseAnchor(name)}` }, element("code", {}, name));

export const stepLink = (result: CaseResult, id: number): Markup =>
  element("a", { href: `#${stepAnchor(result, id)}` }, `step ${id}`);
