import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { claimsIn, faultsIn } from "./conformance.mjs";
import { pageOf } from "./conformance-page.mjs";

const CATALOGUE = new URL("../test/conformance/catalogue.mjs", import.meta.url);
const PAGE = new URL("../docs/conformance.md", import.meta.url);

/**
 * Holds the results of the whole suite against the catalogue and the page.
 * @param {import("./conformance.mjs").Result[]} results
 * @param {{ writesPage: boolean }} options
 * @returns {Promise<string[]>} the faults
 */
export async function checkConformance(results, { writesPage }) {
  const { catalogue } = await import(CATALOGUE.href);
  const claims = claimsIn(results);
  const page = pageOf(catalogue, claims);
  if (writesPage) writeFileSync(PAGE, page);
  const faults = faultsIn(catalogue, claims);
  if (!existsSync(PAGE) || readFileSync(PAGE, "utf8") !== page) {
    faults.push("docs/conformance.md is out of date. Run `scripts/test --write-conformance`.");
  }
  return faults;
}
