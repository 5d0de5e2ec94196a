import { once } from "node:events";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { unzipSync } from "fflate";
import { describe, expect, onTestFinished, test } from "vitest";
import { hasProsody, requires } from "../support/requires.js";
import { CHROMIUM, openConsole, sees } from "./browser.js";

const EVENT = { all: true, dtstart: "now", duration: "1h", signals: [{ signalName: "SIMPLE", value: 2 }] };
const canRun = requires("The console", "Chromium and Prosody", !!CHROMIUM && (await hasProsody()));

describe.runIf(canRun)("The console", () => {
  test("an operator enrols a VEN, sends it an event, sees its answer, and modifies and cancels the event", async () => {
    const { operator, page, token, faults, api, button, visit } = await openConsole();
    await page.getByRole("link", { name: "Enrol the first VEN" }).click();
    expect(page.url()).not.toContain(token);
    await page.getByLabel("Name").fill("site-1");
    const [download] = await Promise.all([page.waitForEvent("download"), button(/^Enrol and/).click()]);
    mkdirSync(join(operator.directory, "site-1"));
    for (const [name, content] of Object.entries(unzipSync(readFileSync(await download.path())))) {
      writeFileSync(join(operator.directory, name), content, { mode: 0o600 });
    }
    await page.getByRole("link", { name: "Open its page" }).click();
    await sees(page.getByText("Listening", { exact: true }));
    const client = await operator.client("site-1");
    await page.getByText("oadrCreatePartyRegistration").first().click();
    await sees(page.locator("pre", { hasText: /\n {6,}<\S*oadrTransportName>xmpp</ }));

    await page.getByRole("link", { name: "New event" }).click();
    await page.getByLabel("Now", { exact: true }).check();
    await sees(page.getByText("1 VEN, 1 online now"));
    await button("Review and send").click();
    await button("Send event").click();
    await sees(button(/^Opted in 1/));
    await sees(page.getByText("GMT+5:30"));

    await button("Modify").click();
    await page.getByLabel("Value from now").fill("3");
    await page.getByLabel("Duration in minutes").fill("90");
    await button("Send the change to 1 VEN").click();
    await sees(page.getByText("1 h 30 min"));
    const [{ eventID, signals }] = (await api("/events")).events;
    expect(signals[0].intervals.at(-1).value).toBe(3);
    await button("Cancel event").click();
    await button("Cancel it for 1 VEN").click();
    await sees(page.getByText("Cancellation confirmed"));
    expect(client.stdout).toContain(eventID);
    expect(faults).toEqual([]);

    await api("/events", { ...EVENT, eventID: "contested" });
    await visit("event?id=contested");
    await sees(page.getByRole("heading", { name: "Event contested" }));
    await button("Modify").click();
    await api("/events/contested", { version: 0, duration: "2h" }, "PATCH");
    await page.getByLabel("Duration in minutes").fill("30");
    await button("Send the change to 1 VEN").click();
    await sees(page.getByText("Somebody else has changed this event"));
  });

  test("names made of markup stay text, and no page overflows at 380 px", async () => {
    const { page, faults, api, visit } = await openConsole();
    const name = `=<img src=x onerror="alert('x')">&amp;/?#${"W".repeat(20)}`;
    const id = encodeURIComponent(name);
    await api("/vens", { venID: name, fingerprint: "ab".repeat(32) });
    await api(`/groups/${id}/additions`, { vens: [name] });
    await api("/events", { ...EVENT, eventID: "peak", vtnComment: name });
    await page.setViewportSize({ width: 380, height: 800 });
    const places = {
      fleet: "td",
      [`ven?id=${id}`]: ".remark",
      "fleet?view=groups": "td",
      events: ".remark",
      "event?id=peak": "td",
      [`new-event?group=${id}`]: "li",
      [`telemetry?group=${id}`]: "td",
    };
    const width = (): Promise<number> => page.evaluate("document.documentElement.scrollWidth");
    for (const [place, holder] of Object.entries(places)) {
      await visit(place);
      await sees(page.locator(holder, { hasText: name }));
      expect(await page.locator("main img").count(), place).toBe(0);
      expect(await width(), place).toBe(380);
    }
    await visit("enrol");
    await sees(page.getByLabel("Name"));
    expect([await width(), faults]).toEqual([380, []]);
  });

  test("a page from another origin can neither read nor change anything", async () => {
    const { page, origin, api } = await openConsole();
    await sees(page.getByText("No VEN is enrolled yet"));
    const form = `<form method="post" enctype="text/plain" action="${origin}/v1/groups/x/additions"><button>Go</button></form>`;
    const other = createServer((_, response) =>
      response.setHeader("content-type", "text/html").end(`${form}<iframe src="${origin}/"></iframe>`),
    );
    await once(other.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => void other.close().closeAllConnections());
    // The same tab, which still holds the token.
    await page.goto(`http://127.0.0.1:${(other.address() as AddressInfo).port}/`);
    expect(page.frames()[1]?.url()).toMatch(/^chrome-error:/);
    const outcomes = await page.evaluate(async (vtn) => {
      const post = { method: "POST", body: '{"vens":[]}', credentials: "include" } as const;
      const attempts = [
        fetch(`${vtn}/v1/vens`, { credentials: "include" }),
        fetch(`${vtn}/v1/groups/x/additions`, { ...post, headers: { "content-type": "application/json" } }),
      ];
      await Promise.allSettled([...attempts, fetch(`${vtn}/v1/groups/x/additions`, { ...post, mode: "no-cors" })]);
      return (await Promise.allSettled(attempts)).map(({ status }) => status);
    }, origin);
    expect(outcomes).toEqual(["rejected", "rejected"]);
    const [posted] = await Promise.all([
      page.waitForResponse((each) => each.request().isNavigationRequest()),
      page.getByText("Go").click(),
    ]);
    expect([posted.status(), (await api("/groups")).total]).toEqual([401, 0]);
  });

  test("it says when it has lost the server, and catches up when that is back", async () => {
    const { operator, server, page } = await openConsole();
    await sees(page.getByText("No VEN is enrolled yet"));
    await server.stop();
    await sees(page.getByText("lost the server"));
    await operator.ok("ven", "add", "meanwhile", "--fingerprint", "cd".repeat(32));
    await operator.serve();
    await sees(page.getByRole("link", { name: "meanwhile" }));
    expect(await page.getByText("lost the server").count()).toBe(0);
  });

  test("an event is sent by keyboard alone", async () => {
    const { page, faults, api, button } = await openConsole();
    await api("/vens", { venID: "site-1", fingerprint: "ab".repeat(32) });
    for (const [target, keys] of [
      [page.getByRole("link", { name: "New event" }), "\n"],
      [page.getByLabel("Value"), "3\n"],
      [button("Send event"), "\n"],
    ] as const) {
      await sees(target);
      const tabbed = () => page.keyboard.press("Tab").then(() => target.and(page.locator(":focus")).count());
      await expect.poll(tabbed).toBe(1);
      await page.keyboard.type(keys);
    }
    await sees(button(/^Silent 1/));
    expect((await api("/events")).events).toMatchObject([{ signals: [{ intervals: [{ value: 3 }] }] }]);
    expect(faults).toEqual([]);
  });

  test("telemetry shows load with an event shaded, and a read-only token is offered no change", async () => {
    const { operator, page, faults, api, button, visit } = await openConsole();
    operator.start("fleet", "--vens", "2", "--sample-every", "1s");
    await expect.poll(async () => (await api("/fleet")).registered).toBe(2);
    await visit("telemetry?from=-1m");
    await button("Request reports").first().click();
    await page.getByLabel("A reading every").fill("1s");
    await page.getByLabel("Sent every").fill("1s");
    await button("Request").click();
    await sees(page.getByText("2 of 2 VENs"));
    const violetPixels = (): Promise<number> =>
      page
        .locator("canvas")
        .first()
        .evaluate((canvas: HTMLCanvasElement) => {
          const data =
            canvas.getContext("2d")?.getImageData(0, 0, canvas.width, canvas.height).data ?? new Uint8ClampedArray();
          return data.filter((red, at) => at % 4 === 0 && red > data[at + 1] + 15 && data[at + 2] > red + 40).length;
        });
    expect(await violetPixels()).toBeLessThan(1000);
    await api("/events", { ...EVENT, eventID: "peak" });
    await expect.poll(violetPixels).toBeGreaterThan(5000);

    await button("Sign out").click();
    await page.getByLabel("Or paste a token").fill((await operator.json("console", "--read-only")).url);
    await button("Sign in").click();
    await page.getByRole("link", { name: "peak" }).click();
    await sees(button(/^Opted in 2/));
    expect([await button(/Modify|Cancel/).count(), faults]).toEqual([0, []]);
  });
});
