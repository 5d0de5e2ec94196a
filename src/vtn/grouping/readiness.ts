// What a VEN's metadata says of its groups and resources: whose each data point is, and which groups are ready.
import type { ResourceGroup } from "../../protocol/group-map.js";
import type { ReportDescription } from "../../protocol/schema/report.js";
import { namesIn, sameMarketContext } from "../../protocol/targets.js";
import { isHistory, type ReportOffer } from "../../reporting/offer.js";
import type { State } from "../state.js";
import { groupsAmong } from "./rules.js";

export interface GroupState extends ResourceGroup {
  /** Absent once the VEN has offered a report that names the group as its source. */
  notReady?: string;
}

/** The longest of `names` that an ID is, or ends with after an underscore. */
export function nameEnding(id: string, isName: (name: string) => unknown): string | undefined {
  for (let from = 0; ; from = id.indexOf("_", from) + 1) {
    if (isName(id.slice(from))) return id.slice(from);
    if (!id.includes("_", from)) return undefined;
  }
}

export const hasNoSource = ({ reportDataSource }: ReportDescription): boolean => namesIn(reportDataSource).length === 0;

/** A report that is not ready has no source, so only its reportSpecifierID tells its group. */
export function groupOfPoint(
  venID: string,
  offer: ReportOffer,
  point: ReportDescription,
  groups: readonly ResourceGroup[],
): string | undefined {
  if (!hasNoSource(point))
    return namesIn(point.reportDataSource).length === 1 ? point.reportDataSource?.groupID?.[0] : undefined;
  const { reportSpecifierID: id } = offer;
  // The VEN's own name may end with that of a group.
  const isName = (name: string): boolean => name === venID || groups.some(({ groupID }) => groupID === name);
  // Our VEN names a history after its telemetry. Unless that is seen through, a group's past is taken for the whole VEN's.
  const name =
    nameEnding(id, isName) ?? (isHistory(offer) ? nameEnding(id.replace(/_HISTORY$/, ""), isName) : undefined);
  return name === venID ? undefined : name;
}

export function groupStatesOf(state: State, venID: string, marketContext?: string): GroupState[] {
  const groups = groupsAmong(state.resources.of(venID));
  if (groups.length === 0) return [];
  const { offers = [], outdated = [] } = state.offers.get(venID) ?? {};
  const ready = new Map<string | undefined, boolean>();
  for (const offer of offers) {
    for (const point of offer.points) {
      const groupID = groupOfPoint(venID, offer, point, groups);
      ready.set(groupID, ready.get(groupID) !== false && !hasNoSource(point));
    }
  }
  const faultOf = (groupID: string): string | undefined => {
    if (outdated.some((group) => group.groupID === groupID)) return "the VEN has yet to take in its new members";
    if (!ready.has(groupID)) return "the VEN has offered no report for it";
    return ready.get(groupID) ? undefined : "its reportDataSource is empty";
  };
  return groups
    .filter((group) => marketContext === undefined || sameMarketContext(group.marketContext, marketContext))
    .map((group) => ({ ...group, notReady: faultOf(group.groupID) }));
}
