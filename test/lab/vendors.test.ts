// Whole runs of the lab against peers that are not ours. Each report names the peer's departures, and no others.
import { describe, test } from "vitest";
import { htmlOf } from "../../src/lab/reports/html.js";
import { junitOf } from "../../src/lab/reports/junit.js";
import { hasSlixmpp } from "../interop/python.js";
import { hasProsody, requires } from "../support/requires.js";
import { VTN_ID } from "../transport/xmpp/imitations.js";
import { avobDevice } from "./vendors/avob.js";
import { ENERNOC_PASSWORD, ENERNOC_VEN_ID, enernocDevice } from "./vendors/enernoc.js";
import { runOnEpri } from "./vendors/epri.js";
import { findingsIn, notRunIn, runOnDevice } from "./vendors/runs.js";
import { slixmppDevice } from "./vendors/slixmpp.js";

const SUITE = "The lab's report on another vendor's peer";
const BEYOND_THE_HOOK = /The hook cannot do that/;
const NEED_THE_LEVEL = [
  "events.obeyed",
  "events.not-early",
  "events.by-the-clock",
  "events.ends",
  "events.lasts",
  "events.change-obeyed",
  "events.cancellation-obeyed",
  "events.implied-cancellation",
  "events.random-start",
  "events.test",
];

