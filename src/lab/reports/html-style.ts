// The page's style sheet, in the console's colours.
import { FILTERS } from "./html-cases.js";

const BASE = `
:root {
  color-scheme: light;
  --ink: #17232b; --muted: #566570; --line: #d9e0e4; --edge: #a9b5bd; --ground: #f5f7f8; --paper: #fff;
  --accent: #0d7480; --good: #17713f; --warn: #9a5b00; --bad: #b3261e; --info: #245db0;
}
@media screen and (prefers-color-scheme: dark) {
  :root {
    color-scheme: dark;
    --ink: #e2eaee; --muted: #9aabb5; --line: #2a3b44; --edge: #546772; --ground: #0d181d; --paper: #14232a;
    --accent: #5cc6d2; --good: #62cc8e; --warn: #e8b257; --bad: #ff8f85; --info: #8cb8f5;
  }
}
* { box-sizing: border-box; }
body {
  max-width: 70rem; margin: 0 auto; padding: 32px 24px; background: var(--ground); color: var(--ink);
  font: 0.875rem/1.45 system-ui, "Segoe UI", "Liberation Sans", sans-serif;
  font-variant-numeric: tabular-nums; overflow-wrap: anywhere;
}
h1, h2, h3, p, dl, dd, ul, pre { margin: 0; }
h1 { font-size: 1.75rem; line-height: 1.25; letter-spacing: -0.01em; }
h2 { margin: 32px 0 10px; font-size: 1.125rem; }
h3 { margin: 22px 0 8px; font-size: 1rem; }
h1, h2, h3, strong { font-weight: 650; }
:is(h2, h3) small { margin-left: 6px; }
ul { padding: 0; list-style: none; }
small { color: var(--muted); font-size: 0.8125rem; font-weight: 400; }
a { color: var(--accent); text-underline-offset: 2px; }
code, pre, .invisible { font: 0.8125rem/1.5 ui-monospace, Menlo, Consolas, "Liberation Mono", monospace; }
code, pre { font-variant-ligatures: none; }
pre {
  max-height: 30rem; overflow: auto; padding: 10px 12px; border: 1px solid var(--line); border-radius: 6px;
  background: var(--ground); white-space: pre-wrap;
}
dl {
  display: grid; grid-template-columns: max-content minmax(0, 1fr); gap: 3px 16px;
  align-content: start; align-items: baseline;
}
dt { color: var(--muted); }
summary, label { cursor: pointer; }
footer { margin-top: 32px; }
:focus-visible { outline: 2px solid var(--accent); outline-offset: -2px; }
.card { border: 1px solid var(--line); border-radius: 8px; background: var(--paper); }
.card > :is(li, details):not(:first-child) { border-top: 1px solid var(--line); }
.spoken { position: absolute; width: 1px; height: 1px; overflow: hidden; clip-path: inset(50%); }
`;

/** Right-to-left letters must not reorder bytes, and a stack of accents must not cover its neighbours. */
const PEER_TEXT = String.raw`
pre { unicode-bidi: bidi-override; }
h1, dd, .label, .subject { overflow: clip; }
dd, .label bdi, .reason { white-space: pre-wrap; }
.invisible {
  margin: 0 1px; padding: 0 3px; border: 1px solid; border-radius: 3px; color: var(--warn); font-size: 0.6875rem;
  unicode-bidi: isolate;
}
.cr::before { content: "\\r"; }
.lf::before { content: "\\n"; }
.tab::before { content: "\\t"; }
:is(.cr, .lf, .tab)::before {
  margin-left: 2px; padding: 0 2px; border-radius: 3px; background: var(--line); color: var(--muted);
  font-size: 0.6875rem; font-style: normal;
}
`;

