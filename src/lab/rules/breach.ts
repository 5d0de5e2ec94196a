import type { Finding } from "../results.js";

/** A rule that a schema-valid payload breaks. */
export interface Breach extends Omit<Finding, "steps"> {
  /** The element, such as oadrDistributeEvent/oadrEvent[2]/eiEvent/eiTarget. */
  path: string;
}

export type Breaches = Generator<Breach, void>;

export const shall = (rule: string, path: string, expected: string, came: string): Breach => ({
  rule,
  level: "shall",
  expected,
  came,
  path,
});

export const should = (rule: string, path: string, expected: string, came: string): Breach => ({
  ...shall(rule, path, expected, came),
  level: "should",
});

/** As in the decoder's paths, a step has an index where it has siblings of the same name. */
export const nth = (path: string, index: number, siblings: readonly unknown[]): string =>
  siblings.length > 1 ? `${path}[${index + 1}]` : path;

export const withPaths = <T>(path: string, items: readonly T[] = []): [item: T, path: string][] =>
  items.map((item, index) => [item, nth(path, index, items)]);
