// A VEN in EnerNOC's manner. It checks the events that it responds to, so that it has no departures but the vendor's.
import { durationMs } from "../../../src/protocol/time.js";
import { createdEvent, EnernocVen, VTN_ID } from "../../transport/xmpp/imitations.js";
import { stayConnected } from "./connection.js";
import type { Device } from "./runs.js";

export const ENERNOC_VEN_ID = "site-17";
export const ENERNOC_PASSWORD = "correct-horse-battery";

/** Rules 33 and 48. */
function errorIn({ eiTarget, eiActivePeriod: { properties }, eiEventSignals }): string | undefined {
  const duration = durationMs(properties.duration);
  const sum = eiEventSignals.eiEventSignal[0].intervals.reduce((sum, each) => sum + durationMs(each.duration), 0);
  if (eiTarget.venID?.length && !eiTarget.venID.includes(ENERNOC_VEN_ID)) return "462";
  if (sum !== duration || (duration > 0 && Date.parse(properties.dtstart) + duration < Date.now())) return "459";
}

/** An event is new if its modification number is higher than any that `known` has for it. */
function respondToNew(known: Map<string, number>, { requestID, vtnID, oadrEvent: all = [] }) {
  if (vtnID !== VTN_ID) return createdEvent(ENERNOC_VEN_ID, { requestID }, { responseCode: "452", requestID });
  const oadrEvent = all.filter(({ eiEvent: { eventDescriptor } }) => {
    const { eventID, modificationNumber } = eventDescriptor;
    return modificationNumber > (known.get(eventID) ?? -1) && known.set(eventID, modificationNumber);
  });
  if (oadrEvent.length === 0) return undefined;
  const created = createdEvent(ENERNOC_VEN_ID, { requestID, oadrEvent });
  for (const [index, response] of created.eiCreatedEvent.eventResponses.eventResponse.entries()) {
    const responseCode = errorIn(oadrEvent[index].eiEvent);
    if (responseCode) Object.assign(response, { responseCode, responseDescription: "Refused", optType: "optOut" });
  }
  return created;
}

/** It has no certificate, and sends its password whatever the server offers. */
export const enernocDevice: Device = async ({ ca, settings: { xmpp } }) => {
  const known = new Map<string, number>();
  const stop = stayConnected({ ca, domain: xmpp.domain, port: xmpp.port }, async (client) => {
    await client.logIn({ mechanism: "PLAIN", response: `\0${ENERNOC_VEN_ID}\0${ENERNOC_PASSWORD}` });
    new EnernocVen(client, ENERNOC_VEN_ID).respond = (distribution) => respondToNew(known, distribution);
  });
  return { stop };
};
