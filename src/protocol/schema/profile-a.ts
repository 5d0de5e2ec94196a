// OpenADR 2.0a. Its values have the shapes of 2.0b's, with fewer fields, so the services see one kind of payload.
import {
  type Catalogue,
  choice,
  ignored,
  listOfOne,
  Namespace,
  oneOrMore,
  optional,
  sequence,
  wrapping,
  zeroOrMore,
} from "../../xml/schema.js";
import { anyUri, enumeration, float, string, unsignedInt } from "../../xml/simple-types.js";
import { dateTime, durationProperty, durationValue } from "./calendar.js";
import { eiResponse, eventID, modificationNumber, requestID, resourceID, venID, vtnID } from "./common.js";
import { eiCreatedEvent, eiRequestEvent, eventStatus } from "./event.js";
import * as profileB from "./namespaces.js";

export const catalogueA: Catalogue = new Map();

/** Both profiles use these namespaces, each with its own definitions. */
const redefined = ({ prefix, uri }: Namespace): Namespace => new Namespace(prefix, uri, catalogueA);
const [ei, emix, strm, xcal] = [
  redefined(profileB.ei),
  redefined(profileB.emix),
  redefined(profileB.strm),
  redefined(profileB.xcal),
];
export const oadrA = new Namespace("oadr", "http://openadr.org/oadr-2.0a/2012/07", catalogueA);

const eventDescriptor = ei.element(
  "eventDescriptor",
  sequence(
    eventID,
    modificationNumber,
    optional(ei.local("priority", unsignedInt)),
    ei.local("eiMarketContext", sequence(emix.element("marketContext", anyUri))),
    ei.local("createdDateTime", dateTime),
    eventStatus,
    optional(ei.local("testEvent", string)),
    optional(ei.local("vtnComment", string)),
  ),
);

const duration = xcal.element("duration", durationProperty);
const tolerate = xcal.local("tolerate", sequence(optional(xcal.local("startafter", durationValue))));
const properties = xcal.element(
  "properties",
  sequence(
    xcal.element("dtstart", wrapping(xcal.element("date-time", dateTime))),
    duration,
    optional(xcal.local("tolerance", sequence(tolerate))),
    ei.element("x-eiNotification", durationProperty),
    optional(ei.element("x-eiRampUp", durationProperty)),
    optional(ei.element("x-eiRecovery", durationProperty)),
  ),
);

const payloadFloat = ei.element("payloadFloat", sequence(ei.local("value", float)));
const signalPayload = ei.element("signalPayload", sequence(choice("payloadBase", payloadFloat)));
const interval = ei.element(
  "interval",
  sequence(
    duration,
    xcal.element("uid", wrapping(xcal.element("text", string))),
    listOfOne(choice("streamPayloadBase", signalPayload)),
  ),
);

const SIGNAL_TYPES = [
  "delta",
  "level",
  "multiplier",
  "price",
  "priceMultiplier",
  "priceRelative",
  "product",
  "setpoint",
];
const eiEventSignal = ei.element(
  "eiEventSignal",
  sequence(
    strm.element("intervals", wrapping(oneOrMore(interval))),
    ei.local("signalName", string),
    ei.element("signalType", enumeration("token", ...SIGNAL_TYPES)),
    ei.local("signalID", string),
    ei.element("currentValue", wrapping(payloadFloat)),
  ),
);

const eiTarget = ei.element(
  "eiTarget",
  sequence(
    zeroOrMore(ei.element("groupID", string)),
    zeroOrMore(resourceID),
    zeroOrMore(venID),
    zeroOrMore(ei.element("partyID", string)),
  ),
);

const eiEvent = ei.element(
  "eiEvent",
  sequence(
    eventDescriptor,
    ei.element("eiActivePeriod", sequence(properties, xcal.element("components", ignored))),
    ei.element("eiEventSignals", sequence(oneOrMore(eiEventSignal))),
    eiTarget,
  ),
);

const oadrEvent = oadrA.local(
  "oadrEvent",
  sequence(eiEvent, oadrA.local("oadrResponseRequired", enumeration("string", "always", "never"))),
);

export const payloadA = choice(
  "payload",
  oadrA.element("oadrDistributeEvent", sequence(optional(eiResponse), requestID, vtnID, zeroOrMore(oadrEvent))),
  oadrA.element("oadrCreatedEvent", sequence(eiCreatedEvent)),
  oadrA.element("oadrRequestEvent", sequence(eiRequestEvent)),
  oadrA.element("oadrResponse", sequence(eiResponse)),
);
