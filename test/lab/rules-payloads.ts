// Payloads that break no rule. Each function gives a fresh one, for a test to spoil.
import { decodePayload, encodePayload } from "../../src/protocol/codec.js";

export const at = (time) => `2030-07-01T${time}:00Z`;
export const ok = (requestID = "") => ({ responseCode: "200", requestID });
export const written = (payload, profile = "2.0b") => Buffer.from(encodePayload(payload, { profile })).toString();
export const decoded = (payload, profile = "2.0b") => decodePayload(written(payload, profile));

/** The payload after `change` has had its way with it. */
export function changed(payload, change) {
  change(payload);
  return payload;
}

export const KW = {
  kind: "powerReal",
  itemDescription: "RealPower",
  itemUnits: "W",
  siScaleCode: "k",
  powerAttributes: { hertz: 50, voltage: 230, ac: true },
};
export const KWH = { kind: "energyReal", itemDescription: "RealEnergy", itemUnits: "Wh", siScaleCode: "k" };
export const PRICE = {
  kind: "currencyPerKWh",
  itemDescription: "currencyPerKWh",
  itemUnits: "EUR",
  siScaleCode: "none",
};

export const float = (value) => ({ kind: "payloadFloat", value });
export const steps = (...values) =>
  values.map((value, index) => ({
    duration: `PT${60 / values.length}M`,
    uid: String(index),
    streamPayloadBase: [{ kind: "signalPayload", payloadBase: float(value) }],
  }));

export const event = ({ eventID = "peak", start = "16:00", response = "always", ...descriptor } = {}) => ({
  eiEvent: {
    eventDescriptor: {
      eventID,
      modificationNumber: 0,
      eiMarketContext: { marketContext: "urn:example:peak" },
      createdDateTime: at("09:00"),
      eventStatus: "far",
      ...descriptor,
    },
    eiActivePeriod: {
      properties: { dtstart: at(start), duration: "PT1H", "x-eiNotification": "PT0S" },
      components: {},
    },
    eiEventSignals: {
      eiEventSignal: [{ intervals: steps(1, 2), signalName: "SIMPLE", signalType: "level", signalID: "a" }],
    },
    eiTarget: { venID: ["site"] },
  },
  oadrResponseRequired: response,
});

export const distribution = (...oadrEvent) => ({
  kind: "oadrDistributeEvent",
  requestID: "d-1",
  vtnID: "vtn",
  oadrEvent: oadrEvent.length > 0 ? oadrEvent : undefined,
});

export const answer = ({ eventID = "peak", modificationNumber = 0, ...rest } = {}) => ({
  kind: "oadrCreatedEvent",
  eiCreatedEvent: {
    eiResponse: ok(),
    eventResponses: {
      eventResponse: [{ ...ok("d-1"), qualifiedEventID: { eventID, modificationNumber }, optType: "optIn", ...rest }],
    },
    venID: "site",
  },
});

export const poll = (venID = "site") => ({ kind: "oadrPoll", venID });
export const response = (fields = {}) => ({ kind: "oadrResponse", eiResponse: ok(), venID: "site", ...fields });
export const eventRequest = (fields = {}) => ({
  kind: "oadrRequestEvent",
  eiRequestEvent: { requestID: "q-1", venID: "site", ...fields },
});

export const schedule = (fields = {}) => ({
  kind: "oadrCreateOpt",
  requestID: "o-1",
  optID: "holiday",
  optType: "optOut",
  optReason: "economic",
  venID: "site",
  vavailability: { available: [{ dtstart: at("12:00"), duration: "PT1H" }] },
  createdDateTime: at("09:00"),
  eiTarget: { venID: ["site"] },
  ...fields,
});
export const eventOpt = (fields = {}) =>
  schedule({ vavailability: undefined, qualifiedEventID: { eventID: "peak", modificationNumber: 0 }, ...fields });
export const optCancellation = (optID = "holiday") => ({
  kind: "oadrCancelOpt",
  requestID: "o-2",
  optID,
  venID: "site",
});

export const registration = (fields = {}) => ({
  kind: "oadrCreatePartyRegistration",
  requestID: "r-1",
  oadrProfileName: "2.0b",
  oadrTransportName: "simpleHttp",
  oadrReportOnly: false,
  oadrXmlSignature: false,
  oadrHttpPullModel: true,
  ...fields,
});
export const registered = (fields = {}) => ({
  kind: "oadrCreatedPartyRegistration",
  eiResponse: ok("r-1"),
  registrationID: "reg",
  venID: "site",
  vtnID: "vtn",
  oadrProfiles: [{ oadrProfileName: "2.0b", oadrTransports: ["simpleHttp", "xmpp"] }],
  oadrRequestedOadrPollFreq: "PT10S",
  ...fields,
});

export const point = (fields = {}) => ({
  rID: "energy",
  reportType: "usage",
  itemBase: KWH,
  readingType: "Direct Read",
  oadrSamplingRate: { oadrMinPeriod: "PT1M", oadrMaxPeriod: "PT1H", oadrOnChange: false },
  ...fields,
});
export const metadata = (report = {}, fields = {}) => ({
  kind: "oadrRegisterReport",
  requestID: "m-1",
  oadrReport: [
    {
      duration: "PT24H",
      oadrReportDescription: [point()],
      reportRequestID: "0",
      reportSpecifierID: "meter",
      reportName: "METADATA_TELEMETRY_USAGE",
      createdDateTime: at("09:00"),
      ...report,
    },
  ],
  venID: "site",
  ...fields,
});

export const wanted = (...rIDs) => rIDs.map((rID) => ({ rID, readingType: "x-notApplicable" }));
export const reportRequest = (specifier = {}, reportRequestID = "rr-1") => ({
  kind: "oadrCreateReport",
  requestID: "c-1",
  oadrReportRequest: [
    {
      reportRequestID,
      reportSpecifier: {
        reportSpecifierID: "meter",
        granularity: "PT5M",
        reportBackDuration: "PT10M",
        reportInterval: { dtstart: at("10:00"), duration: "PT0S" },
        specifierPayload: wanted("energy"),
        ...specifier,
      },
    },
  ],
  venID: "site",
});

export const reading = (start, fields = {}, rID = "energy", payloadBase = float(1)) => ({
  dtstart: start && at(start),
  duration: "PT5M",
  streamPayloadBase: [{ kind: "oadrReportPayload", rID, payloadBase }],
  ...fields,
});
export const status = (start, oadrLoadControlState = undefined, fields = {}, rID = "pump") =>
  reading(start, { duration: undefined, ...fields }, rID, {
    kind: "oadrPayloadResourceStatus",
    oadrOnline: true,
    oadrManualOverride: false,
    oadrLoadControlState,
  });
export const readings = (report = {}) => ({
  kind: "oadrUpdateReport",
  requestID: "u-1",
  oadrReport: [
    {
      dtstart: at("10:00"),
      intervals: [reading("10:00"), reading("10:05")],
      reportRequestID: "rr-1",
      reportSpecifierID: "meter",
      reportName: "TELEMETRY_USAGE",
      createdDateTime: at("10:10"),
      ...report,
    },
  ],
  venID: "site",
});
