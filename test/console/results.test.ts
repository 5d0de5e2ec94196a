import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { readHome } from "../../src/server/home.js";
import { openSqliteStore } from "../../src/store/sql/sqlite.js";
import { hasProsody, requires } from "../support/requires.js";
import { CHROMIUM, openConsole, sees } from "./browser.js";

const canRun = requires("The console's results", "Chromium and Prosody", !!CHROMIUM && (await hasProsody()));

const STEP = 900_000;
const DAY = 96 * STEP;
const PRICE = { signalName: "ELECTRICITY_PRICE", signalType: "price", unit: "USD/kWh", value: 0.9 };

/** Readings of a quarter of an hour each, from `start` on. An absent value leaves a gap. */
const readings = (venID, start, values) =>
  values.flatMap((value, index) => {
    const point = { rID: "power", reportSpecifierID: "usage", reportName: "TELEMETRY_USAGE", unit: "kW" };
    const row = {
      ...point,
      venID,
      start: start + index * STEP,
      length: STEP,
      value,
      forecast: false,
      receivedAt: start,
    };
    return value === undefined ? [] : { table: "readings", row };
  });

describe.runIf(canRun)("The console's results", () => {
  test("show the right figures, a gap as missing, and an opt-in to a price as received", async () => {
    const { operator, page, api, button, visit, faults } = await openConsole();
    const [saver, riser, mute] = ["saver", "riser", "mute"];
    await operator.ok("ven", "add", saver, "--out", saver);
    await api("/vens", { venID: riser, fingerprint: "cd".repeat(32) });
    await api("/vens", { venID: mute, fingerprint: "ef".repeat(32) });
    writeFileSync(join(operator.directory, "device.json"), JSON.stringify({ signals: [PRICE.signalName] }));
    await operator.client(saver, "--device", "device.json");
    const start = Math.floor(Date.now() / STEP) * STEP - 4 * STEP;
    const lead = start - 8 * STEP;
    const earlier = Array.from({ length: 21 }, (_, back) => (back + 1) * DAY).flatMap((ago) => [
      ...readings(saver, lead - ago, [10]),
      ...readings(saver, start - ago, [10, 10, 10, 10]),
      ...readings(riser, start - ago, [4, 4, 4, 4]),
    ]);
    const store = await openSqliteStore((await readHome(operator.home)).paths.database);
    await store.write([
      ...earlier,
      ...readings(saver, lead, [12]),
      ...readings(saver, start, [6, 6, undefined, 2]),
      ...readings(riser, start, [5, 5, undefined, 6]),
    ]);
    await store.close();
    const dtstart = new Date(start).toISOString();
    await api("/events", { eventID: "peak", all: true, dtstart, duration: "3h", signals: [PRICE] });
    await expect.poll(async () => (await api("/events/peak")).counts.optIn).toBe(1);

    const asked = [];
    page.on("request", (request) => request.url().includes("/results") && asked.push(request.url()));
    await visit("event?id=peak");
    const results = page.getByRole("region", { name: "Results" });
    const totals = () => results.locator(".headline dd").allInnerTexts();
    const cells = async (name) =>
      (await results.getByRole("row", { name }).getByRole("cell").allInnerTexts()).slice(1, 6);
    // Three quarters of an hour are compared: 14 kW throughout, against 11, 11 and 8 kW.
    await expect.poll(totals).toEqual(["10.50 kWh", "7.50 kWh", "-3.00 kWh", "-4.00 kW"]);
    expect(await cells(saver)).toEqual(["Received", "7.50", "3.50", "-4.00", "-5.33"]);
    expect(await cells(riser)).toEqual(["Silent", "3.00", "4.00", "+1.00", "+1.33"]);
    expect(await cells(mute)).toEqual(["Silent", "missing", "missing", "missing", "missing"]);
    await sees(results.getByText("1 received, 2 silent"));
    await sees(results.getByText("lack a good reading or a baseline"));
    await sees(button(/^Received 1/));
    await sees(page.getByRole("region", { name: "Recipients" }).getByText("Received"));
    expect(await page.getByText(/opted in/i).count()).toBe(0);

    const breaksInTheLine = await results.locator("canvas").evaluate((canvas: HTMLCanvasElement) => {
      const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
      const columns = Array(width).fill(" ");
      for (let at = 0; at < data.length; at += 4) {
        if (data[at + 3] > 200 && data[at + 1] > data[at] + 80) columns[(at / 4) % width] = "-";
      }
      return columns.join("").trim().match(/ +/g)?.length;
    });
    expect(breaksInTheLine).toBe(1);
    await results.getByLabel("By step", { exact: true }).check();
    await expect
      .poll(() => results.locator(".list tbody tr").nth(2).getByRole("cell").nth(2).innerText())
      .toBe("missing");
    await results.getByLabel("By VEN").check();

    await api("/vens", { venID: "latecomer", fingerprint: "ab".repeat(32) });
    await sees(page.getByRole("link", { name: "latecomer" }));
    expect(asked).toHaveLength(1);
    await button("Refresh").click();
    await sees(button("latecomer"));

    await button(saver).click();
    await expect.poll(totals).toEqual(["7.50 kWh", "3.50 kWh", "-4.00 kWh", "-5.33 kW"]);
    // It drew 2 kW more than usual before the event.
    await results.getByLabel("Same-day adjustment").check();
    await expect.poll(totals).toEqual(["9.00 kWh", "3.50 kWh", "-5.50 kWh", "-7.33 kW"]);
    const [download] = await Promise.all([page.waitForEvent("download"), button("Download CSV").click()]);
    expect(readFileSync(await download.path(), "utf8")).toContain(`ven,${saver},,,received,9,3.5,-5.5,`);
    await button("Show all VENs").click();
    await expect.poll(totals).toEqual(["12.00 kWh", "7.50 kWh", "-4.50 kWh", "-6.00 kW"]);
    expect(faults).toEqual([]);
  });

  test("of thousands of resources come a page at a time, and can be searched", async () => {
    const { page, api, button, visit } = await openConsole();
    await api("/vens", { venID: "site", fingerprint: "ab".repeat(32) });
    const resources = Array.from({ length: 3000 }, (_, index) => ({ venID: "site", resourceID: `r${1000 + index}` }));
    await api("/resource-imports", { resources });
    const signals = [{ signalName: "SIMPLE", value: 2 }];
    await api("/events", { eventID: "shed", all: true, dtstart: "-1h", duration: "3h", signals });
    await visit("event?id=shed");
    const results = page.getByRole("region", { name: "Results" });
    await button("Next").click();
    await sees(results.getByText("26–50 of 3,001"));
    await results.getByLabel("Find a VEN").fill("R3999");
    await expect.poll(() => results.locator("tbody bdi").allInnerTexts()).toEqual(["r3999", "site"]);
  });
});
