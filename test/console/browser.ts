import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium, type Locator } from "playwright-core";
import { expect, onTestFinished } from "vitest";
import { Operator } from "../support/oadr.js";

export const CHROMIUM = (process.env.PATH ?? "")
  .split(delimiter)
  .flatMap((directory) => ["chromium", "chromium-browser", "google-chrome"].map((name) => join(directory, name)))
  .find((path) => existsSync(path));

const OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"];

export const sees = (locator: Locator): Promise<void> => locator.first().waitFor();

/** `faults` are errors in the page, those of its content security policy among them, and requests to any other origin. */
export async function openPage(origins: string[], options = {}) {
  const browser = await chromium.launch({ executablePath: CHROMIUM, args: OFFLINE });
  onTestFinished(() => browser.close());
  const context = await browser.newContext({ locale: "en-US", timezoneId: "Asia/Kolkata", ...options });
  context.setDefaultTimeout(20_000);
  const page = await context.newPage();
  const faults: string[] = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => message.type() === "error" && faults.push(message.text()));
  page.on("request", (request) => origins.includes(new URL(request.url()).origin) || faults.push(request.url()));
  return { page, faults };
}

/** A running VTN, and Chromium signed in to its console. */
export async function openConsole() {
  const operator = await Operator.withHome();
  const server = await operator.serve();
  const { url } = await operator.json("console");
  const [origin, token] = url.split("/#token=");
  const { page, faults } = await openPage([origin]);
  await page.goto(url);

  async function api(path: string, body?: object, method = body ? "POST" : "GET") {
    const headers = { authorization: `Bearer ${token}`, "content-type": "application/json" };
    const response = await fetch(`${origin}/v1${path}`, { method, headers, body: JSON.stringify(body) });
    expect(response.ok, await response.clone().text()).toBe(true);
    return response.json();
  }
  const button = (name: string | RegExp): Locator => page.getByRole("button", { name, exact: true });
  const visit = (place: string) => page.goto(`${origin}/#/${place}`);
  return { operator, server, origin, token, page, faults, api, button, visit };
}