const VERDICTS = `
.pass { --tone: var(--good); }
.fail { --tone: var(--bad); }
.warning { --tone: var(--warn); }
.not-run { --tone: var(--info); }
.not-applicable { --tone: var(--muted); }
.badge { color: var(--tone); font-weight: 600; }
.badge::before {
  content: ""; display: inline-block; width: 0.75em; height: 0.75em; margin-right: 0.45em; background: currentColor;
  forced-color-adjust: none;
}
.badge.pass::before { clip-path: polygon(0 58%, 16% 42%, 36% 62%, 84% 6%, 100% 22%, 36% 96%); }
.badge.fail::before {
  clip-path: polygon(20% 0, 50% 30%, 80% 0, 100% 20%, 70% 50%, 100% 80%, 80% 100%, 50% 70%, 20% 100%,
    0 80%, 30% 50%, 0 20%);
}
.badge.warning::before { clip-path: polygon(50% 0, 100% 100%, 0 100%); }
.badge.not-run::before { clip-path: polygon(50% 0, 100% 50%, 50% 100%, 0 50%); }
.badge.not-applicable::before { clip-path: inset(38% 0); }
`;

const HEAD = `
.kind { color: var(--accent); font-weight: 650; }
.outcome { margin: 8px 0 2px; font-size: 1.0625rem; }
.disclaimer { color: var(--muted); }
.totals { display: flex; flex-wrap: wrap; gap: 10px; margin: 18px 0 10px; }
.totals li { flex: 1 0 6.5rem; padding: 10px 16px; white-space: nowrap; min-width: max-content; }
.totals strong { display: block; font-size: 1.5rem; line-height: 1.25; }
.totals .zero * { color: var(--muted); font-weight: 400; }
.identity {
  display: grid; grid-template-columns: minmax(0, 2fr) minmax(19rem, 1fr); gap: 12px 24px; padding: 14px 16px;
}
#declaration { padding: 9px 16px; }
#declaration pre, #rerun pre { margin: 8px 0 6px; }
.digest li { display: flex; gap: 4px 12px; padding: 12px 16px; }
.digest li > .badge { flex: 0 0 8.5rem; }
.digest dl, .finding dl { grid-template-columns: 4.25rem minmax(0, 1fr); }
`;

const CASES = `
.tools, nav, fieldset { display: flex; flex-wrap: wrap; align-items: center; gap: 6px 14px; }
.tools { justify-content: space-between; }
fieldset { margin: 0; padding: 0; border: 0; }
input { margin: 0 5px 0 0; vertical-align: -2px; accent-color: var(--accent); }
.case > summary { display: flex; align-items: baseline; gap: 12px; padding: 9px 16px; list-style: none; }
:is(.case, .step) > summary::-webkit-details-marker { display: none; }
.case > summary::after, .size::after {
  content: ""; display: inline-block; flex: none; width: 9px; height: 9px; margin-left: 5px; background: var(--muted);
  clip-path: polygon(20% 0, 90% 50%, 20% 100%);
}
.case[open] > summary::after, .step[open] .size::after { rotate: 90deg; }
summary:hover { background: color-mix(in srgb, var(--accent) 6%, transparent); }
.verdict { display: grid; flex: 0 0 8.5rem; }
.subject { display: grid; flex: 1; }
.subject strong { font-weight: 550; }
.reason { font-style: italic; }
.account { display: flex; flex-direction: column; gap: 10px; padding: 2px 16px 18px; }
.finding {
  padding: 9px 12px; border-left: 3px solid var(--tone); border-radius: 0 6px 6px 0;
  background: color-mix(in srgb, var(--tone) 7%, transparent);
}
.finding p { margin-bottom: 4px; }
:is(.case, .step) { scroll-margin-top: 24px; }
:is(.case, .step):target { outline: 2px solid var(--accent); outline-offset: -1px; border-radius: 6px; }
`;

