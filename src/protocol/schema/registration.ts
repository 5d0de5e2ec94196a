import { oneOrMore, optional, sequence, type ValueOf, wrapping, zeroOrMore } from "../../xml/schema.js";
import { boolean, enumeration, string } from "../../xml/simple-types.js";
import { durationProperty } from "./calendar.js";
import { eiResponse, requestID, schemaVersion, venID, vtnID } from "./common.js";
import { ei, oadr } from "./namespaces.js";

const registrationID = ei.element("registrationID", string);
const oadrProfileName = oadr.element("oadrProfileName", enumeration("token", "2.0a", "2.0b"));
const oadrTransportName = oadr.element("oadrTransportName", enumeration("token", "simpleHttp", "xmpp"));

const oadrTransport = oadr.local("oadrTransport", wrapping(oadrTransportName));
const oadrTransports = oadr.element("oadrTransports", wrapping(oneOrMore(oadrTransport)));
const oadrProfile = oadr.local("oadrProfile", sequence(oadrProfileName, oadrTransports));

const oadrInfo = oadr.element("oadrInfo", sequence(oadr.local("oadrKey", string), oadr.local("oadrValue", string)));
const oadrServiceName = oadr.element(
  "oadrServiceName",
  enumeration("token", "EiEvent", "EiOpt", "EiReport", "EiRegisterParty", "OadrPoll"),
);
const oadrService = oadr.local("oadrService", sequence(oadrServiceName, oneOrMore(oadrInfo)));
const oadrExtension = oadr.local(
  "oadrExtension",
  sequence(oadr.local("oadrExtensionName", string), zeroOrMore(oadrInfo)),
);

export const oadrQueryRegistration = oadr.element("oadrQueryRegistration", sequence(requestID, schemaVersion));

export const oadrCreatePartyRegistration = oadr.element(
  "oadrCreatePartyRegistration",
  sequence(
    requestID,
    optional(registrationID),
    optional(venID),
    oadrProfileName,
    oadrTransportName,
    optional(oadr.element("oadrTransportAddress", string)),
    oadr.element("oadrReportOnly", boolean),
    oadr.element("oadrXmlSignature", boolean),
    optional(oadr.element("oadrVenName", string)),
    optional(oadr.element("oadrHttpPullModel", boolean)),
    schemaVersion,
  ),
);

export const oadrCreatedPartyRegistration = oadr.element(
  "oadrCreatedPartyRegistration",
  sequence(
    eiResponse,
    optional(registrationID),
    optional(venID),
    vtnID,
    oadr.element("oadrProfiles", wrapping(oneOrMore(oadrProfile))),
    optional(oadr.element("oadrRequestedOadrPollFreq", durationProperty)),
    optional(oadr.element("oadrServiceSpecificInfo", sequence(zeroOrMore(oadrService)))),
    optional(oadr.local("oadrExtensions", sequence(zeroOrMore(oadrExtension)))),
    schemaVersion,
  ),
);

export const oadrCancelPartyRegistration = oadr.element(
  "oadrCancelPartyRegistration",
  sequence(requestID, registrationID, optional(venID), schemaVersion),
);

export const oadrCanceledPartyRegistration = oadr.element(
  "oadrCanceledPartyRegistration",
  sequence(eiResponse, optional(registrationID), optional(venID), schemaVersion),
);

export const oadrRequestReregistration = oadr.element("oadrRequestReregistration", sequence(venID, schemaVersion));

export type Profile = ValueOf<typeof oadrProfileName>;
export type Service = ValueOf<typeof oadrServiceName>;
export type TransportName = ValueOf<typeof oadrTransportName>;
