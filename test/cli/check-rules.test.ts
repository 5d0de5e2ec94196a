import { cpSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { escapeText } from "../../src/xml/write.js";
import { at, eventRequest, readings, written } from "../lab/rules-payloads.js";
import { identity, signedBy } from "../security/signers.js";
import { requires } from "../support/requires.js";
import { hasSchemas, sharedPath } from "../support/xsd.js";
import { edit, NAMESPACES, POLL, wrapped } from "../xml/documents.js";
import { CONFORMING_EVENT, check, directory, file } from "./check-rig.js";

const checked = (xml, ...flags) => check([...flags, file("a.xml", xml)]);
const resultOf = async (xml, ...flags) => JSON.parse((await checked(xml, "--json", ...flags)).stdout)[0];
const undeclared = (xml) => xml.replace(/^<\?xml.*?\?>/, "");

const WRONG_UID = edit(CONFORMING_EVENT, "<xcal:text>0<", "<xcal:text>5<");
const INTERVAL = "oadrDistributeEvent/oadrEvent/eiEvent/eiEventSignals/eiEventSignal/intervals/interval";

test("a valid payload that breaks a rule gets the rule, the place and the reason, and exits 1", async () => {
  expect(await checked(WRONG_UID)).toEqual({
    stdout: `a.xml: nonconforming, oadrDistributeEvent, 1 broken rule
  ${INTERVAL} (line 28): breaks rule 2. Expected uids that count from 0. Came: interval 1 has the uid "5".
`,
    stderr: "",
    status: 1,
  });
  expect(await resultOf(WRONG_UID)).toMatchObject({
    verdict: "nonconforming",
    breaches: [{ rule: "2", level: "shall", path: INTERVAL, line: 28, expected: "uids that count from 0" }],
  });
});

test("a deviation names its clause, and is still accepted", async () => {
  const xml = wrapped(edit(POLL, "ei:schemaVersion", "schemaVersion"));
  expect(await checked(xml)).toMatchObject({
    stdout: expect.stringContaining("no namespace (clause 9.1) ["),
    status: 0,
  });
  expect(await resultOf(xml)).toMatchObject({ deviations: [{ rule: "9.1" }], breaches: [] });
});

test("--sender brings in the rules that bind one role", async () => {
  const xml = written({ ...readings(), venID: undefined });
  expect((await checked(xml)).status).toBe(0);
  expect((await checked(xml, "--sender", "vtn")).status).toBe(0);
  expect((await checked(xml, "--sender", "ven")).stdout).toContain("breaks rule 508.");
});

describe("stanzas", () => {
  const inner = undeclared(WRONG_UID);
  test.each([
    ["iq", `<iq type="set" id="a>b">${inner}</iq>`],
    ["iq", `<iq xmlns="jabber:client" ${NAMESPACES}>${edit(inner, ` ${NAMESPACES}`, "")}</iq>`],
    ["iq", `<c:iq xmlns:c="jabber:component:accept">${inner}</c:iq>`],
    ["iq", Buffer.from(`\uFEFF<iq>${inner.replaceAll("\n", "\r\n")}</iq>`, "utf16le")],
    ["message", `<message><thread>t</thread><active xmlns="urn:example"/>${inner}</message>`],
    ["message", `<message type="chat"><body>${escapeText(WRONG_UID)}</body></message>`],
  ])("a payload in <%s> reads as it does alone, on the file's lines: %#", async (stanza, xml) => {
    expect(await resultOf(xml)).toEqual({ ...(await resultOf(WRONG_UID)), stanza });
  });

  test("a signature survives the stanza", async () => {
    const signed = undeclared(signedBy(await identity("ecc")));
    const { stdout } = await checked(`<iq xmlns="jabber:client" xmlns:unused="urn:example">\n${signed}</iq>`);
    expect(stdout).toMatch(/^a.xml: accepted, oadrPoll in <iq>, signature intact\n/);
  });

  test("a stanza with no payload says so", async () => {
    expect(await checked('<iq type="get"><ping xmlns="urn:xmpp:ping"/></iq>')).toMatchObject({
      stdout: "a.xml: refused\n  line 1: The <iq> holds no OpenADR payload.\n",
      status: 1,
    });
  });
});

test("an --xsd that holds no schemas is wrong use", async () => {
  const broken = join(directory, "broken");
  mkdirSync(broken);
  await expect(checked(WRONG_UID, "--xsd", `${broken}s`)).rejects.toThrow(/Cannot use --xsd .*no such directory/);
  await expect(checked(WRONG_UID, "--xsd", broken)).rejects.toThrow(/holds no oadr_20b.xsd/);
  file("broken/oadr_20b.xsd", "<html/>");
  await expect(checked(WRONG_UID, "--xsd", broken)).rejects.toMatchObject({ code: "invalid" });
});

describe.runIf(requires("oadr check --xsd", "the official XSDs", hasSchemas))("--xsd", () => {
  const OFFSET = edit(CONFORMING_EVENT, "16:00:00Z", "16:00:00+02:00");
  const profileA = written(eventRequest(), "2.0a");

  test("libxml2's verdict is added to ours, and what it refuses exits 1", async () => {
    const { stdout, status } = await check([
      ...["--xsd", sharedPath("schemas")],
      file("a.xml", profileA),
      file("b.xml", `<iq>${undeclared(CONFORMING_EVENT)}</iq>`),
      file("c.xml", OFFSET),
      file("d.trace", JSON.stringify({ at: at("09:00"), direction: "out", xml: OFFSET })),
    ]);
    expect(stdout).toMatch(
      /^a.xml: accepted, .*2.0a\n {2}libxml2: valid.\nb.xml: accepted, .*\n {2}libxml2: valid.\nc.xml: accepted/,
    );
    expect(stdout.match(/libxml2: line 20: .*date-time/g)).toHaveLength(2);
    expect(status).toBe(1);
  });

  test("a copy may lie under any name, and a profile that it lacks is named", async () => {
    const copy = join(directory, "my schémas #2 100%");
    cpSync(sharedPath("schemas", "openadr-2.0b"), copy, { recursive: true });
    expect(await resultOf(edit(CONFORMING_EVENT, ">far<", ">soon<"), "--xsd", copy)).toMatchObject({
      verdict: "refused",
      xsd: { valid: false, errors: [{ line: 15, message: expect.stringContaining("soon") }] },
    });
    await expect(checked(profileA, "--xsd", copy)).rejects.toThrow(/a 2.0a payload needs oadr_20a.xsd/);
  });
});
