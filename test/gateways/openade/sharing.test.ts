import { XmlDocument, XsdValidator } from "libxml2-wasm";
import { describe, expect, test } from "vitest";
import { usageFeed } from "../../green-button/feeds.js";
import { at, energy, metadata, power, range, usage } from "../../reporting/roles.js";
import { NOON } from "../../support/fake-clock.js";
import { answering, hanging, until } from "../outbox/rig.js";
import { meterReadingsIn, send, startTown } from "./rig.js";

const MINUTE = 60_000;
const flat = (number) => ({ ...energy, rID: `e${number}`, resourceID: `flat-${number}` });

/** Each VEN reports each minute. Energy is 100 Wh in the first minute, 101 Wh in the second, and so on. */
async function town(vens = { a: [energy, power] }) {
  const rig = await startTown();
  for (const [venID, points] of Object.entries(vens)) await rig.world.addVen(venID, { reports: [usage(...points)] });
  await rig.world.vtn.requestReport({ all: true, granularity: "1m" });
  await rig.world.settle();
  async function pass(time) {
    await rig.world.advance(time);
    await rig.deliver();
  }
  return { ...rig, pass };
}

const store = ({ store }, rows) =>
  store.write(
    rows.map(({ minute = 0, ...row }) => ({
      table: "readings",
      row: {
        venID: "a",
        reportSpecifierID: "TELEMETRY_USAGE",
        rID: "energy",
        unit: "Wh",
        forecast: false,
        receivedAt: NOON,
        start: NOON + minute * MINUTE,
        ...row,
      },
    })),
  );