/** The lifelines are the side borders of each row's lane, and an arrow is the bottom border of its label. */
const SEQUENCE = `
.row { display: grid; grid-template-columns: 8.5rem minmax(0, 1fr) 12.5rem; padding: 0 8px; list-style: none; }
.parties { align-items: center; }
.parties > span { display: flex; justify-content: space-between; margin: 0 -3rem; }
.parties strong {
  min-width: 6rem; padding: 3px 6px; border: 1px solid var(--edge); border-radius: 6px; background: var(--ground);
  font-size: 0.8125rem; text-align: center; white-space: nowrap;
}
.times, .particulars { display: grid; align-content: center; padding: 4px 0; font-size: 0.75rem; line-height: 1.35; }
.times > :first-child { color: var(--ink); }
.particulars { text-align: right; }
.size { color: var(--accent); }
.lane {
  position: relative; display: grid; align-content: end; padding: 6px 0 10px; border: solid var(--edge);
  border-width: 0 2px; text-align: center; --arrow: var(--muted);
}
.label { padding: 0 14px 2px; border-bottom: 2px solid var(--arrow); }
.label .badge { display: inline-block; margin-left: 8px; font-size: 0.8125rem; }
.from-lab::after, .from-peer::after {
  content: ""; position: absolute; bottom: 5px; width: 12px; height: 12px; background: var(--arrow);
  forced-color-adjust: none;
}
.from-lab .label { margin-right: 8px; }
.from-peer .label { margin-left: 8px; }
.from-lab::after { right: 0; clip-path: polygon(0 0, 100% 50%, 0 100%); }
.from-peer::after { left: 0; clip-path: polygon(100% 0, 0 50%, 100% 100%); }
.from-peer { --arrow: var(--accent); }
.note { align-content: center; padding: 6px 0; }
.note .label {
  margin: 0 16px; padding: 3px 12px; border: 1px dashed var(--edge); border-radius: 4px; background: var(--ground);
  font-style: italic;
}
.proof { background: color-mix(in srgb, var(--tone) 7%, transparent); box-shadow: inset 3px 0 var(--tone); }
.proof .lane { --arrow: var(--tone); }
.bytes { padding: 2px 12px 12px; }
.exact { word-break: break-all; white-space: break-spaces; }
.exact.hex { white-space: pre; }
.cut { margin-top: 4px; font-weight: 600; }
.indented > summary { margin: 6px 0 4px; color: var(--accent); }
`;

/** A filter never hides what a link points to, and the paper has every case. */
const FILTERING = Object.keys(FILTERS)
  .map(
    (kept) => `
@media screen {
  #cases:has(#show-${kept}:checked) .case:not(.${kept}, :target, :has(:target)),
  #cases:has(#show-${kept}:checked) .service:not(:target, :has(.case.${kept}, :target)) { display: none; }
}`,
  )
  .join("");

const NARROW = `
@media screen and (max-width: 46rem) {
  body { padding: 20px 10px; }
  :is(h2, h3) small { display: inline-block; margin: 0; }
  .identity { grid-template-columns: minmax(0, 1fr); }
  .identity dl { grid-template-columns: 6.75rem minmax(0, 1fr); gap: 3px 8px; }
  .identity code { font-size: 0.75rem; }
  .digest li { flex-direction: column; }
  .digest li > .badge { flex: none; }
  .case > summary { flex-wrap: wrap; gap: 2px 12px; }
  .verdict { display: flex; flex: 1; gap: 12px; }
  .subject { flex: 100%; order: 1; }
  .account { padding: 2px 8px 14px; }
  .row { grid-template-columns: 5.5rem minmax(0, 1fr); }
  .parties > span { margin: 0 -6px; }
  .times { grid-row: span 2; align-content: start; padding-top: 9px; }
  .particulars {
    grid-column: 2; padding: 0 0 8px; border: solid var(--edge); border-width: 0 2px; text-align: center;
  }
}
`;

const PRINT = `
@page { margin: 14mm; }
@media print {
  :root { font-size: 13px; print-color-adjust: exact; -webkit-print-color-adjust: exact; }
  body { max-width: none; padding: 0; background: none; }
  pre { max-height: none; overflow: visible; }
  a { color: inherit; text-decoration: none; }
  .tools, .indented:not([open]), .case > summary::after, .size::after { display: none; }
  #declaration::details-content { content-visibility: visible; }
  .account { display: block; }
  .account > * { margin-bottom: 8px; }
  h2, h3, .parties, details[open] > summary, .bytes > small { break-after: avoid; }
  summary, .row, .finding, .digest li { break-inside: avoid; }
  .bytes > small { display: block; }
}
`;

export const STYLE_SHEET = [BASE, PEER_TEXT, VERDICTS, HEAD, CASES, SEQUENCE, FILTERING, NARROW, PRINT].join("");
