// Reads what passes between a VEN and its transport, so that the ledger has the VTN's own acknowledgements.
import { decodePayload } from "../../dist/protocol/codec.js";
import { fromCreateOpt } from "../../dist/protocol/opt-wire.js";
import { eiResponseOf, errorIn } from "../../dist/protocol/responses.js";
import { isBad, readingsIn } from "../../dist/reporting/reading.js";
import { item, NOTHING, textOf } from "./ledger.mjs";

/** @import { Payload } from "../../dist/protocol/schema/payload.js" */
/** @import { VenTransport } from "../../dist/transport/transport.js" */
/** @import { Ledger } from "./ledger.mjs" */

/** @typedef {{ venID: string, kind: string, sentAt: number, stage: "sent" | "acknowledged" | "failed" }} Step */

/**
 * Makes `transport` write to the ledger, and tell `note` of each step of a response, an opt or a report.
 * @param {VenTransport} transport
 * @param {{ venID: string, ledger: Ledger, note: (step: Step) => void }} witness
 */
export function witnessed(transport, { venID, ledger, note }) {
  const send = transport.send.bind(transport);
  transport.send = async (service, bytes, ...rest) => {
    const { payload } = decodePayload(bytes);
    const items = itemsIn(venID, payload);
    if (items.length === 0) return send(service, bytes, ...rest);
    const claim = ledger.claim(items);
    const step = { venID, kind: payload.kind, sentAt: Date.now() };
    note({ ...step, stage: "sent" });
    let isAcknowledged = false;
    try {
      const answer = await send(service, bytes, ...rest);
      const response = answer && eiResponseOf(decodePayload(answer).payload);
      isAcknowledged = !response || !errorIn(response);
      if (isAcknowledged) claim.acknowledge();
      return answer;
    } finally {
      note({ ...step, stage: isAcknowledged ? "acknowledged" : "failed" });
    }
  };
  return transport;
}

/**
 * @param {string} venID
 * @param {Payload} payload
 * @returns {[name: string, value: string][]}
 */
function itemsIn(venID, payload) {
  switch (payload.kind) {
    case "oadrCreatedEvent":
      return (payload.eiCreatedEvent.eventResponses?.eventResponse ?? []).map(({ qualifiedEventID, ...response }) => [
        item.response(venID, qualifiedEventID.eventID),
        textOf.response({ ...response, ...qualifiedEventID }),
      ]);
    case "oadrCreateOpt": {
      const opt = fromCreateOpt(payload);
      if ("eventID" in opt) return [[item.opt(venID, opt.eventID), opt.optType]];
      return [[item.schedule(venID, opt.optID), textOf.schedule(opt)]];
    }
    case "oadrCancelOpt":
      return [[item.schedule(venID, payload.optID), NOTHING]];
    case "oadrUpdateReport":
      return (payload.oadrReport ?? [])
        .flatMap((report) => readingsIn(report, []))
        .filter((reading) => !isBad(reading))
        .map(({ start, value }) => [item.reading(venID, new Date(start).toISOString()), String(value)]);
    default:
      return [];
  }
}
