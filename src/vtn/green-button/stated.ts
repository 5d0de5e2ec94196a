// Imported readings go to third parties by their resource, so it is never one that the VTN has inferred from an rID.
import type { ReportDescription } from "../../protocol/schema/report.js";
import type { State } from "../state.js";
import type { ReadingRow } from "../store.js";

/** The points of the reading's report, as the VEN offers it now. */
export const pointsBeside = (state: State, { venID, reportSpecifierID }: ReadingRow): readonly ReportDescription[] =>
  state.offers.get(venID)?.offers.find((each) => each.reportSpecifierID === reportSpecifierID)?.points ?? [];

/** The reading's resource, if its point names that one and no other. */
export function statedResourceOf(
  { resourceID }: ReadingRow,
  { reportDataSource }: ReportDescription,
): string | undefined {
  const [only, another] = reportDataSource?.resourceID ?? [];
  return only === resourceID && another === undefined ? only : undefined;
}
