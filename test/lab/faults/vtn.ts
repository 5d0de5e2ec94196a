import type { Faults } from "./tampering.js";
import { neverRefusing } from "./tampering.js";

export const vtnFaults: Faults = {
  "registration.false-ven-id": () => ({ rule: "517", says: neverRefusing }),
  "http.poll-wrong-ven-id": () => ({ rule: "500", says: neverRefusing }),
  "tls.client-suites": () => ({ rule: "67", tlsClient: { ciphers: "ECDHE-ECDSA-AES128-SHA256" } }),
};
