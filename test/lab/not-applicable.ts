// The cases that do not apply to our own products. Any other has to pass.
const names = (area: string, list: string): string[] => list.split(/\s+/).map((name) => `${area}.${name}`);

const httpServer = names(
  "http",
  "serves charset other-method other-path other-type invalid-payload reply-headers application-error",
);
const httpClient = names(
  "http",
  `busy patience not-found not-acceptable not-implemented request-method request-path request-headers request-length`,
);
const xmpp = names("xmpp", "iq-answered invalid-payload unknown-iq in-message application-error iq-set");

const ven = {
  /** It is not 2.0a, and the example asks the VTN for no reports. */
  always: ["http.answers-first", "payloads.report-requests"],
  tlsServer: names("tls", "server-choice server-certificate plain-client bare-client untrusted-client expired-client"),
  pull: names("http", "polls poll-period poll-queue"),
  xmpp: [
    ...xmpp,
    "tls.misnamed-server",
    ...names(
      "xmpp",
      `sasl-external username presence discovery address ping-answered pings disco-info reconnects
      no-starttls unavailable service-jids only-the-vtn single-jid`,
    ),
  ],
};

const vtn = {
  /** `oadr serve` offers no reports of its own, and a VTN is never an XMPP client of the lab. */
  always: [
    ...names(
      "reports",
      `usage-once status-once only-once periodic granularity pending cancelled to-follow
      cancelled-in-reply ends unknown-point partly-unknown history too-much`,
    ),
    "payloads.report-data",
    "tls.misnamed-server",
  ],
  tlsClient: names(
    "tls",
    `client-encrypts client-suites client-signature-algorithms client-certificate
    untrusted-server expired-server`,
  ),
  pull: [...names("http", "poll-served poll-wrong-ven-id poll-only poll-frequency poll-out-of-turn"), "events.polled"],
  xmpp: [
    ...xmpp,
    ...names(
      "xmpp",
      `offers-external name-from-cn disco-feature disco-services server-ping services-answer poll-refused
      push-address takes-presence takes-back isolates-iq isolates-message isolates-presence forged-sender`,
    ),
  ],
};

export const NOT_APPLICABLE = {
  VEN: {
    xmpp: [...ven.always, ...ven.tlsServer, ...httpServer, ...httpClient, ...ven.pull],
    "http-pull": [...ven.always, ...ven.tlsServer, ...httpServer, ...ven.xmpp, "payloads.no-poll"],
    "http-push": [...ven.always, ...ven.xmpp, ...ven.pull],
  },
  VTN: {
    xmpp: [
      ...vtn.always,
      ...vtn.tlsClient,
      ...httpServer,
      ...httpClient,
      ...vtn.pull,
      "http.compresses",
      "http.plain-reply",
    ],
    "http-pull": [...vtn.always, ...vtn.tlsClient, ...httpClient, ...vtn.xmpp, "events.while-away"],
    "http-push": [...vtn.always, ...vtn.xmpp, ...vtn.pull],
  },
};
