import { oneOrMore, optional, sequence, type ValueOf, wrapping, zeroOrMore } from "../../xml/schema.js";
import { boolean, string } from "../../xml/simple-types.js";
import { createdDateTime, dtstart, duration, durationProperty, durationValue, properties } from "./calendar.js";
import { eiResponse, extensible, marketContext, requestID, schemaVersion, venID } from "./common.js";
import { itemBase } from "./item-base.js";
import { ei, oadr, pyld, xcal } from "./namespaces.js";
import { intervals, rID } from "./stream.js";
import { target } from "./target.js";

const reportRequestID = ei.element("reportRequestID", string);
const reportSpecifierID = ei.element("reportSpecifierID", string);

const reportName = ei.element(
  "reportName",
  extensible(
    "HISTORY_USAGE",
    "HISTORY_GREENBUTTON",
    "TELEMETRY_USAGE",
    "TELEMETRY_STATUS",
    "METADATA_HISTORY_USAGE",
    "METADATA_HISTORY_GREENBUTTON",
    "METADATA_TELEMETRY_USAGE",
    "METADATA_TELEMETRY_STATUS",
  ),
);

const reportType = ei.element(
  "reportType",
  extensible(
    "reading",
    "usage",
    "demand",
    "setPoint",
    "deltaUsage",
    "deltaSetPoint",
    "deltaDemand",
    "baseline",
    "deviation",
    "avgUsage",
    "avgDemand",
    "operatingState",
    "upRegulationCapacityAvailable",
    "downRegulationCapacityAvailable",
    "regulationSetpoint",
    "storedEnergy",
    "targetEnergyStorage",
    "availableEnergyStorage",
    "price",
    "level",
    "powerFactor",
    "percentUsage",
    "percentDemand",
  ),
);

const readingType = ei.element(
  "readingType",
  extensible(
    "Direct Read",
    "Net",
    "Allocated",
    "Estimated",
    "Summed",
    "Derived",
    "Mean",
    "Peak",
    "Hybrid",
    "Contract",
    "Projected",
  ),
);

const oadrSamplingRate = oadr.element(
  "oadrSamplingRate",
  sequence(
    oadr.local("oadrMinPeriod", durationValue),
    oadr.local("oadrMaxPeriod", durationValue),
    oadr.local("oadrOnChange", boolean),
  ),
);

const oadrReportDescription = oadr.element(
  "oadrReportDescription",
  sequence(
    rID,
    optional(ei.element("reportSubject", target)),
    optional(ei.element("reportDataSource", target)),
    reportType,
    optional(itemBase),
    readingType,
    optional(marketContext),
    optional(oadrSamplingRate),
  ),
);

const oadrReport = oadr.element(
  "oadrReport",
  sequence(
    optional(dtstart),
    optional(duration),
    optional(intervals),
    optional(ei.element("eiReportID", string)),
    zeroOrMore(oadrReportDescription),
    reportRequestID,
    reportSpecifierID,
    optional(reportName),
    createdDateTime,
  ),
);

const reportSpecifier = ei.element(
  "reportSpecifier",
  sequence(
    reportSpecifierID,
    xcal.element("granularity", durationProperty),
    ei.local("reportBackDuration", durationProperty),
    optional(ei.local("reportInterval", wrapping(properties))),
    oneOrMore(ei.element("specifierPayload", sequence(rID, optional(itemBase), readingType))),
  ),
);

const oadrReportRequest = oadr.element("oadrReportRequest", sequence(reportRequestID, reportSpecifier));
const oadrPendingReports = oadr.element("oadrPendingReports", sequence(zeroOrMore(reportRequestID)));
const stillPending = sequence(eiResponse, oadrPendingReports, optional(venID), schemaVersion);

export const oadrRegisterReport = oadr.element(
  "oadrRegisterReport",
  sequence(requestID, zeroOrMore(oadrReport), optional(venID), optional(reportRequestID), schemaVersion),
);
export const oadrRegisteredReport = oadr.element(
  "oadrRegisteredReport",
  sequence(eiResponse, zeroOrMore(oadrReportRequest), optional(venID), schemaVersion),
);
export const oadrCreateReport = oadr.element(
  "oadrCreateReport",
  sequence(requestID, oneOrMore(oadrReportRequest), optional(venID), schemaVersion),
);
export const oadrCreatedReport = oadr.element("oadrCreatedReport", stillPending);
export const oadrCancelReport = oadr.element(
  "oadrCancelReport",
  sequence(
    requestID,
    oneOrMore(reportRequestID),
    pyld.element("reportToFollow", boolean),
    optional(venID),
    schemaVersion,
  ),
);
export const oadrCanceledReport = oadr.element("oadrCanceledReport", stillPending);
export const oadrUpdateReport = oadr.element(
  "oadrUpdateReport",
  sequence(requestID, zeroOrMore(oadrReport), optional(venID), schemaVersion),
);
export const oadrUpdatedReport = oadr.element(
  "oadrUpdatedReport",
  sequence(eiResponse, optional(oadrCancelReport), optional(venID), schemaVersion),
);

export type OadrReport = ValueOf<typeof oadrReport>;
export type ReportDescription = ValueOf<typeof oadrReportDescription>;
export type OadrReportRequest = ValueOf<typeof oadrReportRequest>;
export type ReportName = ValueOf<typeof reportName>;
