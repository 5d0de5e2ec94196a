// Faults for the cases that only a VTN has, and for the shared ones that take another path for it.
import type { Faults } from "./tampering.js";
import { connectionFaults } from "./vtn-connection.js";
import { eventFaults } from "./vtn-events.js";
import { registrationFaults } from "./vtn-registration.js";
import { reportFaults } from "./vtn-reports.js";
import { responseFaults } from "./vtn-responses.js";
import { xmppFaults } from "./vtn-xmpp.js";

export const vtnFaults: Faults = {
  ...responseFaults,
  ...eventFaults,
  ...xmppFaults,
  ...connectionFaults,
  ...registrationFaults,
  ...reportFaults,
};
