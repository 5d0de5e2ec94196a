// What crosses the wire in the benchmark. The product's encoder writes it once, and the light VENs fill in the IDs.
import { encodePayload } from "../../dist/protocol/codec.js";
import { toOadrEvent } from "../../dist/protocol/event-wire.js";
import { eiResponse } from "../../dist/protocol/responses.js";
import { MINUTE } from "../../dist/protocol/time.js";
import { ownReports } from "../../dist/reporting/declaration.js";
import { toMetadata } from "../../dist/reporting/offer.js";
import { toReport } from "../../dist/reporting/reading.js";
import { versionOf } from "../../dist/vtn/copies.js";
import { contentFields, contentOf } from "../../dist/vtn/event-request.js";
import { DEFAULT_MARKET_CONTEXT } from "../../dist/vtn/services.js";

/** @import { Payload } from "../../dist/protocol/schema/payload.js" */

/** Its distribution is 3 KB. */
export const EVENT = {
  signals: [{ signalName: "SIMPLE", intervals: [1, 2, 3, 2, 1].map((value) => ({ value })) }],
  dtstart: "+1h",
  duration: "5h",
};

export const POINTS = ["power-1", "power-2", "power-3", "power-4"];

/** @param {Payload} payload */
const written = (payload) => Buffer.from(encodePayload(payload)).toString();

/** What the VTN sends one VEN for `EVENT`. */
export function distribution() {
  const content = contentOf(contentFields.parse(EVENT), DEFAULT_MARKET_CONTEXT, Date.now());
  const [requestID, eventID] = [crypto.randomUUID(), crypto.randomUUID()];
  const version = versionOf({ content }, { venID: "site-1", eventID, modificationNumber: 0, state: "live" });
  const oadrEvent = [toOadrEvent(version, Date.now())];
  return written({ kind: "oadrDistributeEvent", requestID, vtnID: "VTN-localhost", oadrEvent });
}

const venID = "{venID}";
const requestID = "{requestID}";
const reports = ownReports([{ reportName: "TELEMETRY_USAGE", points: POINTS.map((rID) => ({ rID, unit: "kW" })) }]);
const offers = reports.map(({ offer }) => offer);

export const TEMPLATES = {
  register: written({
    kind: "oadrCreatePartyRegistration",
    requestID,
    oadrProfileName: "2.0b",
    oadrTransportName: "xmpp",
    oadrReportOnly: false,
    oadrXmlSignature: false,
  }),
  offer: written({
    kind: "oadrRegisterReport",
    requestID,
    oadrReport: offers.map((offer) => toMetadata({ offer }, Date.now())),
    venID,
  }),
  poll: written({ kind: "oadrPoll", venID }),
  emptyResponse: written({ kind: "oadrResponse", eiResponse: eiResponse(""), venID }),
  requestEvent: written({ kind: "oadrRequestEvent", eiRequestEvent: { requestID, venID } }),
  registeredReport: written({ kind: "oadrRegisteredReport", eiResponse: eiResponse(requestID), venID }),
  createdEvent: written({
    kind: "oadrCreatedEvent",
    eiCreatedEvent: {
      eiResponse: eiResponse(""),
      eventResponses: {
        eventResponse: [
          {
            ...eiResponse(requestID),
            qualifiedEventID: { eventID: "{eventID}", modificationNumber: 0 },
            optType: "optIn",
          },
        ],
      },
      venID,
    },
  }).replace(/(modificationNumber>)0/, "$1{modificationNumber}"),
};

/**
 * Every point's reading for each of `minutes`.
 * @param {number} from
 * @param {number} minutes
 */
export function readingsFrom(from, minutes) {
  return Array.from({ length: minutes }, (_, minute) =>
    POINTS.map((rID, index) => ({ rID, start: from + minute * MINUTE, value: 10.25 + minute + index })),
  ).flat();
}

/**
 * @param {number} from
 * @param {number} minutes
 */
export function updateTemplate(from, minutes) {
  const readings = readingsFrom(from, minutes);
  const oadrReport = offers.slice(0, 1).map((offer) => toReport(offer, "{reportRequestID}", readings, Date.now()));
  return written({ kind: "oadrUpdateReport", requestID, oadrReport, venID });
}
