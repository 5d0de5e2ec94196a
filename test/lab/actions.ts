// What a hook would do, on our own products in this process.

/** `now` gives the running VEN. */
export const venActions = (now) => ({
  stop: () => now().stop(),
  "cancel-registration": () => now().cancelRegistration(),
  "read-level": () => now().now()[0]?.value ?? 0,
  "read-test": ({ eventID }) => (now().events.find((each) => each.eventID === eventID).testEvent ? "yes" : "no"),
  "opt-out": ({ eventID, resourceID }) => now().opt(eventID, "optOut", resourceID && { resources: [resourceID] }),
  schedule: ({ dtstart, duration }) => now().schedule({ optType: "optOut", windows: [{ dtstart, duration }] }),
  "cancel-schedule": ({ optID }) => now().cancelSchedule(optID),
});

export function vtnActions(vtn, signatures = "off") {
  const requests = [];
  return {
    enrol: ({ venID, fingerprint, profile }) =>
      vtn.addVen({ venID, fingerprint, ...(profile === "2.0a" ? { outOfBand: { profile } } : { signatures }) }),
    "create-event": ({ action, text, venID, resourceID, ...content }) =>
      vtn.createEvent({ vens: [venID], ...content, eiTarget: resourceID && { resourceID: [resourceID] } }),
    "modify-event": ({ eventID, signals }) => vtn.modifyEvent(eventID, { signals }),
    "cancel-event": ({ eventID }) => vtn.cancelEvent(eventID),
    "read-opt": async ({ eventID }) => (await vtn.event(eventID)).recipients[0].optType ?? "none",
    async "request-report"({ action, text, venID, reportName: report, once, ...periods }) {
      const mode = once ? "once" : periods.from ? "history" : "periodic";
      requests.push(await vtn.requestReport({ vens: [venID], report, mode, ...periods }));
    },
    "cancel-report": () => Promise.all(requests.splice(0).map(({ requestID }) => vtn.cancelReportRequest(requestID))),
    "request-reregistration": ({ venID }) => vtn.requestReregistration(venID),
    "cancel-registration": ({ venID }) => vtn.cancelRegistration(venID),
  };
}
