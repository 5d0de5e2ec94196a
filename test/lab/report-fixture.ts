import type { Area, CaseResult, Finding, LabReport, Step } from "../../src/lab/results.js";

const START = Date.parse("2030-06-01T14:03:00.000Z");
const at = (milliseconds: number) => new Date(START + milliseconds).toISOString();

export const FINGERPRINT = "5d1c0b7e9a4f36c2e8d07b1a64f9c3e25a8b0d7f41c6a1b2c3d4e5f60718293a";

const NAMESPACES = Object.entries({
  oadr: "http://openadr.org/oadr-2.0b/2012/07",
  ei: "http://docs.oasis-open.org/ns/energyinterop/201110",
  pyld: "http://docs.oasis-open.org/ns/energyinterop/201110/payloads",
  emix: "http://docs.oasis-open.org/ns/emix/2011/06",
  xcal: "urn:ietf:params:xml:ns:icalendar-2.0",
  strm: "urn:ietf:params:xml:ns:icalendar-2.0:stream",
})
  .map(([prefix, name]) => ` xmlns:${prefix}="${name}"`)
  .join("");

const payload = (kind: string, content: string) =>
  `<oadr:oadrPayload${NAMESPACES}><oadr:oadrSignedObject><oadr:${kind} ei:schemaVersion="2.0b">${content}` +
  `</oadr:${kind}></oadr:oadrSignedObject></oadr:oadrPayload>`;
const iq = (content: string) => `<iq type='set' id='q7' to='event@lab.example'>${content}</iq>`;

const distribution = (modificationNumber: number) =>
  payload(
    "oadrDistributeEvent",
    "<pyld:requestID>r-12</pyld:requestID><ei:vtnID>lab</ei:vtnID><oadr:oadrEvent><ei:eiEvent><ei:eventDescriptor>" +
      `<ei:eventID>evening</ei:eventID><ei:modificationNumber>${modificationNumber}</ei:modificationNumber>` +
      "<ei:eventStatus>far</ei:eventStatus></ei:eventDescriptor></ei:eiEvent></oadr:oadrEvent>",
  );

export const ANSWER = payload(
  "oadrCreatedEvent",
  "<pyld:eiCreatedEvent><ei:eiResponse><ei:responseCode>200</ei:responseCode><pyld:requestID>007</pyld:requestID>" +
    "</ei:eiResponse><ei:venID>heat &amp; pump</ei:venID></pyld:eiCreatedEvent>",
);
export const HTTP_ANSWER = `HTTP/1.1 200 OK\r\nContent-Type:\ttext/plain\r\n\r\n${ANSWER}`;

export function step(id: number, milliseconds: number, from: Step["from"], summary: string, rest: Partial<Step> = {}) {
  const carrier = from ? { from, layer: "xmpp" as const, connection: 2 } : { layer: "action" as const };
  return { id, at: at(milliseconds), summary, ...carrier, ...rest } satisfies Step;
}

export function result(name: string, title: string, rest: Partial<CaseResult> = {}): CaseResult {
  const service = name.split(".")[0] as Area;
  const timing = { startedAt: at(10_000), milliseconds: 1250 };
  return { name, service, title, rules: [], verdict: "pass", findings: [], steps: [], ...timing, ...rest };
}

export function reportOf(cases: CaseResult[], rest: Partial<LabReport> = {}): LabReport {
  const totals = { pass: 0, fail: 0, "not-applicable": 0, "not-run": 0, warnings: 0 };
  for (const { verdict, findings } of cases) {
    totals[verdict]++;
    if (findings.some(({ level }) => level === "should")) totals.warnings++;
  }
  return {
    format: 1,
    lab: { name: "oadr lab", version: "0.1.0" },
    role: "VEN",
    transport: "xmpp",
    device: { name: "Heat pump gateway 2.4", fingerprint: FINGERPRINT, commonName: "gw-0417", address: "192.0.2.17" },
    declaration: { signals: ["SIMPLE", "ELECTRICITY_PRICE"], signatures: false },
    startedAt: at(0),
    endedAt: at(134_000),
    available: cases.length,
    totals,
    cases,
    ...rest,
  };
}

