import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { hasProsody, requires } from "../support/requires.js";
import { CHROMIUM, openConsole, sees } from "./browser.js";

const canRun = requires("The console's programmes", "Chromium and Prosody", !!CHROMIUM && (await hasProsody()));

const MARKUP = `<img src=x onerror="alert('x')">&amp;${"W".repeat(24)}`;
const HOUR = 3_600_000;
const PEAK = {
  name: "peak",
  kind: "peak",
  marketContext: "http://example.com/peak",
  timeZone: "UTC",
  signals: [{ signalName: "ELECTRICITY_PRICE", signalType: "price", unit: "USD/kWh" }],
};
const DAILY = { ...PEAK, name: "daily", kind: "daily-price", marketContext: "http://example.com/daily" };
const tariffOf = (day) => ({
  seasons: [{ name: "all", from: "01-01", through: "12-31", weekdays: day, weekends: day }],
});

const dateIn = (days) => new Date(Date.now() + days * 24 * HOUR).toISOString().slice(0, 10);
const fileOf = (name, content) => ({ name, mimeType: "text/plain", buffer: Buffer.from(content) });
const inUtf16 = (text) => Buffer.from(`\ufeff${text}`, "utf16le");

async function withMember(definition, venID = "site-1") {
  const opened = await openConsole();
  await opened.api("/vens", { venID, fingerprint: "ab".repeat(32) });
  await opened.api("/programs", definition);
  await opened.api(`/programs/${definition.name}/additions`, { vens: [venID] });
  return opened;
}