// A run mostly waits.
describe.runIf(requires(SUITE, "Prosody", await hasProsody()))(SUITE, { concurrent: true, timeout: 240_000 }, () => {
  test.runIf(requires(SUITE, "python3-slixmpp", hasSlixmpp))(
    "a VEN on slixmpp checks too little, in TLS and in payloads",
    async ({ expect, signal }) => {
      const complaints = [];
      const report = await runOnDevice(slixmppDevice(complaints), { signals: ["SIMPLE"] }, { signal });

      expect(complaints.join("")).not.toContain("Traceback");
      expect(findingsIn(report)).toEqual([
        "xmpp.disco-info shall 7.4.5.9.4", // slixmpp answers discovery, with its own features alone
        "xmpp.invalid-payload should 7.4.5.4.2", // it has no schema
        "registration.wrong-ven-id shall 21", // it checks no venID
        "registration.ven-id-case shall 512", // nor its case
        "registration.wrong-registration-id shall 33", // nor a registrationID
        "events.stale should 58", // it keeps no modification numbers
        "events.stale-cancellation should 58", // likewise
        "events.wrong-vtn-id shall 21", // it checks no vtnID
        "events.wrong-target shall 48", // it reads no target
        "events.wrong-durations shall 33", // nor intervals
        "events.long-past shall 33", // nor a start
        "events.vtn-id-case shall 512", // it checks no vtnID
        "events.unknown-signal shall 48", // it opts in to any signal
        "events.unsupported-signal shall 109", // likewise
        "events.wrong-direction shall 33", // a payload that it does not know gets 200
        "reports.offers shall 510", // it has no TELEMETRY_STATUS
        "reports.piggyback shall 344", // it does not read oadrRegisteredReport
        "reports.unknown-specifier shall 33", // any request is for its meter
        "reports.unknown-cancellation shall 336", // any cancellation gets 200
        "reports.unasked shall 33", // a payload that it does not know gets 200
        "reports.wrong-ven-id shall 21", // it checks no venID
        "reports.to-follow shall 345", // it does not read reportToFollow
        "reports.cancelled-in-reply shall 328", // nor oadrUpdatedReport
        "reports.unknown-point shall 33", // nor the rIDs of a request
        "reports.partly-unknown shall 336", // any cancellation gets 200
        "xmpp.no-starttls shall 7.3.1", // slixmpp logs in without TLS if none is offered
        "tls.misnamed-server shall 7.3.1", // slixmpp checks no name when it is given an IP address
      ]);
      expect(notRunIn(report, { hook: BEYOND_THE_HOOK })).toEqual({
        hook: [...NEED_THE_LEVEL, "opts.later-response", "opts.never", "opts.event", "payloads.opts"],
      });
      expect(report.totals.pass).toBeGreaterThanOrEqual(70);
    },
  );

  const enernoc = { profile: "2.0a", venID: ENERNOC_VEN_ID, vtnID: VTN_ID };
  const enernocLogin = [
    "tls.client-certificate shall 7.4.5.7", // it has none
    "xmpp.sasl-external shall 7.4.5.7", // it logs in with a password
  ];

  test("a VEN in EnerNOC's style has a password, answers no IQ, and responds to the wrong events", async ({
    expect,
    signal,
  }) => {
    const [admitted, refused] = await Promise.all(
      [true, false].map((anyLogin) => runOnDevice(enernocDevice, enernoc, { signal, anyLogin })),
    );

    expect(findingsIn(admitted)).toEqual([
      ...enernocLogin,
      "xmpp.discovery shall 515", // its addresses are configured
      "xmpp.ping-answered shall 515", // it answers no IQ: no ping,
      "xmpp.iq-answered shall 7.4.5.3", // no payload,
      "xmpp.invalid-payload shall 7.4.5.3", // no invalid one,
      "xmpp.unknown-iq shall 7.4.1", // and no unknown query
      "events.never shall 12", // it responds although told never
      "events.unchanged shall 12", // it responds only to what is new,
      "events.stale shall 62", // so an older version gets no response,
      "events.stale-cancellation shall 62", // and nor does an older cancellation
      "xmpp.only-the-vtn should 7.4.5.8", // it asks for the roster
    ]);
    expect(notRunIn(admitted, { hook: BEYOND_THE_HOOK, noName: /not logged in with a certificate/ })).toEqual({
      noName: ["xmpp.username"],
      hook: [...NEED_THE_LEVEL, "opts.later-response", "opts.never"],
    });
    expect(admitted.totals.pass).toBeGreaterThanOrEqual(35);

    // Where it is not let in, the verdict on its login stands, with the bytes.
    expect(findingsIn(refused)).toEqual(enernocLogin);
    const { findings, steps } = refused.cases.find(({ name }) => name === "xmpp.sasl-external");
    expect(steps.filter(({ id }) => findings[0].steps.includes(id)).map(({ text }) => text)).toEqual([
      expect.stringContaining("<mechanism>EXTERNAL</mechanism>"),
      expect.stringMatching(/^<auth .*mechanism='PLAIN'.*>\[password left out\]<\/auth>$/),
    ]);
    expect(Object.keys(notRunIn(refused, { noName: /with a certificate/, shutOut: /With --any-login/ }))).toEqual([
      "noName",
      "shutOut",
    ]);
    for (const report of [admitted, refused]) {
      const everything = [JSON.stringify(report), junitOf(report), htmlOf(report)].join();
      expect(everything.includes(ENERNOC_PASSWORD)).toBe(false);
      expect(everything.includes(btoa(`\0${ENERNOC_VEN_ID}\0${ENERNOC_PASSWORD}`))).toBe(false);
    }
  });

  test("a VEN in avob's style logs in anonymously, and chats", async ({ expect, signal }) => {
    const declared = { vtnID: VTN_ID, signals: "any", resources: ["heater"] };
    const report = await runOnDevice(avobDevice, declared, { signal, anyLogin: true });

    // Two habits break nothing. The schema allows a bare payload, and 7.4.5.9 only suggests where to ask for services.
    expect(findingsIn(report)).toEqual([
      "xmpp.sasl-external shall 7.4.5.7", // it logs in with ANONYMOUS,
      "xmpp.username shall 515", // and so not under its CN
      "xmpp.iq-answered shall 7.4.5.3", // it takes no payload in an IQ
      "xmpp.iq-set shall 7.4.5.3", // and sends its own in messages
    ]);
    expect(notRunIn(report, { takesNoIq: /A right IQ got the IQ error/ })).toEqual({
      takesNoIq: ["xmpp.invalid-payload", "xmpp.application-error"],
    });
    expect(report.totals.pass).toBeGreaterThanOrEqual(105);
  });

  test("a VTN in EPRI's style has passwords and no discovery, and discards results", async (context) => {
    const { expect } = context;
    const report = await runOnEpri(context);

    expect(findingsIn(report)).toEqual([
      "tls.ecc-suite shall 67", // an ordinary Prosody has neither mandated suite
      "tls.rsa-suite shall 67",
      "xmpp.offers-external shall 7.4.5.7", // its users have passwords
      "xmpp.disco-feature should 7.4.5.9.2", // it has no discovery
      "xmpp.disco-services shall 7.4.5.9.3",
      "tls.server-choice shall 67", // the server picks TLS 1.3
      "tls.bare-client shall 7.4.5.7", // a password will do, with no certificate
      "xmpp.isolates-iq shall 515", // the server lets its users reach each other
      "xmpp.isolates-message shall 515",
      "xmpp.isolates-presence shall 515",
      "reports.piggyback shall 344", // the request is in a result, which it discards
    ]);
    expect(notRunIn(report, { byPassword: /certificates play no part/ })).toEqual({
      byPassword: [
        "xmpp.name-from-cn",
        "registration.stranger",
        "tls.untrusted-client",
        "tls.expired-client",
        "tls.other-key",
      ],
    });
    expect(report.totals.pass).toBeGreaterThanOrEqual(90);
  });
});
