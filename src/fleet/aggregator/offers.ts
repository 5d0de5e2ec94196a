// The reports that a programme's definition asks of a member, as the VEN declares them.
import { OadrError } from "../../protocol/errors.js";
import type { ResourceGroup } from "../../protocol/group-map.js";
import type { Target } from "../../protocol/schema/target.js";
import { isoDuration } from "../../protocol/time.js";
import type { DataPoint, ReportDeclaration } from "../../reporting/declaration.js";
import { isForecast, itemBaseIn, type OwedReport } from "../../vtn/programs/definition.js";
import type { Appliance } from "./appliance.js";
import { Gauges, horizonOf, type Point } from "./gauges.js";
import type { Portfolio } from "./portfolio.js";

export interface Offer extends ReportDeclaration {
  reportSpecifierID: string;
  owed: OwedReport;
  portfolio: Portfolio;
  points: (DataPoint & { appliances: readonly Appliance[] })[];
}

export interface OfferedGroup extends ResourceGroup {
  isReady: boolean;
}

/** What one report, or one point of it, is about. */
interface Subject {
  names: Record<string, string>;
  appliances: readonly Appliance[];
  /** Empty while it is not ready. A resource has none, since its rID names it. */
  source?: Target;
}

/** A day more than the past that is made up at the start. */
const KEEP = "15d";

/** `groups` are those in the portfolio's market context. */
export function offersOf(portfolio: Portfolio, venID: string, groups: readonly OfferedGroup[]): Offer[] {
  const gauges = new Gauges(portfolio);
  return (portfolio.membership.program.reports ?? []).flatMap((owed) => {
    const offers = new Map<string, Offer>();
    for (const subject of subjectsOf(owed, portfolio, venID, groups)) {
      const id = filled(owed.reportSpecifierID ?? usualSpecifierID(owed, portfolio), subject);
      const offer = offers.get(id) ?? emptyOffer(id, owed, portfolio);
      offers.set(id, offer);
      for (const point of owed.points ?? usualPoints(owed)) {
        const { appliances, source } = subject;
        const read = gauges.meter(owed, point, appliances);
        offer.points.push({
          ...typeOf(offer),
          rID: filled(point.rID, subject),
          reportDataSource: source,
          read,
          appliances,
        });
      }
    }
    return [...offers.values()];
  });
}

function subjectsOf(owed: OwedReport, portfolio: Portfolio, venID: string, groups: readonly OfferedGroup[]): Subject[] {
  const { appliances, membership } = portfolio;
  if (owed.of === "resource")
    return appliances.map((each) => ({ names: { venID, resourceID: each.resourceID }, appliances: [each] }));
  if (owed.gives === "status") {
    const message = `${membership.program.name} asks for the status of a ${owed.of}. An aggregator has one for each resource.`;
    throw new OadrError("invalid", message);
  }
  if (owed.of === "ven")
    return [{ names: { venID }, appliances, source: groups.every(({ isReady }) => isReady) ? { venID: [venID] } : {} }];
  return groups.map(({ groupID, resourceIDs, isReady }) => ({
    names: { venID, groupID },
    appliances: appliances.filter(({ resourceID }) => resourceIDs.includes(resourceID)),
    source: isReady ? { groupID: [groupID] } : {},
  }));
}

const filled = (pattern: string, { names }: Subject): string =>
  pattern.replace(/\{(venID|groupID|resourceID)\}/g, (whole, name: string) => names[name] ?? whole);

const usualSpecifierID = ({ reportName, of }: OwedReport, portfolio: Portfolio): string =>
  of === "group" ? `${reportName}_{groupID}` : portfolio.named(`${reportName}_by_${of}`);

function usualPoints({ gives, of }: OwedReport): Point[] {
  const ending = of === "resource" ? "_{resourceID}" : "";
  if (gives !== "capability") return [{ rID: `${gives}${ending}` }];
  return (["most", "least"] as const).map((bound) => ({ rID: `${bound}${ending}`, bound }));
}

function emptyOffer(reportSpecifierID: string, owed: OwedReport, portfolio: Portfolio): Offer {
  const forecast = isForecast(owed);
  return {
    reportName: owed.reportName as Offer["reportName"],
    reportSpecifierID,
    metadataName: owed.metadataName,
    every: owed.granularity,
    keep: forecast ? isoDuration(horizonOf(owed)) : KEEP,
    forecast,
    rolling: forecast,
    points: [],
    owed,
    portfolio,
  };
}

function typeOf({ owed, portfolio }: Offer): Omit<DataPoint, "rID"> {
  const { program, marketContext } = portfolio.membership;
  if (owed.gives === "status") return { marketContext, reportType: "x-resourceStatus", readingType: "x-notApplicable" };
  const itemBase = itemBaseIn(program, "kW");
  if (owed.gives === "load") return { marketContext, itemBase, reportType: "usage", readingType: "Direct Read" };
  const { reportType = owed.gives === "plan" ? "usage" : "deltaUsage" } = owed;
  return { marketContext, itemBase, reportType, readingType: "x-notApplicable" };
}