describe.runIf(canRun)("The console's programmes", () => {
  test("an operator adds a template, joins VENs, calls a peak in its zone, and moves it", async () => {
    const { page, api, button, faults } = await openConsole();
    await api("/vens", { venID: "site-1", fingerprint: "ab".repeat(32) });
    await api("/vens", { venID: "site-2", fingerprint: "cd".repeat(32) });
    await api("/groups/north/additions", { vens: ["site-2"] });
    await page.getByRole("link", { name: "Programmes" }).click();
    await sees(page.getByText("No programmes yet"));
    await button("Add a programme").click();
    await page.getByLabel("Template", { exact: true }).selectOption("smud-peak-price");
    await page.getByLabel("Name", { exact: true }).fill("peak");
    await page.getByLabel("Time zone").fill("Europe/Berlin");
    await button("Add").click();

    await button("Add VENs").click();
    await page.getByLabel("VENs", { exact: true }).fill("site-1\n");
    await page.getByLabel("Their own market context").fill("http://example.com/{venID}");
    await button("Add").click();
    await sees(page.getByRole("row", { name: /site-1 http:\/\/example.com\/site-1 0 of 1 active/ }));
    await button("Add VENs").click();
    await page.getByLabel("A group").check();
    await page.getByLabel("Group", { exact: true }).selectOption("north");
    await button("Add").click();
    await sees(page.getByRole("link", { name: "site-2" }));

    await page.getByRole("link", { name: "New event" }).click();
    const start = page.getByLabel("Start (Europe/Berlin)");
    expect([await start.inputValue(), await page.getByLabel("Duration").inputValue()]).toEqual([
      expect.stringMatching(/^\d{4}-\d\d-\d\d 16:00$/),
      "3h",
    ]);
    await page.getByLabel("Value (USD/kWh)").fill("0.75");
    await start.fill("2035-10-28 02:00");
    await sees(page.locator(".fault", { hasText: "comes twice in Europe/Berlin" }));
    await start.fill("2035-07-06 16:00");
    await sees(page.getByText("announced more than the 24h ahead"));
    await button("Review and send").click();
    await sees(page.getByRole("dialog").getByText("Jul 6, 2035, 16:00 GMT+2"));
    await button("Send event").click();
    await sees(button(/^Received 0/));
    const stored = async () => (await api("/events")).events[0];
    expect(await stored()).toMatchObject({
      program: { name: "peak" },
      dtstart: "2035-07-06T14:00:00Z",
      duration: "PT3H",
      counts: { recipients: 2 },
      signals: [{ intervals: [{ value: 0.75 }] }],
    });

    await button("Modify").click();
    await start.fill("2035-07-06 17:00");
    await page.getByLabel("Value from the start").fill("0.9");
    await button("Send the change to 2 VENs").click();
    await sees(page.getByText("1 time", { exact: true }));
    expect(await stored()).toMatchObject({
      dtstart: "2035-07-06T15:00:00Z",
      signals: [{ intervals: [{ value: 0.9 }] }],
    });

    await page.getByRole("link", { name: "peak", exact: true }).click();
    await button("Remove").click();
    await button("Remove the programme").click();
    await sees(page.getByText("still has members"));
    await button("Back").click();
    await page.getByRole("row", { name: "site-2" }).getByRole("button", { name: "Take out" }).click();
    await button("Take it out").click();
    await button("Take VENs out").click();
    await page.getByLabel("VENs", { exact: true }).fill("site-1");
    await button("Take them out").click();
    await sees(page.getByText("It has no members"));
    await button("Remove").click();
    await button("Remove the programme").click();
    await sees(page.getByText("No programmes yet"));
    expect(faults.filter((each) => !/status of 40[049]/.test(each))).toEqual([]);
  });

  test("a definition comes from a file however it was saved, and is replaced under its own name", async () => {
    const { page, api, button, visit } = await openConsole();
    await visit("programs");
    await button("Add a programme").click();
    await page.getByLabel("A file").check();
    const choose = (content) => page.getByLabel("JSON file").setInputFiles(fileOf("ours.json", content));
    for (const [content, message] of [
      ['{"name": "peak",}', "ours.json: it is not valid JSON"],
      ['{"name": "a",\r\n"name": "b"}', 'ours.json: line 2 gives "name" a second time'],
      ["[]", "ours.json: expected a JSON object"],
      [Buffer.from('{"name": "é"}', "latin1"), "ours.json: it is not text in UTF-8 or UTF-16"],
      ["", "ours.json: it is empty"],
    ]) {
      await choose(content);
      await sees(page.getByText(message));
    }
    await choose(inUtf16(JSON.stringify({ ...PEAK, description: "Spitze für alle" })));
    await sees(page.getByLabel("Time zone"));
    await button("Add").click();
    await sees(page.getByText("Spitze für alle"));

    for (const [description, encode] of [
      ["Größer", (text) => `\ufeff${text}`],
      ["Später", (text) => Buffer.from(text, "utf16le").swap16()],
    ]) {
      await button("Replace the definition").click();
      await choose(encode(JSON.stringify({ ...PEAK, name: "other", description })));
      await sees(page.getByLabel("Time zone"));
      await button("Replace").click();
      await sees(page.getByText(description));
    }
    const { programs } = await api("/programs");
    expect(programs).toMatchObject([{ name: "peak", definition: { description: "Später" } }]);
    const [download] = await Promise.all([page.waitForEvent("download"), button("Download JSON").click()]);
    expect(JSON.parse(readFileSync(await download.path(), "utf8"))).toEqual(programs[0].definition);
  });

  test("a bad file of prices is refused by its lines, and a good one is read as the command reads it", async () => {
    const { operator, page, api, button, visit } = await withMember(DAILY);
    await visit("program?id=daily");
    await sees(page.getByText("daily has no prices for"));
    const date = dateIn(3);
    const prices = Array.from({ length: 24 }, (_, hour) => (hour + 10) / 100);
    const lines = prices.map((price, hour) => `${date};${hour};${String(price).replace(".", ",")};x`);
    const sheetOf = (rows) => inUtf16(["Date;Hour;Price;Remark", ...rows, ""].join("\r\n"));
    const upload = async (content) => {
      await page.getByLabel("CSV file").setInputFiles(fileOf("prices.csv", content));
      await button(/^(Upload|Check)$/).click();
    };

    await button("Upload prices").click();
    await upload(sheetOf(lines.with(2, `${date};2;cheap;`).with(5, `${date};5;#N/A;`)));
    await sees(page.getByText('Line 4, price: "cheap" is not a number'));
    await sees(page.getByText("Line 7, price: #N/A is a formula's error"));
    await upload(sheetOf([...lines, lines[0]]));
    await sees(page.getByText(/Line 26, start: .* is also on line 2\./));
    await upload(Buffer.from("504b030414000000", "hex"));
    await sees(page.getByText("This is a workbook"));
    await page.getByLabel("Only check it").check();
    await upload(sheetOf(lines));
    await sees(page.getByText(`${date}: 24 hours, would be scheduled`));
    expect((await api("/programs/daily")).days).toEqual([]);

    await button("Upload prices").click();
    await upload(sheetOf(lines));
    await sees(page.getByText('Unknown columns are passed over: "Remark"'));
    await sees(page.getByRole("cell", { name: "0.1 to 0.33" }));
    expect((await api("/programs/daily")).days).toMatchObject([{ date, prices }]);
    writeFileSync(join(operator.directory, "prices.csv"), sheetOf(lines));
    const again = await operator.json("program", "prices", "daily", "prices.csv");
    expect(again.days).toMatchObject([{ date, outcome: "unchanged" }]);

    await button("Upload a tariff").click();
    for (const [price, outcome] of [
      ["dear", page.getByText(/^seasons\[0\]\.weekdays/)],
      [0.4, page.getByRole("cell", { name: "0.2 to 0.4" })],
    ]) {
      const tariff = JSON.stringify(tariffOf({ "00:00": 0.2, "17:00": price }));
      await page.getByLabel("JSON file").setInputFiles(fileOf("tariff.json", inUtf16(tariff)));
      await button("Upload").click();
      await sees(outcome);
    }
    await sees(page.getByRole("region", { name: "Days" }).getByRole("link"));
    await sees(page.getByText("price 0.2 to 0.4 USD/kWh in 24 intervals"));
    await button("Remove the tariff").click();
    await button("Remove it").click();
    await expect.poll(async () => (await api("/programs/daily")).tariff).toBeUndefined();
  });

  test("a running peak takes a new price from a whole hour on", async () => {
    // In this zone it is about noon, so the peak lies within one day.
    const offset = new Date().getUTCHours() - 12;
    const timeZone = `Etc/GMT${offset < 0 ? "" : "+"}${offset}`;
    const { page, api, button, visit } = await withMember({ ...PEAK, timeZone });
    const dtstart = new Date(Math.floor(Date.now() / HOUR) * HOUR).toISOString();
    await api("/events", { eventID: "now", program: "peak", dtstart, duration: "4h", values: [0.5] });
    await visit("event?id=now");
    await button("Modify").click();
    await page.getByLabel(/^Value from/).fill("0.8");
    await button("Send the change to 1 VEN").click();
    await sees(page.getByText("1 time", { exact: true }));
    expect((await api("/events/now")).signals[0].intervals).toEqual([
      { value: 0.5, duration: expect.stringMatching(/^PT[12]H$/) },
      { value: 0.8, duration: expect.stringMatching(/^PT[32]H$/) },
    ]);
  });

  test("a group is called by keyboard, and moving its resource cancels that event", async () => {
    const { page, api, button, visit, faults } = await withMember({ ...PEAK, start: "16:00", duration: "2h" });
    const resource = { venID: "site-1", program: "peak", endDeviceAsset: "Water_Heater" };
    await api("/resources", { ...resource, resourceID: "tank", resourceGroup: "east" });
    await api("/resources", { ...resource, resourceID: "boiler", resourceGroup: "west" });
    await visit("new-event");
    for (const [target, keys] of [
      [page.getByLabel("Programme"), ["ArrowDown"]],
      [page.getByLabel("Start (UTC)"), [..."2035-07-06"]],
      [page.getByLabel("Value (USD/kWh)"), ["2"]],
      [page.getByLabel("east (not ready)"), ["Space", "Enter"]],
      [button("Send event"), ["Enter"]],
    ]) {
      await sees(target);
      const tabbed = () => page.keyboard.press("Tab").then(() => target.and(page.locator(":focus")).count());
      await expect.poll(tabbed).toBe(1);
      for (const key of keys) await page.keyboard.press(key);
    }
    await sees(button(/^Silent 1/));
    const [{ eventID, ...event }] = (await api("/events")).events;
    expect(event).toMatchObject({ dtstart: "2035-07-06T16:00:00Z", eiTarget: { groupID: ["east"] } });

    await sees(page.getByText("Resource group east of peak"));
    await page.getByRole("link", { name: "site-1" }).click();
    await sees(page.getByRole("region", { name: "Programmes" }).getByText("http://example.com/peak"));
    await page.getByRole("row", { name: "tank" }).getByRole("button", { name: "Move" }).click();
    await sees(page.getByText("This cancels the future events"));
    await page.getByRole("dialog").getByLabel("Resource group").fill("west");
    await button("Move it").click();
    await sees(page.getByText(/The event \S+ is cancelled for this VEN/));
    expect((await api(`/events/${eventID}`)).status).toBe("cancelled");
    expect((await api("/resources")).resources).toMatchObject(
      ["boiler", "tank"].map((resourceID) => ({ resourceID, resourceGroup: "west", endDeviceAsset: "Water_Heater" })),
    );
    expect(faults.filter((each) => !/status of 400/.test(each))).toEqual([]);
  });

  test("markup stays text, nothing overflows at 380 px, and a read-only token is offered no change", async () => {
    const { operator, page, api, button, visit, faults } = await withMember({ ...DAILY, description: MARKUP }, MARKUP);
    await api("/programs/daily/tariff", { ...tariffOf({ "00:00": 0.2 }), description: MARKUP }, "PUT");
    await api("/resources", { venID: MARKUP, resourceID: MARKUP, resourceGroup: MARKUP });
    const { eventID } = (await api("/programs/daily")).days[0];
    await page.setViewportSize({ width: 380, height: 800 });
    const places = {
      programs: ".remark",
      "program?id=daily": "td div",
      [`ven?id=${encodeURIComponent(MARKUP)}`]: "td",
      [`event?id=${eventID}`]: ".link",
    };
    for (const [place, holder] of Object.entries({ ...places, "new-event?program=daily": ".check" })) {
      await visit(place);
      await sees(page.locator(holder, { hasText: MARKUP }));
      expect(await page.locator("main img").count(), place).toBe(0);
      expect(await page.evaluate("document.documentElement.scrollWidth"), place).toBe(380);
    }

    await button("Sign out").evaluate((signOut) => {
      signOut.click();
      // As any timer may, this asks the VTN before the page's effects have been stopped.
      document.dispatchEvent(new Event("visibilitychange"));
    });
    await page.getByLabel("Or paste a token").fill((await operator.json("console", "--read-only")).url);
    await button("Sign in").click();
    const offered = new Set();
    for (const [place, holder] of Object.entries(places)) {
      await visit(place);
      await sees(page.locator(holder, { hasText: MARKUP }));
      for (const text of await page.locator("main :is(button:not(.figure), .button)").allInnerTexts())
        offered.add(text);
    }
    const reading = ["Download JSON", "See the load", "Pause", "Refresh", "Download CSV", "CSV by step", MARKUP];
    // If the form is open long enough to ask, its preview is refused: the day that it offers has its event already.
    expect([offered, faults.filter((each) => !/status of 409/.test(each))]).toEqual([new Set(reading), []]);
  });
});
