import { describe, expect, test } from "vitest";
import { hasProsody, requires } from "../support/requires.js";
import { CHROMIUM, openConsole, sees } from "./browser.js";

const canRun = requires("The console's dialogs", "Chromium and Prosody", !!CHROMIUM && (await hasProsody()));

async function runningEvent(intervals) {
  const opened = await openConsole();
  await opened.api("/vens", { venID: "site-1", fingerprint: "ab".repeat(32) });
  await opened.api("/events", {
    eventID: "peak",
    all: true,
    dtstart: "now",
    signals: [{ signalName: "SIMPLE", intervals }],
  });
  await opened.visit("event?id=peak");
  return { ...opened, stored: () => opened.api("/events/peak") };
}

const TWO_HOURS = [1, 1].map((value) => ({ duration: "1h", value }));

describe.runIf(canRun)("The console's dialogs", () => {
  test("a correction that follows a modification at once is what stands", async () => {
    const { page, button, stored } = await runningEvent(TWO_HOURS);
    for (const [value, changed] of [
      ["3", "1 time"],
      ["2", "2 times"],
    ]) {
      await button("Modify").click();
      await page.getByLabel("Value from now").fill(value);
      await button("Send the change to 1 VEN").click();
      await sees(page.getByText(changed, { exact: true }));
    }
    expect((await stored()).signals[0].intervals.map(({ value }) => value).slice(-2)).toEqual([2, 1]);
  });

  test("an edit of an interval that has ended meanwhile is refused aloud", async () => {
    const { page, button, stored } = await runningEvent(TWO_HOURS);
    await button("Modify").click();
    await page.getByLabel("Value from now").fill("3");
    // No answer of the VTN's may set the page's clock right again.
    await page.route("**/v1/vtn", () => {});
    await page.clock.setFixedTime(Date.now() + 3_700_000);
    await button("Send the change to 1 VEN").click();
    await sees(page.getByText("An interval that you edited is over"));
    expect((await stored()).version).toBe(0);
  });

  test("a dialog stays until its request has ended, and a retry owns up to a lost answer", async () => {
    const { page, button, stored } = await runningEvent(TWO_HOURS);
    const held = [];
    await page.route("**/v1/events/peak?*", (route) =>
      route.request().method() === "PATCH" ? held.push(route) : route.continue(),
    );
    await button("Modify").click();
    await page.getByLabel("Duration in minutes").fill("90");
    await button("Send the change to 1 VEN").click();
    await expect.poll(() => held).toHaveLength(1);
    for (const _ of [1, 2]) await page.keyboard.press("Escape");
    await button("Back").click({ force: true });
    await held[0].fetch();
    await held[0].abort();
    await sees(page.getByRole("dialog").getByText("did not answer"));

    await page.unroute("**/v1/events/peak?*");
    await button("Send the change to 1 VEN").click();
    await sees(page.getByText("perhaps by your own earlier attempt"));
    expect(await stored()).toMatchObject({ version: 1, duration: "PT1H30M" });
  });
});
