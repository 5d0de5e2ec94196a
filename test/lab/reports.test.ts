import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import fc from "fast-check";
import { XmlDocument } from "libxml2-wasm";
import { type Browser, chromium } from "playwright-core";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { htmlOf } from "../../src/lab/reports/html.js";
import { indentedXmlOf } from "../../src/lab/reports/indent.js";
import { junitOf } from "../../src/lab/reports/junit.js";
import { summaryLines } from "../../src/lab/reports/terminal.js";
import { DISCLAIMER, type LabReport } from "../../src/lab/results.js";
import { CHROMIUM } from "../console/browser.js";
import { requires } from "../support/requires.js";
import { ANSWER, FINGERPRINT, HTTP_ANSWER, reportOf, result, runSaying, step, typicalRun } from "./report-fixture.js";

const MARKUP = `"'></title></pre></style>]]>--><script>document.title="ran"</script><img src=x onerror=alert(1)>&lt;`;
const HIDDEN = "a\u0000b\u001bc\u202Ed\u200Be\uD800f\uFFFFg\u{E0041}h\u00A0i\u3164j";
const HIDDEN_SPELLED = "a[U+0000]b[U+001B]c[U+202E]d[U+200B]e[U+D800]f[U+FFFF]g[U+E0041]h[U+00A0]i[U+3164]j";

/** The limit falls inside a character of three bytes. */
const oversized = reportOf([
  result("events.large", "Sends much", {
    verdict: "fail",
    findings: [{ rule: "1", level: "shall", expected: "Less.", came: "x".repeat(2 ** 22), steps: [1, 2] }],
    steps: [
      step(1, 10_001, "peer", "text", { text: "€".repeat(1_400_000) }),
      step(2, 10_002, "peer", "binary", { base64: Buffer.alloc(2 ** 22, 0xff).toString("base64") }),
    ],
  }),
]);
const CUT_NOTICES = [
  "Cut after 65,535 bytes. The JSON report has all 4,200,000 bytes.",
  "Cut after 65,536 bytes. The JSON report has all 4,194,304 bytes.",
];

test("the terminal lists the broken rules in order", () => {
  const findings = ["100", "7.2.10.6", "58", "7.2.7"].map((rule) => ({
    rule,
    level: "shall" as const,
    expected: "",
    came: "",
    steps: [],
  }));
  expect(summaryLines(reportOf([result("events.stale", "Fails", { verdict: "fail", findings })]))).toContain(
    "Broken: clause 7.2.7, clause 7.2.10.6, rule 58, rule 100",
  );
});

