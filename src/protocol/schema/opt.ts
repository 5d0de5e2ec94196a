import { optional, sequence, type ValueOf, wrapping, zeroOrMore } from "../../xml/schema.js";
import { string } from "../../xml/simple-types.js";
import { createdDateTime, properties } from "./calendar.js";
import {
  eiResponse,
  extensible,
  marketContext,
  optType,
  qualifiedEventID,
  requestID,
  schemaVersion,
  venID,
} from "./common.js";
import { ei, oadr, xcal } from "./namespaces.js";
import { eiTarget, target } from "./target.js";

const optID = ei.element("optID", string);
export const optReasons = extensible(
  "economic",
  "emergency",
  "mustRun",
  "notParticipating",
  "outageRunStatus",
  "overrideStatus",
  "participating",
);
const optReason = ei.element("optReason", optReasons);
const available = xcal.element("available", wrapping(properties));
const vavailability = xcal.element(
  "vavailability",
  wrapping(xcal.local("components", sequence(zeroOrMore(available)))),
);

export const oadrCreateOpt = oadr.element(
  "oadrCreateOpt",
  sequence(
    optID,
    optType,
    optReason,
    optional(marketContext),
    venID,
    optional(vavailability),
    createdDateTime,
    requestID,
    optional(qualifiedEventID),
    eiTarget,
    optional(oadr.element("oadrDeviceClass", target)),
    schemaVersion,
  ),
);

export const oadrCreatedOpt = oadr.element("oadrCreatedOpt", sequence(eiResponse, optID, schemaVersion));
export const oadrCancelOpt = oadr.element("oadrCancelOpt", sequence(requestID, optID, venID, schemaVersion));
export const oadrCanceledOpt = oadr.element("oadrCanceledOpt", sequence(eiResponse, optional(optID), schemaVersion));

export type OptReason = ValueOf<typeof optReason>;
