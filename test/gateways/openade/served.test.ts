// The built `oadr serve`, with Prosody, a VEN, oauthlib as the third party, and a customer in Chromium.
import { X509Certificate } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { describe, expect, test } from "vitest";
import { CHROMIUM, openPage, sees } from "../../console/browser.js";
import { hasOauthlib, PYTHON } from "../../interop/python.js";
import { codeBlocks } from "../../support/manual.js";
import { freePort } from "../../support/network.js";
import { Operator, start } from "../../support/oadr.js";
import { hasProsody, requires } from "../../support/requires.js";
import { answering, authority, issue, startOffice } from "../outbox/rig.js";
import { meterReadingsIn, send } from "./rig.js";

const SUITE = "OpenADE, served";
const THIRD_PARTY = fileURLToPath(new URL("third_party.py", import.meta.url));
const SECRET = "a+secret/with=signs&%20in~it!*'()";
const TITLE = '<img src=x onerror="alert(1)"> & Co';
const DEVICE = {
  sampleEvery: "1s",
  meters: [
    { rID: "power", unit: "W", command: "echo 41500" },
    { rID: "energy", unit: "Wh", command: "echo 12" },
  ],
};

/** With the manual's settings, but for its addresses. */
async function configured(party = {}) {
  const [operator, port] = [await Operator.withHome(), await freePort()];
  const office = await startOffice(answering(200, { "content-type": "text/html" }, "<h1>Welcome back</h1>"));
  const write = (name, content) => writeFileSync(join(operator.home, name), content, { mode: 0o600 });
  const { cert, key } = await issue("server", "public", ["localhost"]);
  write("public.pem", cert + key);
  write("office.pem", authority.cert);
  write("acme.secret", `\ufeff${SECRET}\r\n`);
  const { openade } = JSON.parse(`{${codeBlocks("docs/openade.md", "json")[0]}}`).gateways;
  const callback = `${office.url}/back`;
  Object.assign(openade.thirdParties[0], { url: office.url, ca: "office.pem", callback, title: TITLE }, party);
  const config = JSON.parse(readFileSync(join(operator.home, "oadr.json"), "utf8"));
  const added = { gateways: { openade: { ...openade, port } }, certificates: { gateways: { cert: "public.pem" } } };
  write("oadr.json", JSON.stringify({ ...config, ...added }));
  return { operator, office, callback, write, origin: `https://localhost:${port}` };
}

describe.runIf(requires(SUITE, "Prosody", await hasProsody()))(SUITE, () => {
  const hasClients = requires(SUITE, "python3-oauthlib", hasOauthlib()) && requires(SUITE, "Chromium", !!CHROMIUM);

  test.runIf(hasClients)(
    "a customer consents, a VEN's telemetry reaches the third party, and withdrawal stops it",
    async () => {
      const { operator, office, callback, origin } = await configured();
      writeFileSync(join(operator.directory, "device.json"), JSON.stringify(DEVICE));
      await operator.ok("ven", "add", "site-1", "--out", "site-1");
      await operator.ok("customer", "add", "account-17", "--ven", "site-1", "--from", "-1d", "--label", "<b>Shop</b>");
      const server = await operator.serve();
      await operator.client("site-1", "--device", "device.json");
      await operator.ok("report", "request", "--ven", "site-1", "--granularity", "1s");

      const party = start(PYTHON, [THIRD_PARTY, origin, join(operator.home, "office.pem"), SECRET, callback]);
      await expect.poll(() => party.lines().length || party.stderr).toBe(1);
      const { page, faults } = await openPage([origin, new URL(callback).origin], { ignoreHTTPSErrors: true });
      const press = (name) => page.getByRole("button", { name }).click();
      await page.goto(party.lines()[0].visit);
      await sees(page.getByText(`${TITLE} asks for your usage data. Nothing is shared`));
      await page.goto((await operator.ok("customer", "link", "account-17")).trim());
      await press("Sign in");
      await sees(page.getByRole("heading", { name: `${TITLE} asks for your usage data` }));
      await sees(page.getByLabel("<b>Shop</b>, with its readings since"));
      await sees(
        page.getByText(
          `until ${new Intl.DateTimeFormat("en-GB", { dateStyle: "long", timeZone: "UTC" }).format(Date.now() + 90 * 86_400_000)}`,
        ),
      );
      await press("Allow");
      await sees(page.getByText("Welcome back"));
      party.child.stdin.end(`${page.url()}\n`);
      expect(await party.exited, party.stderr).toBe(0);
      const { id, channels } = party.lines()[1];

      const documents = () => office.bodies.filter(Boolean);
      const values = (mRID) =>
        documents()
          .flatMap(meterReadingsIn)
          .filter((each) => each.CustomerAuthorisation.mRID === mRID)
          .flatMap((each) =>
            (each.Reading ?? each.IntervalReading).map(({ value }) => `${each.ReadingType.mRID} ${value}`),
          );
      await expect.poll(() => documents().length).toBeGreaterThan(1);
      expect(channels.map(({ key }) => [...new Set(values(key))])).toEqual([
        ["0.6.7.1.0.12.0.0.0.3.72 0.012"],
        ["12.0.6.1.0.8.0.0.0.3.38 41.5"],
      ]);

      office.close();
      const waiting = async () => (await operator.json("outbox", "list")).queues[0].waiting;
      await expect.poll(waiting).toBeGreaterThan(0);
      await page.goto(origin);
      await press("Withdraw");
      await sees(page.getByText("Withdrawn by you"));
      const [sent, withdrawnAt] = [documents().length, new Date().toISOString()];
      await server.stop("SIGKILL");
      await office.reopen();
      await operator.serve();
      await expect
        .poll(async () => (await operator.json("report", "export", "--from", withdrawnAt)).readings.length)
        .toBeGreaterThan(3);
      await expect.poll(waiting).toBe(0);
      expect([documents().length, faults]).toEqual([sent, []]);
      expect(await operator.ok("customer", "show", "account-17")).toMatch(
        new RegExp(`${id} +acme +withdrawn by the customer`),
      );
      expect(await operator.ok("audit")).toMatch(/customer account-17 .* withdrawConsent +account-17/);
    },
  );

  test("it does not start with a weak secret, and takes up a new certificate", async () => {
    const { operator, write, origin } = await configured();
    write("acme.secret", "short");
    expect((await operator.run("serve")).stderr).toContain("The secretFile of openade/acme: Expected the secret alone");
    write("acme.secret", SECRET);
    await operator.serve();
    const { cert, key } = await issue("server", "renewed", ["localhost"]);
    write("public.pem", cert + key);
    await expect
      .poll(async () => (await send(`${origin}/openade/`)).fingerprint)
      .toBe(new X509Certificate(cert).fingerprint);
    expect(await operator.ok("certificates", "list")).toMatch(/gateways +renewed/);
  });
});