describe("the JUnit report", () => {
  function readBack(report: LabReport) {
    const document = XmlDocument.fromBuffer(Buffer.from(junitOf(report)));
    onTestFinished(() => document.dispose());
    return (path: string) => document.find(path).map((node) => node.content);
  }

  test("has a suite for each service, whose counts are those of its cases", () => {
    const find = readBack(typicalRun);
    expect(find("//testsuite/@name")).toEqual(["tls", "xmpp", "http", "events", "opts", "signatures", "payloads"]);
    expect(find("/testsuites/@*")).toEqual(["oadr lab: Heat pump gateway 2.4", "9", "3", "0", "134.000"]);
    const agrees = "@tests = count(testcase) and @failures = count(*/failure) and @skipped = count(*/skipped)";
    expect(find(`//testsuite[${agrees}]/@name`)).toHaveLength(7);
    expect(find("//testsuite[@name='xmpp']/testcase/@*")).toEqual([
      "xmpp.ping: Answers a ping",
      "ven.xmpp.xmpp",
      "1.250",
    ]);
  });

  test("a failure has the rule, what was expected, what came, and the proving bytes with their times", () => {
    const find = readBack(typicalRun);
    expect(find("//testsuite[@name='http']//failure")).toEqual([
      "Broken: clause 7.2.7\nExpected: Content-Type: application/xml.\nCame: text/plain.\n\n" +
        "Step 15, 2030-06-01T14:03:10.500Z (+0.500 s), device to lab, connection 3: 200 OK, oadrCreatedEvent\n" +
        HTTP_ANSWER,
    ]);
    expect(find("//failure/@type")).toEqual(["clause 7.2.7", "rule 58", "rule 100, rule 58"]);
    expect(find("//testsuite[@name='events']//failure")[0]?.match(/^Step \d+/gm)).toEqual(["Step 23", "Step 24"]);
  });

  test("a skipped case says which kind it is, and a warning does not fail", () => {
    const find = readBack(typicalRun);
    expect(find("//skipped/@message").slice(1)).toEqual([
      "not run: The device has to act, and there is no hook.",
      "not applicable: The device is declared not to sign.",
    ]);
    expect(find("//system-out").map((text) => text.split("\n")[0])).toEqual([
      "Warning: rule 67",
      "Warning: clause 7.4.5.5",
    ]);
    expect(find("//testsuite[@name='tls']//failure")).toEqual([]);
  });

  test("every suite names the device and the lab", () => {
    const find = readBack(typicalRun);
    for (const [name, value] of Object.entries({
      device: "Heat pump gateway 2.4",
      "device.fingerprint": "A1:B2:C3:D4:E5:F6:07:18:29:3A",
      "device.sha256": FINGERPRINT,
      transport: "xmpp",
      "lab.version": "0.1.0",
      disclaimer: DISCLAIMER,
    })) {
      expect(find(`//testsuite/properties/property[@name='${name}']/@value`)).toEqual(Array(7).fill(value));
    }
  });

  test("a peer's markup stays text, and what XML cannot hold is spelled out", () => {
    const find = readBack(runSaying(MARKUP + HIDDEN));
    expect(find("//property[@name='device']/@value")[0]).toBe(MARKUP + HIDDEN_SPELLED);
    expect(find("//failure")[0]).toContain(`\nCame: ${MARKUP}${HIDDEN_SPELLED}\n`);
  });

  test("is well-formed whatever a peer sent", () => {
    const anyUnit = fc.integer({ min: 0, max: 0xffff }).map((code) => String.fromCharCode(code));
    const unit = fc.oneof(anyUnit, fc.constantFrom(...'\0\b\v\r\n<&"\uFFFE', "\uD83D", "\uDE00", "]]>"));
    const property = fc.property(fc.string({ unit }), (text) => {
      expect(readBack(runSaying(text))("//testcase")).toHaveLength(2);
    });
    fc.assert(property, { seed: 1, numRuns: 200 });
  });

  test("cuts a large step, and says where the rest is", () => {
    const [failure] = readBack(oversized)("//failure");
    for (const notice of CUT_NOTICES) expect(failure).toContain(notice);
    expect(junitOf(oversized).length).toBeLessThan(400_000);
  });
});

describe("the indented view", () => {
  const indented = (text: string) => indentedXmlOf(step(1, 0, "peer", "", { text }));

  test("keeps values, entities and comments as they were written", () => {
    expect(indented('<a><!--note--><b c="01">007</b><b>&amp;&#65;</b></a>')).toBe(
      '<a>\n  <!--note-->\n  <b c="01">007</b>\n  <b>&amp;&#65;</b>\n</a>',
    );
  });

  test.each([
    ["tags that do not match", "<a><b>1</c></a>"],
    ["a repeated attribute", "<a><b c='1' c='2'/></a>"],
    ["a stream's header", "<stream:stream to='lab.example'>"],
    ["a document type", "<!DOCTYPE a [<!ENTITY e 'x'>]><a><b>&e;</b></a>"],
    ["very deep nesting", "<a>".repeat(9000) + "</a>".repeat(9000)],
  ])("is not offered for %s", (_, text) => {
    expect(indented(text)).toBeUndefined();
  });
});

