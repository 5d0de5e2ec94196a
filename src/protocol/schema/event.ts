import {
  ignored,
  oneOrMore,
  optional,
  type SimpleType,
  sequence,
  simpleType,
  type ValueOf,
  wrapping,
  zeroOrMore,
} from "../../xml/schema.js";
import { enumeration, string, unsignedInt } from "../../xml/simple-types.js";
import { createdDateTime, dateTime, dtstart, duration, properties } from "./calendar.js";
import {
  eiResponse,
  eventID,
  extensible,
  marketContext,
  modificationNumber,
  optType,
  qualifiedEventID,
  requestID,
  resourceID,
  responseCode,
  responseDescription,
  schemaVersion,
  venID,
  vtnID,
} from "./common.js";
import { itemBase } from "./item-base.js";
import { ei, oadr, pyld, xcal } from "./namespaces.js";
import { intervals, payloadFloat } from "./stream.js";
import { eiTarget } from "./target.js";

export const eventStatus = ei.element(
  "eventStatus",
  enumeration("token", "none", "far", "near", "active", "completed", "cancelled"),
);

const eventDescriptor = ei.element(
  "eventDescriptor",
  sequence(
    eventID,
    modificationNumber,
    optional(ei.local("modificationDateTime", dateTime)),
    optional(ei.local("modificationReason", string)),
    optional(ei.local("priority", unsignedInt)),
    ei.local("eiMarketContext", sequence(marketContext)),
    createdDateTime,
    eventStatus,
    optional(ei.local("testEvent", string)),
    optional(ei.local("vtnComment", string)),
  ),
);

const validSignalName = extensible(
  "SIMPLE",
  "simple",
  "ELECTRICITY_PRICE",
  "ENERGY_PRICE",
  "DEMAND_CHARGE",
  "BID_PRICE",
  "BID_LOAD",
  "BID_ENERGY",
  "CHARGE_STATE",
  "LOAD_DISPATCH",
  "LOAD_CONTROL",
);

/** Utilities do define names with no "x-". They are read, and never written. */
const signalName: SimpleType<string> = simpleType({
  ...validSignalName,
  parse(text, tolerate) {
    if (text === "") return undefined;
    if (validSignalName.parse(text, tolerate) === undefined) tolerate("custom-signal-name");
    return text;
  },
});

export const SIGNAL_TYPES = [
  "delta",
  "level",
  "multiplier",
  "price",
  "priceMultiplier",
  "priceRelative",
  "setpoint",
  "x-loadControlCapacity",
  "x-loadControlLevelOffset",
  "x-loadControlPercentOffset",
  "x-loadControlSetpoint",
] as const;

const signalType = ei.element("signalType", enumeration("token", ...SIGNAL_TYPES));

const eiEventSignal = ei.element(
  "eiEventSignal",
  sequence(
    intervals,
    optional(eiTarget),
    ei.element("signalName", signalName),
    signalType,
    ei.local("signalID", string),
    optional(itemBase),
    optional(ei.element("currentValue", wrapping(payloadFloat))),
  ),
);

const eiEventBaseline = ei.element(
  "eiEventBaseline",
  sequence(
    dtstart,
    duration,
    intervals,
    ei.local("baselineID", string),
    zeroOrMore(resourceID),
    ei.local("baselineName", string),
    optional(itemBase),
  ),
);

const eiEvent = ei.element(
  "eiEvent",
  sequence(
    eventDescriptor,
    ei.element("eiActivePeriod", sequence(properties, xcal.element("components", ignored))),
    ei.element("eiEventSignals", sequence(oneOrMore(eiEventSignal), optional(eiEventBaseline))),
    eiTarget,
  ),
);

const oadrEvent = oadr.local(
  "oadrEvent",
  sequence(eiEvent, oadr.element("oadrResponseRequired", enumeration("string", "always", "never"))),
);

export const oadrDistributeEvent = oadr.element(
  "oadrDistributeEvent",
  sequence(optional(eiResponse), requestID, vtnID, zeroOrMore(oadrEvent), schemaVersion),
);

const eventResponse = ei.local(
  "eventResponse",
  sequence(responseCode, responseDescription, requestID, qualifiedEventID, optType),
);
const eventResponses = ei.element("eventResponses", sequence(zeroOrMore(eventResponse)));

export const eiCreatedEvent = pyld.element("eiCreatedEvent", sequence(eiResponse, optional(eventResponses), venID));
export const oadrCreatedEvent = oadr.element("oadrCreatedEvent", sequence(eiCreatedEvent, schemaVersion));

const replyLimit = pyld.element("replyLimit", unsignedInt);
export const eiRequestEvent = pyld.element("eiRequestEvent", sequence(requestID, venID, optional(replyLimit)));
export const oadrRequestEvent = oadr.element("oadrRequestEvent", sequence(eiRequestEvent, schemaVersion));

export type OadrEvent = ValueOf<typeof oadrEvent>;
export type EventResponse = ValueOf<typeof eventResponse>;
export type EventStatus = ValueOf<typeof eventStatus>;
export type SignalType = ValueOf<typeof signalType>;
