import { BOTH, because, borrowing, row, VEN, VTN } from "./row.mjs";

export const clauses = [
  row(
    "6.1.1a",
    VTN,
    "Where it can push, the VTN delivers events in oadrDistributeEvent.",
    borrowing("6.1.1 16", /push/),
  ),
  row(
    "6.1.1b",
    VEN,
    "A push is acknowledged by the transport, and answered in a message of its own.",
    borrowing("6.1.1", /empty result/),
  ),
  row(
    "6.1.1c",
    BOTH,
    "What a target's names stand for is set up at both ends.",
    borrowing("6.1.1 6.1.2.2 22 510", /its own resources|kind of target/),
  ),
  row(
    "6.2.2.3a",
    BOTH,
    "Granularity does not exceed the longest sampling period on offer.",
    borrowing("317", /periods are brought within the offer/),
  ),
  row("6.3.1", VEN, "A pulling VEN keeps polling, so that the VTN can end or renew its registration."),
  row("6.4.2", VEN, "An opt's target includes the sender's venID."),
  row("6.5", BOTH, "Each order of polls and replies in annex C works."),
  row(
    "6.6",
    BOTH,
    "Codes 45x are for breaches of the standard, and 46x for a mismatch in the deployment.",
    borrowing("33 48 109 517", /\b4[56]\d\b/),
  ),

  row("7.2.2.1", VEN, "To be pushed to over HTTP, a VEN runs a server."),
  row("7.2.4", BOTH, "Every message is a POST."),
  row("7.2.6a", BOTH, "A request that got 404 is not repeated."),
  row("7.2.6b", BOTH, "A request that got 406 is not repeated unchanged."),
  row("7.2.6c", BOTH, "A request that got 501 is not repeated with that method."),
  row("7.2.6d", BOTH, "A request that got 503 is repeated after a pause."),
  row("7.2.7a", BOTH, "HTTP time-outs can be configured."),
  row("7.2.7b", BOTH, "An HTTP client waits at least 5 s."),
  row("7.2.8a", BOTH, "An HTTP client backs off after any failure."),
  row("7.2.8b", BOTH, "The pause starts short and doubles up to a limit, with jitter."),
  row("7.2.9a", VEN, "The poll interval can be set to the millisecond."),
  row("7.2.9b", VEN, "Polls can be given jitter."),
  row("7.2.10.2", BOTH, "Accept, if sent, asks for XML."),
  row("7.2.10.3", VTN, "A reply is compressed if the VEN asks."),
  row("7.2.10.4a", VTN, "A compressed reply names its encoding."),
  row("7.2.10.4b", VTN, "A push is never compressed."),
  row("7.2.10.5", BOTH, "Bodies are never chunked."),
  row("7.2.10.6", BOTH, "A charset, if named, is UTF-8."),
  row("7.2.10.8", BOTH, "Nothing depends on User-Agent."),

  row("7.3.1a", BOTH, "Nothing travels without TLS.", borrowing("7.4.5.7", /without STARTTLS|plain text/)),
  row(
    "7.3.1b",
    BOTH,
    "A client verifies its server's certificate.",
    borrowing("68", /untrusted server|not for the domain/),
  ),
  row("7.3.2a", BOTH, "An HTTP client presents a certificate."),
  row("7.3.2b", BOTH, "An HTTP server ends the handshake on a missing or bad certificate."),
  row(
    "7.3.2c",
    VTN,
    "A VEN is known by its key, and not by the name in its certificate.",
    borrowing("517", /enrolled CN/),
  ),
  row("7.3.2d", VTN, "A payload's venID is held against the certificate.", {
    ...borrowing("517", /another VEN's venID/),
    notes: { VTN: "A mismatch gets rule 517's 452, where this clause names 463." },
  }),

  row("7.4.5.1", BOTH, "Pushes go to the one full JID that the VEN registered."),
  row("7.4.5.2", BOTH, "A payload travels in an IQ of type set."),
  row("7.4.5.3", BOTH, "A payload that needs an answer travels in an IQ, and one in a message gets none."),
  row("7.4.5.4.2", BOTH, "An application error travels in a result, and only a transport error in an IQ error."),
  row("7.4.5.5a", VEN, "The VEN announces its presence once logged in.", borrowing("7.4.5.5", /sends presence/)),
  row("7.4.5.5b", VEN, "The VEN says unavailable before it closes on purpose.", borrowing("7.4.5.5", /unavailable/)),
  row("7.4.5.7a", BOTH, "XMPP streams are secured with TLS.", borrowing("7.4.5.7 7.3.1a", /STARTTLS|plain text/)),
  row("7.4.5.7b", BOTH, "The login is SASL EXTERNAL.", borrowing("7.4.5.7", /EXTERNAL/)),
  row("7.4.5.9.3", VTN, "Discovery gives a JID for each service."),
  row("7.4.5.9.4", VEN, "A VEN that answers discovery lists the OpenADR feature."),
  row("7.4.6", VTN, "The XMPP server itself controls who may reach whom.", borrowing("515", /one VEN to another/)),

  row(
    "8.1",
    BOTH,
    "A product can be upgraded.",
    because("Not testable: the means is the maker's. Ours is installing a later package."),
  ),
  row(
    "8.2a",
    BOTH,
    "Certificates come from a published list of authorities, all of which the VTN accepts.",
    because("Does not apply to the software: the operator chooses and publishes the roots."),
  ),
  row("8.2b", BOTH, "Certificates are X.509v3, with ECC from 256 bits or RSA from 2048."),
  row("8.5a", BOTH, "A TLS client offers SHA-256 signatures, with ECDSA and with RSA."),
  row("8.5b", BOTH, "An expiry is announced in advance."),
  row(
    "8.5c",
    BOTH,
    "A deployment under IEC TS 62351-4 uses AES-256 or better.",
    because("Does not apply: we make no claim to IEC TS 62351-4, and offer only rule 67's suites, which are AES-128."),
  ),
  row(
    "8.6.2a",
    BOTH,
    "A fingerprint is the last ten bytes of the certificate's SHA-256.",
    borrowing("8.6.2", /ten.byte|29 characters/),
  ),
  row(
    "8.6.2b",
    VEN,
    "The fingerprint is supplied with the device.",
    because("Does not apply to the software: the device's maker prints it."),
  ),
  row("8.7.3a", BOTH, "A signature is detached, and sits beside the signed object."),
  row("8.7.3b", BOTH, "Signing uses the algorithms of the TLS suites, and X.509 certificates."),

  row("B.2", BOTH, "Reports, report types and reading types can be added, with names that start with x-."),
  row("B.3", BOTH, "Signals can be added, with names that start with x-."),
  row("B.4", BOTH, "So can opt reasons and device classes."),
  row("E", VEN, "A pulling VEN polls no more often than the schema's requested period.", borrowing("7.2.9a")),
];

export const clauseNumbers = `
  5.1 5.2 5.3 5.4
  6.1 6.1.1 6.1.2 6.1.2.1 6.1.2.2 6.1.2.3
  6.2 6.2.1 6.2.1.1 6.2.1.2 6.2.2 6.2.2.1 6.2.2.2 6.2.2.3 6.2.2.4 6.2.2.5
  6.3 6.3.1 6.3.2 6.4 6.4.1 6.4.2 6.5 6.6
  7.1 7.2 7.2.1 7.2.2 7.2.2.1 7.2.2.2 7.2.3 7.2.4 7.2.5 7.2.6 7.2.7 7.2.8 7.2.9
  7.2.10 7.2.10.1 7.2.10.2 7.2.10.3 7.2.10.4 7.2.10.5 7.2.10.6 7.2.10.7 7.2.10.8
  7.3 7.3.1 7.3.2
  7.4 7.4.1 7.4.2 7.4.3 7.4.4 7.4.5 7.4.5.1 7.4.5.2 7.4.5.3 7.4.5.4 7.4.5.4.1 7.4.5.4.2 7.4.5.5 7.4.5.6 7.4.5.7 7.4.5.8
  7.4.5.9 7.4.5.9.1 7.4.5.9.2 7.4.5.9.3 7.4.5.9.4 7.4.6
  8.1 8.2 8.3 8.4 8.5 8.6 8.6.1 8.6.2 8.7 8.7.1 8.7.2 8.7.3 8.7.4
  9.3 B.1 B.2 B.3 B.4 C.1 C.2
`
  .trim()
  .split(/\s+/);
