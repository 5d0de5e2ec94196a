import { existsSync, readdirSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { decodePayload, encodePayload } from "../../src/protocol/codec.js";
import { XmlError } from "../../src/xml/error.js";
import { requires } from "../support/requires.js";
import { hasSchemas, sharedPath, xsdErrors } from "../support/xsd.js";

const INDEX = sharedPath("samples", "openadr", "index.tsv");
const read = (file: string) => readFileSync(sharedPath("samples", file));

function indexed(profile: string) {
  const rows = readFileSync(INDEX, "utf8").trim().split("\n");
  return rows
    .map((row) => row.split("\t"))
    .filter((cells) => cells[2] === profile)
    .map(([file, kind, , valid]) => ({ file: `openadr/${file}`, kind, valid: valid === "yes" }));
}

function attempt(file: string) {
  try {
    return decodePayload(read(file));
  } catch (error) {
    if (error instanceof XmlError) return undefined;
    throw error;
  }
}

const present = requires(
  "other products' payloads",
  "the samples and the official XSDs",
  hasSchemas && existsSync(INDEX),
);

describe.runIf(present)("other products' payloads", () => {
  test("each 2.0b sample gets the XSD's verdict, but for these, which we accept", () => {
    const signed = readdirSync(sharedPath("samples", "signed")).map((name) => `signed/${name}`);
    const samples = [
      ...indexed("2.0b"),
      ...signed.map((file) => ({ file, valid: xsdErrors(read(file)).length === 0 })),
    ];
    const differing = samples.filter(({ file, valid }) => (attempt(file) !== undefined) !== valid);
    const reasons = differing.map(({ file }) => [file, attempt(file)?.deviations.map(({ code }) => code)]);
    expect(Object.fromEntries(reasons)).toEqual({
      // The index faults a number inside its Green Button feed, which is carried unexamined.
      "openadr/enernoc/2.0b-Sample_oadrRegisiterReport_GreenButton.xml": ["schema-location", "bare-payload"],
      "openadr/epri-ven/2.0b-update_report2.xml": ["empty-optional"],
      "signed/avob-payload.xml": ["signature-last", "no-schema-version"],
      "signed/avob-payload2.xml": ["signature-last"],
    });
    expect(samples).toHaveLength(120);
  });

  test("each valid sample is written back valid, with the same value and no deviation", () => {
    const samples = indexed("2.0b").filter(({ valid }) => valid);
    for (const { file, kind } of samples) {
      const { payload } = decodePayload(read(file));
      expect(payload.kind, file).toBe(kind);
      const written = encodePayload(payload);
      expect(xsdErrors(written), file).toEqual([]);
      expect(decodePayload(written), file).toEqual({
        payload: { schemaVersion: "2.0b", ...payload },
        profile: "2.0b",
        deviations: [],
      });
    }
    expect(samples).toHaveLength(89);
  });

  test("each 2.0a sample gets the 2.0a XSD's verdict", () => {
    const samples = indexed("2.0a");
    for (const { file, valid } of samples) {
      expect([xsdErrors(read(file), "2.0a").length === 0, attempt(file) !== undefined], file).toEqual([valid, valid]);
    }
    expect(new Set(samples.map(({ valid }) => valid))).toEqual(new Set([true, false]));
  });

  test("each valid 2.0a sample is written back valid, with the same value", () => {
    const samples = indexed("2.0a").filter(({ valid }) => valid);
    for (const { file, kind } of samples) {
      const { payload, profile } = decodePayload(read(file));
      expect([payload.kind, profile], file).toEqual([kind, "2.0a"]);
      const written = encodePayload(payload, { profile });
      expect(xsdErrors(written, profile), file).toEqual([]);
      expect(decodePayload(written), file).toEqual({ payload, profile, deviations: [] });
    }
    expect(samples).toHaveLength(24);
  });
});
