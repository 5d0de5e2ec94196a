// What the VTN knows of a reading beyond its report: whose it is, whether it is a forecast, and whether that holds.
import type { ResourceGroup } from "../../protocol/group-map.js";
import type { DataQuality } from "../../protocol/schema/stream.js";
import { sameMarketContext } from "../../protocol/targets.js";
import type { ReceivedReading } from "../../reporting/consumer.js";
import { isForecast } from "../programs/definition.js";
import { membershipsOf } from "../programs/members.js";
import type { State } from "../state.js";
import { groupOfPoint, hasNoSource, nameEnding } from "./readiness.js";
import { groupsAmong } from "./rules.js";

export const INVALID_FORECAST: DataQuality = "Quality Bad - Configuration Error";

type Named = Pick<ResourceGroup, "groupID" | "marketContext">;

/** A group's own forecast, and that of all the resources in its market context. */
export function dependsOn({ groupID, resourceID, marketContext }: ReceivedReading, groups: readonly Named[]): boolean {
  if (groupID !== undefined) return groups.some((group) => group.groupID === groupID);
  const isOver = (group: Named): boolean =>
    sameMarketContext(group.marketContext, marketContext ?? group.marketContext);
  return resourceID === undefined && groups.some(isOver);
}

/** Completes readings that have just come. */
export function attribute(state: State, venID: string, readings: readonly ReceivedReading[]): void {
  const resources = state.resources.of(venID);
  const { offers = [], outdated = [] } = state.offers.get(venID) ?? {};
  const owed = membershipsOf(state, venID).flatMap(({ program }) => program.reports ?? []);
  if (resources.length + owed.length + outdated.length === 0) return;
  const groups = groupsAmong(resources);
  const forecasts = new Set<string | undefined>(owed.filter(isForecast).map(({ reportName }) => reportName));
  const used = new Set(readings.map(({ reportSpecifierID }) => reportSpecifierID));
  const sourceless = new Map<string, Pick<ReceivedReading, "groupID" | "resourceID">>();
  for (const offer of offers.filter(({ reportSpecifierID }) => used.has(reportSpecifierID))) {
    for (const point of offer.points.filter(hasNoSource)) {
      const groupID = groupOfPoint(venID, offer, point, groups);
      const resourceID = groupID ? undefined : nameEnding(point.rID, (name) => state.resources.get(venID, name));
      sourceless.set(`${offer.reportSpecifierID}\0${point.rID}`, { groupID, resourceID });
    }
  }
  for (const reading of readings) {
    const inferred = sourceless.get(`${reading.reportSpecifierID}\0${reading.rID}`);
    Object.assign(reading, inferred);
    reading.forecast ||= forecasts.has(reading.reportName);
    const isNotReady = inferred !== undefined && forecasts.has(reading.reportName) && dependsOn(reading, groups);
    if (reading.forecast && (isNotReady || dependsOn(reading, outdated))) reading.quality = INVALID_FORECAST;
  }
}