describe("a consent", () => {
  test("brings the stored readings, and then each new one, of the kinds that the customer left ticked", async () => {
    const { acme, rival, customer, pass, deliver, address } = await town();
    const browser = await customer("one", { venID: "a", label: "<Shop> & yard" });
    await pass("2m");
    const token = await acme.obtain(browser, { data: "energy power" }, { data: "energy" });
    await deliver();
    const [body] = acme.office.bodies;
    const [{ key, site }] = (await acme.consent(token)).channels;
    expect(meterReadingsIn(body)).toEqual([
      {
        mRID: expect.stringContaining(`${site}/energy/reported/`),
        IntervalReading: [
          { timeStamp: at(0), endTimeStamp: at(1), value: "0.1" },
          { timeStamp: at(1), endTimeStamp: at(2), value: "0.101" },
        ],
        ReadingType: { mRID: "0.6.7.1.0.12.0.0.0.3.72" },
        CustomerAuthorisation: { mRID: key, validityInterval: { start: at(-1440), end: expect.any(String) } },
        ServiceSupplier: { mRID: "127.0.0.1", name: "Town Power" },
        ServiceDeliveryPoint: {
          aliasName: "<Shop> & yard",
          mRID: site,
          ServiceCategory: { kind: "electricity" },
          MeterAsset: { aliasName: "<Shop> & yard", mRID: expect.stringMatching(/^[0-9a-f]{24}$/) },
        },
      },
    ]);
    expect(acme.office.requests[0].headers["openade-consent"]).toBe(token.consent);
    const schema = XmlDocument.fromString((await send(`${address}/openade/document.xsd`)).body);
    const validate = (text) => () => XsdValidator.fromDoc(schema).validate(XmlDocument.fromString(text));
    expect(validate(body)).not.toThrow();
    expect(validate(body.replace(">0.1<", ">much<"))).toThrow();

    acme.take();
    await rival.obtain(browser, { data: "power", from: "now" });
    await deliver();
    await pass("2m");
    expect(acme.take()).toEqual(["<Shop> & yard energy 12:02 0.102", "<Shop> & yard energy 12:03 0.103"]);
    expect(rival.office.bodies.join()).not.toContain(site);
    expect(rival.take().map((line) => line.slice(14, 25))).toEqual(["power 12:02", "power 12:03"]);
  });

  test("covers no neighbour, no total, and no point whose resource is only a guess", async () => {
    const guess = { ...energy, rID: "annexe_flat-1" };
    const both = { ...energy, rID: "both", reportDataSource: { resourceID: ["flat-1", "flat-2"] } };
    const { acme, rival, customer, pass, world } = await town({
      hub: [flat(1), flat(2), energy, guess, both],
      b: [flat(1)],
    });
    await world.vtn.addResource({ venID: "hub", resourceID: "flat-1" });
    const [one, two] = [1, 2].map((number) => ({ venID: "hub", resourceID: `flat-${number}` }));
    const browsers = [await customer("one", one), await customer("two", two), await customer("three", { venID: "b" })];
    await pass("1m");
    await acme.obtain(browsers[0]);
    await rival.obtain(browsers[2]);
    await pass("1m");
    expect([...new Set(acme.take())].sort()).toEqual(["flat-1 e1 12:00 0.1", "flat-1 e1 12:01 0.101"]);
    expect([...new Set(rival.take())].sort()).toEqual(["b: flat-1 e1 12:00 0.1", "b: flat-1 e1 12:01 0.101"]);
  });

  test("covers neither a former occupant nor the next, nor another VEN of the same name", async () => {
    const { acme, rival, customer, customers, pass, deliver, world } = await town();
    await acme.obtain(await customer("one", { venID: "a" }));
    await deliver();
    await pass("90s");
    await customers.removeSite("one", customers.view("one").sites[0].id);
    await expect(customer("two", { venID: "a" })).rejects.toThrow(`a customer's site until ${at(1.5)}`);
    const next = await customer("two", { venID: "a", from: "now" });
    await rival.obtain(next, { from: "-1d" });
    await deliver();
    await pass("90s");
    expect([acme.take(), rival.take()]).toEqual([["a energy 12:00 0.1"], ["a energy 12:02 0.102"]]);

    await world.takeOffline("a");
    await world.vtn.removeVen("a");
    await world.advance("1m");
    await world.addVen("a", { reports: [usage(energy)] });
    await acme.obtain(await customer("three", { venID: "a" }));
    await deliver();
    await pass("1m");
    expect([acme.take(), rival.take()]).toEqual([["a energy 12:04 0.104"], []]);
    expect(["one", "two"].map((name) => customers.view(name).consents[0].status)).toEqual(["void", "void"]);
  });

  const ENDINGS = {
    "the customer withdraws it": ({ browser, token }) => browser.withdraw(token),
    "the operator withdraws it": ({ customers, token }) => customers.withdraw("one", token.consent),
    "the third party gives it up": ({ acme, token }) => acme.consent(token, "DELETE"),
    "the customer is removed": ({ customers }) => customers.remove("one"),
    "its site is released": ({ customers }) => customers.removeSite("one", customers.view("one").sites[0].id),
    "it expires": ({ world }) => world.advance("1m"),
  };

  test.each(Object.keys(ENDINGS))("sends nothing that was queued once %s, and holds up nobody else", async (ending) => {
    const rig = await town({ a: [energy], b: [energy] });
    const { acme, customer, world, relay, pass, outbox } = rig;
    const browser = await customer("one", { venID: "a" });
    const token = await acme.obtain(browser, { lasts: "3m" });
    await acme.obtain(await customer("two", { venID: "b" }));
    await relay();
    acme.office.close();
    await world.advance("2m");
    await relay();
    expect((await outbox.messages("openade/acme", 9)).map(({ summary }) => summary).sort()).toEqual([
      "2 of one's readings",
      "2 of two's readings",
    ]);
    await ENDINGS[ending]({ ...rig, browser, token });
    await acme.office.reopen();
    await pass("1m");
    expect([...new Set(acme.take().map((line) => line[0]))]).toEqual(["b"]);
  });

  test("that is withdrawn breaks off the message that is on its way", async () => {
    const { acme, customer, world, relay, deliver } = await town();
    const browser = await customer("one", { venID: "a" });
    await world.advance("1m");
    let isBrokenOff = false;
    acme.office.answer = (response) => hanging(response.on("close", () => (isBrokenOff = true)));
    const token = await acme.obtain(browser);
    await relay();
    await until(() => acme.office.bodies.length).toBeGreaterThan(0);
    acme.office.answer = answering(200);
    await browser.withdraw(token);
    await until(() => isBrokenOff).toBe(true);
    await deliver();
    expect(acme.office.bodies).toHaveLength(1);
  });

  test("gives only the permitted ReadingTypes, in kilo, and no bad reading's value", async () => {
    const { world, acme, customer, deliver, logged } = await startTown();
    const item = (kind, itemUnits, siScaleCode = "none") => {
      const itemDescription = { energyReal: "RealEnergy", energyReactive: "ReactiveEnergy", powerReal: "RealPower" }[
        kind
      ];
      const powerAttributes = kind === "powerReal" ? { hertz: 50, voltage: 230, ac: true } : undefined;
      return { kind, itemDescription, itemUnits, siScaleCode, powerAttributes };
    };
    const [wh, watts] = [item("energyReal", "Wh"), item("powerReal", "W")];
    const point = (rID, itemBase, reportType = "usage", readingType = "Direct Read") => ({
      rID,
      itemBase,
      reportType,
      readingType,
    });
    const energies = [
      point("energy", wh),
      point("net", item("energyReal", "Wh", "M"), "usage", "Net"),
      point("reactive", item("energyReactive", "VARh"), "usage", "Estimated"),
      point("register", wh, "reading"),
      point("baseline", wh, "baseline"),
    ];
    const powers = [point("power", watts), point("peak", watts, "demand", "Peak"), point("target", watts, "setPoint")];
    const oadrReport = [
      metadata("TELEMETRY_USAGE", "METADATA_TELEMETRY_USAGE", energies),
      metadata("live", "METADATA_TELEMETRY_USAGE", powers),
    ];
    await (await world.scriptedVen("a")).send({ kind: "oadrRegisterReport", requestID: "r", venID: "a", oadrReport });
    const [length, live] = [15 * MINUTE, { reportSpecifierID: "live", unit: "W" }];
    await store(world, [
      { length, value: 1005 },
      { minute: 15, length, value: 7, quality: "Quality Bad - Sensor Failure" },
      { minute: 30, length, value: 0, quality: "Quality Bad - Non Specific" },
      { minute: 45, length: 7 * MINUTE, value: 0.0001, quality: "Quality Good - Non Specific" },
      { minute: 60, value: 1 },
      { minute: 75, length, value: 1, forecast: true },
      { rID: "net", unit: "MWh", length, value: -1.005 },
      { rID: "reactive", unit: "VARh", length, value: 20 },
      ...["register", "baseline", "gone"].map((rID) => ({ rID, length, value: 1 })),
      { ...live, rID: "power", value: 1500 },
      { ...live, rID: "power", minute: 1, length, value: 1 },
      { ...live, rID: "peak", length: 1440 * MINUTE, value: 9000 },
      { ...live, rID: "peak", minute: 1, length, value: 1 },
      { ...live, rID: "target", value: 1 },
    ]);
    await acme.obtain(await customer("one", { venID: "a" }), { data: "energy,reactive-energy,power" });
    await deliver();
    const summary = acme.office.bodies
      .flatMap(meterReadingsIn)
      .map(({ ReadingType, Reading, IntervalReading }) => [
        `${ReadingType.mRID} ${Reading ? "at" : "over"}`,
        ...(Reading ?? IntervalReading).flatMap(({ value, ReadingQuality = [] }) => [
          value,
          ...ReadingQuality.map(({ quality }) => quality),
        ]),
      ]);
    expect(summary).toEqual([
      [
        "0.6.7.1.0.12.0.0.0.3.72 over",
        "1.005",
        undefined,
        "Quality Bad - Sensor Failure",
        undefined,
        "Quality Bad - Non Specific",
      ],
      ["0.0.4.1.0.12.0.0.0.3.72 over", "0.0000001"],
      ["0.6.7.4.0.12.0.0.0.3.72 over", "-1005"],
      ["0.6.7.1.0.12.0.0.0.3.73 over", "0.02", "derived"],
      ["11.8.6.1.0.8.0.0.0.3.38 over", "9"],
      ["12.0.6.1.0.8.0.0.0.3.38 at", "1.5"],
    ]);
    expect(logged).toEqual([expect.stringContaining("no longer offers their points")]);
  });

  test("sends a long history whole, in pieces, once its VEN has described it", async () => {
    const { world, acme, customer, deliver } = await startTown();
    const device = await world.enrol("a");
    await store(
      world,
      range(-4500, 0).map((minute) => ({ minute, length: MINUTE, value: -minute })),
    );
    await acme.obtain(await customer("one", { venID: "a", from: "-30d" }));
    await deliver();
    expect(acme.office.bodies).toEqual([]);
    await world.addVen("a", { reports: [usage(energy)] }, device);
    await deliver();
    expect(acme.office.bodies).toHaveLength(3);
    expect(acme.take().map((line) => Math.round(line.split(" ")[3] * 1000))).toEqual(range(1, 4501).reverse());
  });

  test("may be for Green Button, with the same limits and none of the VTN's names", async () => {
    const { acme, customer, pass } = await town({
      "secret-hub": [flat(1), flat(2), { ...power, resourceID: "flat-1" }],
    });
    const browser = await customer("one", { venID: "secret-hub", resourceID: "flat-1", label: "Home" });
    const token = await acme.obtain(browser, { format: "green-button" });
    await pass("0s");
    await pass("2m");
    const [feed, ...others] = acme.office.bodies;
    expect([others, acme.office.requests[0].headers["content-type"]]).toEqual([
      [],
      "application/atom+xml; charset=utf-8",
    ]);
    expect([...feed.matchAll(/<(?:value|powerOfTenMultiplier|uom)>([^<]*)/g)].map(([, text]) => text)).toEqual([
      "-3",
      "72",
      "100000",
      "101000",
    ]);
    expect(feed).toContain(`/UsagePoint/${(await acme.consent(token)).channels[0].site}"`);
    expect(feed).toContain("<title>e1 (reported)</title>");
    expect(feed).not.toMatch(/secret-hub|flat-/);
  });

  test("covers the feeds that are imported for its site, before it and after", async () => {
    const { world, acme, customer, deliver } = await startTown();
    await world.enrol("hub");
    for (const resourceID of ["flat-1", "flat-2"]) await world.vtn.addResource({ venID: "hub", resourceID });
    const importing = (resourceID, value, type = {}) =>
      world.vtn.importGreenButton(usageFeed(NOON / 1000 - 3600, [value], type), { venID: "hub", resourceID });
    await importing("flat-1", 250);
    await importing("flat-2", 999);
    await acme.obtain(await customer("one", { venID: "hub", resourceID: "flat-1" }));
    await deliver();
    await importing("flat-1", 40, { flowDirection: 19 });
    await importing("flat-2", 999, { flowDirection: 19 });
    await deliver();
    const sent = acme.office.bodies.flatMap(meterReadingsIn);
    expect(sent.map(({ mRID }) => mRID.split("/")[2])).toEqual(["imported", "imported"]);
    expect(sent.map(({ ReadingType, IntervalReading }) => [ReadingType.mRID, IntervalReading[0].value])).toEqual([
      ["0.6.7.1.0.12.0.0.0.3.72", "0.25"],
      ["0.6.7.19.0.12.0.0.0.3.72", "0.04"],
    ]);
  });

  test("brings a reading whose VEN has left before it was passed on, once that is back", async () => {
    const { world, acme, customer, deliver } = await town({ a: [energy] });
    await acme.obtain(await customer("one", { venID: "a" }));
    await deliver();
    await world.advance("1m");
    await world.vtn.cancelRegistration("a");
    await deliver();
    expect([world.vtn.reportOffers("a"), acme.take()]).toEqual([[], []]);
    await world.takeOffline("a");
    (await world.bringBack("a")).register();
    await deliver();
    expect(acme.take()).toEqual(["a energy 12:00 0.1"]);
  });

  test("keeps two reports' points of one rID apart, and a point's history with its telemetry", async () => {
    const { world, acme, customer, deliver } = await startTown();
    const reports = ["main", "pump"].map((reportSpecifierID) => ({ ...usage(energy), reportSpecifierID }));
    await world.addVen("a", { reports });
    const named = (reportSpecifierID, reportName, value) => ({ reportSpecifierID, reportName, value, length: MINUTE });
    await store(world, [
      named("main", "TELEMETRY_USAGE", 1),
      named("main_HISTORY", "HISTORY_USAGE", 2),
      named("pump", "TELEMETRY_USAGE", 3),
    ]);
    await acme.obtain(await customer("one", { venID: "a" }));
    await deliver();
    const [main, history, pump] = acme.office.bodies.flatMap(meterReadingsIn).map(({ mRID }) => mRID);
    expect([main === history, main === pump, typeof pump]).toEqual([true, false, "string"]);
  });

  test("whose history no message can hold keeps no other waiting", async () => {
    const { world, acme, rival, customer, deliver, logged } = await town({ a: [energy], b: [energy] });
    await store(world, [
      { length: MINUTE, value: 1, quality: "x-\0" },
      { venID: "b", length: MINUTE, value: 2 },
    ]);
    await acme.obtain(await customer("one", { venID: "a" }));
    await rival.obtain(await customer("two", { venID: "b" }));
    await deliver();
    expect([rival.take(), logged]).toEqual([["b energy 12:00 0.002"], [expect.stringContaining("cannot be shared")]]);
  });

  test("has no fact stored for a VEN that is nobody's site", async () => {
    const { world, customer } = await town({ a: [energy], b: [energy] });
    await customer("one", { venID: "a" });
    await world.advance("1m");
    expect((await world.store.entries("facts", "", 9)).map(({ body }) => body.venID)).toEqual(["a"]);
  });
});
