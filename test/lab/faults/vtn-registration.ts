// A VTN's faults in registration, and in telling its VENs apart.
import {
  accepting,
  changing,
  type Faults,
  holds,
  ignoring,
  payloadIn,
  rejecting,
  replacing,
  reportTaken,
  success,
  withholding,
} from "./tampering.js";

const inAnswer = (change) => changing("oadrCreatedPartyRegistration", change);
const readingVenID = (read) =>
  changing("oadrRequestEvent", ({ eiRequestEvent }) => {
    eiRequestEvent.venID = read(eiRequestEvent.venID);
  });

/** It acknowledges a cancellation, and keeps the registration. */
const keepingRegistration = ignoring("oadrCancelPartyRegistration", ({ requestID, registrationID, venID }) => ({
  kind: "oadrCanceledPartyRegistration",
  eiResponse: success(requestID),
  registrationID,
  venID,
}));

const registering: Faults = {
  "registration.answered": () => ({ rule: "403", says: inAnswer((payload) => ({ ...payload, venID: undefined })) }),
  "registration.query": () => ({ rule: "404", ...rejecting("oadrQueryRegistration", 451) }),
  "registration.transports": () => ({
    rule: "507",
    transport: "http-pull",
    says: inAnswer(({ oadrProfiles }) => {
      for (const profile of oadrProfiles) profile.oadrTransports = ["simpleHttp"];
    }),
  }),
  "registration.profiles": () => ({
    rule: "506",
    says: inAnswer((payload) => ({
      ...payload,
      oadrProfiles: payload.oadrProfiles.filter(({ oadrProfileName }) => oadrProfileName === "2.0b"),
    })),
  }),
  // It takes each registration for a new one.
  "registration.repeated": () => ({
    rule: "6.3.1",
    hears: changing("oadrCreatePartyRegistration", (payload) => ({ ...payload, registrationID: undefined })),
  }),
  "registration.false-ven-id": ({ venID }) => ({ rule: "517", hears: readingVenID(() => venID) }),
  "registration.false-ven-id-case": () => ({ rule: "512", hears: readingVenID((venID) => venID.toLowerCase()) }),
  "registration.unique-ven-id": ({ venID }) => ({
    rule: "70",
    says: (text, { client }) => text.replaceAll(`venID>${client}<`, `venID>${venID}<`),
    hears: (text, { client }) => text.replaceAll(`venID>${venID}<`, `venID>${client}<`),
  }),
  // Any venID that it knows will do.
  "registration.impostor": ({ venID }) => ({
    rule: "7.3.2",
    ...accepting("oadrRequestEvent", ({ eiRequestEvent }) => eiRequestEvent.venID === venID),
  }),
  "registration.stranger": () => ({ rule: "7.3.2", transport: "http-pull", goesByName: true }),
  "registration.asks-again": () => ({
    rule: "21",
    says: changing("oadrRequestReregistration", (payload) => ({ ...payload, venID: "" })),
  }),
};

const unregistering: Faults = {
  "registration.false-registration-id": () => ({ rule: "517", ...accepting("oadrCancelPartyRegistration") }),
  "registration.over-again": () => {
    let isRegistered = false;
    const { hears, says } = rejecting(
      "oadrCreatePartyRegistration",
      450,
      (each) => isRegistered && !each.registrationID,
    );
    return {
      rule: "406",
      hears,
      says: (text, line) => {
        isRegistered ||= holds(text, "registrationID");
        return says(text, line);
      },
    };
  },
  "registration.own-metadata": () => ({
    rule: "405",
    says: withholding("oadrRegisterReport", ({ reportRequestID }) => !reportRequestID),
  }),
  // It takes reports under any request that it has ever made.
  "registration.forgets-reports": () => {
    const asked = new Set();
    return {
      rule: "406",
      hears: ignoring("oadrUpdateReport", reportTaken, ({ oadrReport }) => asked.has(oadrReport[0].reportRequestID)),
      says: (text) => {
        if (holds(text, "oadrCreateReport")) asked.add(payloadIn(text).oadrReportRequest[0].reportRequestID);
      },
    };
  },
  "registration.cancellation": () => ({ rule: "6.3.1", ...rejecting("oadrCancelPartyRegistration", 451) }),
  "registration.unregistered": () => ({ rule: "517", hears: keepingRegistration }),
  "registration.query-unregistered": ({ venID }) => ({
    rule: "404",
    says: inAnswer((payload) => ({ ...payload, venID })),
  }),
  "registration.ends": ({ venID }) => ({
    rule: "6.3.1",
    says: replacing("oadrCancelPartyRegistration", /(registrationID>)[^<]+/, `$1${venID}`),
  }),
};

export const registrationFaults: Faults = { ...registering, ...unregistering };