const shall = (rule: string, expected: string, came: string, steps: number[]): Finding => ({
  level: "shall",
  ...{ rule, expected, came, steps },
});

export const conversation = (first: number): Step[] => [
  step(first, 10_004, "lab", "oadrDistributeEvent: evening, modification 3", { text: iq(distribution(3)) }),
  step(first + 1, 10_031, "peer", "iq result", { text: "<iq type='result' id='q7'/>" }),
  step(first + 2, 10_120, undefined, "The lab lowers the modification number."),
  step(first + 3, 10_125, "lab", "oadrDistributeEvent: evening, modification 2", { text: iq(distribution(2)) }),
  step(first + 4, 11_250, "peer", "oadrCreatedEvent: 200", { text: iq(ANSWER) }),
];

const hello = step(1, 250, "peer", "ClientHello", {
  layer: "tls",
  connection: 1,
  base64: Buffer.from("\x16\x03\x01\x00\xc8\x01\x00\x00\xc4\x03\x03<b>hello\xff", "latin1").toString("base64"),
});
const unattended = { verdict: "not-run", reason: "The device has to act, and there is no hook." } as const;

/** A run with every verdict. The rules' numbers are there to be sorted and cited: they judge nothing. */
export const typicalRun = reportOf([
  result("tls.suites", "Offers a cipher suite of the profile", {
    rules: ["67"],
    findings: [{ ...shall("67", "No suite with RC4.", "Two suites with RC4.", [1]), level: "should" }],
    steps: [hello],
  }),
  result("xmpp.ping", "Answers a ping", { rules: ["7.3.4"], steps: conversation(10).slice(0, 2) }),
  result("http.content-type", "Labels its payloads as XML", {
    verdict: "fail",
    rules: ["7.2.7"],
    findings: [shall("7.2.7", "Content-Type: application/xml.", "text/plain.", [15])],
    steps: [step(15, 10_500, "peer", "200 OK, oadrCreatedEvent", { layer: "http", connection: 3, text: HTTP_ANSWER })],
  }),
  result("events.stale", "Refuses a lower modification number", {
    verdict: "fail",
    rules: ["58", "7.4.5.5"],
    findings: [
      shall("58", "An error code for the stale event.", "Response code 200.", [23, 24]),
      { ...shall("7.4.5.5", "An answer within a second.", "It took 1.1 s.", [24]), level: "should" },
    ],
    steps: [hello, ...conversation(20)],
  }),
  result("events.modify", "Takes a modified event", { rules: ["57"], steps: conversation(30) }),
  result("opts.create", "Sends an opt schedule", { rules: ["201"], ...unattended }),
  result("opts.cancel", "Cancels an opt schedule", { rules: ["202"], ...unattended }),
  result("signatures.verify", "Refuses a bad signature", {
    verdict: "not-applicable",
    reason: "The device is declared not to sign.",
  }),
  result("payloads.codes", "Uses the right response codes throughout", {
    verdict: "fail",
    rules: ["58", "100"],
    seenIn: ["events.stale"],
    findings: [shall("100", "A known code.", "Code 299.", [24]), shall("58", "An error code.", "200.", [24])],
    steps: conversation(20).slice(4),
  }),
]);

/** A run with `text` in every field that is free text. */
export function runSaying(text: string): LabReport {
  const steps = [
    step(1, 10_001, "peer", text, { text }),
    step(2, 10_002, undefined, text),
    step(3, 10_003, "peer", text, { base64: Buffer.from(text).toString("base64") }),
    step(4, 10_004, "peer", text, { text: `<a><b><![CDATA[${text.replaceAll("]]>", "")}]]></b></a>` }),
  ];
  const finding = shall(text, text, text, [1, 2, 3, 4]);
  const findings = [finding, { ...finding, level: "should" as const }];
  const cases = [
    result(`events.${text}`, text, { verdict: "fail", rules: [text], findings, steps, seenIn: [`opts.${text}`] }),
    result(`opts.${text}`, text, { verdict: "not-run", reason: text }),
  ];
  return reportOf(cases, {
    lab: { name: text, version: text },
    device: { name: text, commonName: text, address: text, fingerprint: text },
    declaration: { [text]: text },
  });
}