describe.runIf(requires("The lab's HTML report", "Chromium", !!CHROMIUM))("the HTML report", () => {
  let browser: Browser;
  let directory: string;
  beforeAll(async () => {
    directory = await mkdtemp(join(tmpdir(), "oadr-report-"));
    browser = await chromium.launch({
      executablePath: CHROMIUM,
      args: ["--disable-gpu", "--disable-background-networking", "--disable-component-update"],
    });
  });
  afterAll(async () => {
    await browser?.close();
    await rm(directory, { recursive: true, force: true });
  });

  async function open(report: LabReport, { javaScriptEnabled = false, edit = (html: string) => html } = {}) {
    const file = join(directory, "report.html");
    await writeFile(file, edit(htmlOf(report)));
    const page = await browser.newPage({ javaScriptEnabled, timezoneId: "Asia/Kolkata" });
    onTestFinished(() => page.close());
    const url = pathToFileURL(file).href;
    /** Errors, those of the content security policy among them, and requests for anything but the file. */
    const faults: string[] = [];
    page.on("console", (message) => message.type() === "error" && faults.push(message.text()));
    page.on("request", (request) => request.url() === url || faults.push(request.url()));
    await page.goto(url);
    const texts = (selector: string) => page.locator(selector).allTextContents();
    return { page, faults, texts };
  }
  const byId = (id: string) => `[id="${id}"]`;

  test("names the device and the lab, then each broken rule once, the warnings and what was not run", async () => {
    const { page, texts, faults } = await open(typicalRun);
    expect(await texts("h1")).toEqual(["Heat pump gateway 2.4"]);
    expect(await texts("header dd")).toEqual([
      ...["VEN (the lab played the VTN)", "192.0.2.17", "gw-0417", "A1:B2:C3:D4:E5:F6:07:18:29:3A", FINGERPRINT],
      ...["XMPP", "All 9", "oadr lab 0.1.0", "2030-06-01 14:03:00 UTC", "2030-06-01 14:05:14 UTC", "2 min 14 s"],
    ]);
    expect(await texts(".disclaimer")).toEqual([DISCLAIMER]);
    expect(await texts(".totals li")).toEqual(["3 pass", "3 fail", "2 not run", "1 not applicable", "2 with warnings"]);
    expect(await texts("#broken .badge")).toEqual(["clause 7.2.7", "rule 58", "rule 100"]);
    expect(await texts("#broken li:nth-child(2) a")).toEqual(["events.stale", "payloads.codes"]);
    expect(await texts("#warnings .badge")).toEqual(["clause 7.4.5.5", "rule 67"]);
    expect(await texts("#not-run dd")).toEqual([
      "The device has to act, and there is no hook.",
      "opts.create, opts.cancel",
    ]);
    await page.locator("#declaration summary").click();
    expect(JSON.parse(await page.locator("#declaration pre").innerText())).toEqual(typicalRun.declaration);
    expect(faults).toEqual([]);
  });

  test.each([
    [["pass", "not-applicable"], "Every case in this run that applies passed."],
    [["pass", "not-run"], "No case failed, but 1 case did not run."],
    [["not-applicable"], "No case in this run applies to the device."],
    [["fail", "not-run"], "3 cases failed, breaking 3 rules. 1 case did not run."],
  ])("sums up a run of %j", (verdicts, sentence) => {
    const cases = typicalRun.cases.filter(({ verdict, name }) => verdicts.includes(verdict) && name !== "opts.cancel");
    expect(htmlOf(reportOf(cases))).toContain(`>${sentence}<`);
  });

  test("gives the command that reruns the failures, and one in each failed case", async () => {
    const { texts } = await open(typicalRun);
    expect(await texts("#rerun pre")).toEqual(["oadr lab ven --rerun report.json"]);
    expect(await texts(".rerun code")).toEqual(
      ["http.content-type", "events.stale", "payloads.codes"].map(
        (name) => `oadr lab ven --rerun report.json --case ${name}`,
      ),
    );
    const server = await open({ ...typicalRun, role: "VTN", device: { name: "A", address: "https://[::1]/it's" } });
    expect(await server.texts("#rerun pre")).toEqual(["oadr lab vtn 'https://[::1]/it'\\''s' --rerun report.json"]);
    expect(htmlOf(reportOf([result("events.stale", "Passes")]))).not.toContain("--rerun");
  });

  test("draws each step with its direction and times, and opens failures and their proof", async () => {
    const { page, texts } = await open(typicalRun);
    const stale = byId("case-events.stale");
    expect(await texts(`${stale} .parties strong`)).toEqual(["Lab (VTN)", "Device (VEN)"]);
    expect((await texts(`${stale} .times span`)).slice(0, 4)).toEqual([
      "14:03:00.250",
      "-9.750 s",
      "14:03:10.004",
      "+0.004 s",
    ]);
    expect(await texts(`${stale} .from-lab bdi`)).toEqual(
      [3, 2].map((n) => `oadrDistributeEvent: evening, modification ${n}`),
    );
    expect(await texts(`${stale} .note bdi`)).toEqual(["The lab lowers the modification number."]);
    expect(await texts(`${stale} .label .badge`)).toEqual([
      "evidence: rule 58",
      "evidence: rule 58",
      "warning: clause 7.4.5.5",
    ]);
    expect(await page.locator(`${stale} .exact:visible`).count()).toBe(2);
    expect(await page.locator(`${byId("case-events.modify")} .sequence`).isVisible()).toBe(false);
  });

  test("shows the exact bytes, with the indented XML beside them, and binary as hex", async () => {
    const { page, texts } = await open(typicalRun);
    const answer = byId("case-http.content-type/15");
    expect(await texts(`${answer} .exact`)).toEqual([HTTP_ANSWER]);
    expect(await page.locator(`${answer} .exact :is(.cr, .lf, .tab)`).count()).toBe(7);
    await page.locator(answer).getByText("Indented XML").click();
    const indented = await page.locator(`${answer} .indented pre`).innerText();
    expect(indented).toContain("\n          <pyld:requestID>007</pyld:requestID>\n");
    expect(indented.replace(/\n */g, "")).toBe(ANSWER);
    expect(await page.locator(`${answer} .exact`).isVisible()).toBe(true);
    expect((await texts(`${byId("case-tls.suites/1")} .exact`))[0]?.split("\n")).toEqual([
      "0000  16 03 01 00 c8 01 00 00 c4 03 03 3c 62 3e 68 65  |...........<b>he|",
      `0010  ${"6c 6c 6f ff".padEnd(48)} |llo.|`,
    ]);
  });

  test("every link has one target, and reaches it even through a filter", async () => {
    const { page, texts } = await open(typicalRun);
    for (const href of await page.locator("a").evaluateAll((links) => links.map((a) => a.getAttribute("href")))) {
      expect(await page.locator(byId(`${href?.slice(1)}`)).count(), `${href}`).toBe(1);
    }
    await page.getByLabel("not run").check();
    expect(await texts(".case:visible > summary code")).toEqual(["opts.create", "opts.cancel"]);
    await page.locator("#broken").getByRole("link", { name: "payloads.codes" }).first().click();
    await page.locator(":target").getByRole("link", { name: "step 24" }).first().click();
    expect(await page.locator(":target").getAttribute("id")).toBe("case-payloads.codes/24");
    expect(await page.locator(":target .exact").isVisible()).toBe(true);
    await page.emulateMedia({ media: "print" });
    expect(await page.locator(".case:visible").count()).toBe(9);
  });

  test("a peer's text stays text in every field, and hides nothing", async () => {
    const plain = await open(runSaying("plain"), { javaScriptEnabled: true });
    const { page, texts, faults } = await open(runSaying(MARKUP + HIDDEN), { javaScriptEnabled: true });
    const shapeOf = (all: Element[]) => all.map((each) => [each.tagName, ...each.getAttributeNames()].join(" "));
    const parts = "*:not(.invisible, .lf)";
    expect(await page.locator(parts).evaluateAll(shapeOf)).toEqual(
      await plain.page.locator(parts).evaluateAll(shapeOf),
    );

    const shown = MARKUP + HIDDEN_SPELLED.replace(/[[\]]/g, "");
    for (const field of ["h1", ".subject strong", ".reason", ".finding dd", ".label bdi", ".exact"]) {
      expect((await texts(field))[0], field).toBe(shown);
    }
    expect(await page.title()).toBe(`${MARKUP}${HIDDEN_SPELLED}: OpenADR 2.0b conformance report`);
    expect(await page.content()).not.toMatch(/[^\n -~·“”]/);
    await page.locator("#not-run a").click();
    expect(await texts(":target .reason")).toEqual([shown]);
    expect(faults).toEqual([]);
  });

  test("its policy would stop a script or a style that got in", async () => {
    const intruders = '<script>document.title = "ran"</script><style>h1 { display: none }</style>';
    const edit = (html: string) => html.replace("<main>", `<main>${intruders}`);
    const { page, faults } = await open(typicalRun, { javaScriptEnabled: true, edit });
    expect(await page.title()).not.toBe("ran");
    expect(await page.locator("h1").isVisible()).toBe(true);
    await expect.poll(() => faults).toEqual(Array(2).fill(expect.stringContaining("Content Security Policy")));
  });

  test("cuts a large step between characters, and says where the rest is", async () => {
    const { texts } = await open(oversized);
    expect(await texts(".exact.text")).toEqual(["€".repeat(21_845)]);
    expect(await texts(".cut")).toEqual(CUT_NOTICES);
    expect(htmlOf(oversized).length).toBeLessThan(400_000);
  });

  test("fits a phone, however long a peer's words are", async () => {
    const { page } = await open(runSaying("w".repeat(300)));
    await page.setViewportSize({ width: 360, height: 700 });
    expect(await page.locator("html").evaluate((root) => root.scrollWidth)).toBe(360);
  });
});
