// Against other people's schema and samples.
import { existsSync, readFileSync } from "node:fs";
import { XmlDocument, XsdValidator } from "libxml2-wasm";
import { xmlRegisterFsInputProviders } from "libxml2-wasm/lib/nodejs.mjs";
import { describe, expect, onTestFinished, test } from "vitest";
import { Notes } from "../../src/green-button/notes.js";
import { readFeed } from "../../src/green-button/read.js";
import { feedOf } from "../../src/green-button/write.js";
import { point } from "../reporting/roles.js";
import { requires } from "../support/requires.js";
import { sharedPath } from "../support/xsd.js";
import { exported, feed, JULY, meterReading, readings, storedIn, usagePoint, worldWithSite } from "./feeds.js";

const SAMPLE = sharedPath("samples", "green-button", "test_usage_data_01.xml");

// The XML namespace comes first, so that Atom's schema does not look for it on the web.
const SCHEMAS = `<schema xmlns="http://www.w3.org/2001/XMLSchema">
  <import namespace="http://www.w3.org/XML/1998/namespace" schemaLocation="xml.xsd"/>
  <import namespace="http://www.w3.org/2005/Atom" schemaLocation="atom.xsd"/>
  <import namespace="http://naesb.org/espi" schemaLocation="espi.xsd"/>
</schema>`;

function parsed(xml, options?) {
  const document = XmlDocument.fromString(xml, options);
  onTestFinished(() => document.dispose());
  return document;
}

describe.runIf(requires("Green Button", "the ESPI schema and sample", existsSync(SAMPLE)))("Green Button", () => {
  test("the sample imports with the totals that libxml2 finds, and an export gives the same readings", async () => {
    const document = parsed(readFileSync(SAMPLE, "utf8"));
    const found = (path) => document.eval(path, { e: "http://naesb.org/espi" });
    const total =
      found("sum(//e:IntervalReading/e:value)") * 10 ** found("number(//e:ReadingType/e:powerOfTenMultiplier)");
    const [world, other] = [await worldWithSite(), await worldWithSite()];
    const { series } = await world.vtn.importGreenButton(readFileSync(SAMPLE), { venID: "site" });
    expect(series).toMatchObject([{ unit: "Wh", total, added: found("count(//e:IntervalReading)") }]);
    const stored = await storedIn(world);
    expect(stored.reduce((sum, { value }) => sum + value, 0)).toBe(total);
    expect(stored.map(({ dtstart }) => Date.parse(dtstart) / 1000)).toEqual(
      found("//e:timePeriod/e:start").map(({ content }) => Number(content)),
    );
    await other.vtn.importGreenButton((await exported(world)).xml);
    expect(await storedIn(other)).toEqual(stored);
  });

  test("an export is valid by the schemas of Atom and ESPI", async () => {
    xmlRegisterFsInputProviders();
    const validator = XsdValidator.fromDoc(parsed(SCHEMAS, { url: sharedPath("schemas", "espi", "all.xsd") }));
    const world = await worldWithSite();
    await world.vtn.importGreenButton(readFileSync(SAMPLE), { venID: "site" });
    const kinds = [
      { flowDirection: 19, powerOfTenMultiplier: -7 },
      { accumulationBehaviour: 1 },
      { uom: 38, dataQualifier: 8 },
    ];
    const entries = kinds.flatMap((type, id) => meterReading(`1/${id}`, readings(JULY, [-1, 2e13]), type));
    const gas = meterReading("2/1", readings(JULY, [3], 2_678_400), { uom: 119 });
    await world.vtn.importGreenButton(feed(usagePoint(1), entries, usagePoint(2, 1), gas), { venID: "site" });
    const { xml } = await exported(world);
    const series = { venID: "a", reportSpecifierID: "s", point: point("p"), rID: "p", unit: "GW" };
    const hidden = { ...series, usagePoint: { id: "<%>", title: "\0&" }, readings: [{ start: 0, value: 900 }] };
    for (const each of [xml, feedOf([hidden], { now: 0 })])
      expect(() => validator.validate(parsed(each))).not.toThrow();
    expect(() => validator.validate(parsed(xml.replace("<value>282<", "<value>28.2<")))).toThrow("28.2");
  });

  test("EnerNOC's report has its ReadingType in the metadata", async () => {
    const feedIn = (name) =>
      /<feed.*<\/feed>/s.exec(
        readFileSync(sharedPath("samples", "openadr", "enernoc", `2.0b-Sample_${name}_GreenButton.xml`), "utf8"),
      )[0];
    expect(await readFeed(feedIn("oadrUpdateReport"), new Notes(), feedIn("oadrRegisiterReport"))).toMatchObject([
      { measure: { unit: "Wh" }, readings: [{ value: 5_045_842 }, { value: 1_494_280 }] },
    ]);
  });
});
