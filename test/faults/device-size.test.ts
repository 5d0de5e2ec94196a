import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { pkiFiles } from "../../src/pki/development-pki.js";
import { launch } from "../../src/prosody/launch.js";
import { locateProsody } from "../../src/prosody/locate.js";
import { CONFIG_FILE } from "../../src/prosody/settings.js";
import { readHome, readSecret } from "../../src/server/home.js";
import { Operator } from "../support/oadr.js";
import { hasProsody, requires } from "../support/requires.js";
import { startProxy } from "../support/tcp-proxy.js";
import { temporaryDirectory } from "../support/temporary.js";
import { serveOneSite } from "./device-rig.js";

const LIMIT = 32 * 1024;

/** A module that takes XEP-0478 out of the stream features. */
const SILENCE = `module:hook("stream-features", function (event)
  event.features:remove_children("limits", "urn:xmpp:stream-limits:0");
end, -2000);`;

/** Our Prosody, but with a small stanza limit. */
async function siteOnSmallServer(announces) {
  const operator = await Operator.withHome("--external-server");
  const { paths, config } = await readHome(operator.home);
  const directory = temporaryDirectory();
  cpSync(dirname(CONFIG_FILE), directory, { recursive: true });
  const file = join(directory, "prosody.cfg.lua");
  const small = readFileSync(file, "utf8").replace(/^c2s_stanza_size_limit = .*$/m, `c2s_stanza_size_limit = ${LIMIT}`);
  writeFileSync(file, announces ? small : small.replace('modules_enabled = { "oadr"', '$&, "silence"'));
  writeFileSync(join(directory, "modules/mod_silence.lua"), SILENCE);
  const secret = await readSecret(paths.componentSecret);
  const settings = { ...config.xmpp, secret, directory, tls: pkiFiles(paths.pki) };
  onTestFinished((await launch(await locateProsody(), file, settings, () => {})).stop);
  return serveOneSite(operator);
}

/** A listener of the test's own that hangs up on everyone. */
async function refusingPort() {
  return Object.assign(await startProxy({ port: 0 }), { refusing: true }).port;
}

const feedOf = (bytes) =>
  `<feed xmlns="http://www.w3.org/2005/Atom"><id>urn:example:feed</id><title>${"é".repeat(bytes / 2)}</title>` +
  "<updated>2027-07-05T12:00:00Z</updated></feed>";
const minutesAgo = (minutes) => new Date((Math.floor(Date.now() / 60_000) - minutes) * 60_000).toISOString();
const range = (length) => Array.from({ length }, (_, index) => index);
const losses = (device) => device.said("connection").filter(({ connected }) => !connected);

const GREEN_BUTTON = { reports: [{ reportName: "HISTORY_GREENBUTTON", points: [{ rID: "feed" }] }] };

async function expectStillServed(site, device) {
  const eventID = await site.createEvent();
  await expect.poll(async () => (await site.event(eventID)).responses).toMatchObject([{ optType: "optIn" }]);
  expect(device.said("event").filter(({ event }) => event.eventID === eventID)).toHaveLength(1);
  expect(site.server.stderr.split("The VTN is ready")[1]).not.toMatch(/attached/i);
}

describe.runIf(requires("A VEN's payload that is too large", "Prosody", await hasProsody())).each([
  ["announces its limit", true],
  ["keeps its limit to itself", false],
])("on a server that %s", (_, announces) => {
  test("a backlog of long rIDs and of statuses is split by its bytes, and all of it arrives", async () => {
    const site = await siteOnSmallServer(announces);
    const rID = "é&".repeat(300);
    const reports = [{ reportName: "TELEMETRY_STATUS", points: [{ rID: "pump" }] }];
    const device = await site.startDevice({ meters: [{ rID, unit: "kW" }], reports });
    const times = range(500).map((index) => minutesAgo(510 - index));
    const status = (index) => ({
      oadrOnline: true,
      oadrManualOverride: false,
      oadrLoadControlState: { oadrCapacity: { oadrCurrent: index } },
    });
    await device.call("record", ...times.map((dtstart, value) => ({ rID, value, dtstart })));
    await device.call("record", ...times.map((dtstart, index) => ({ rID: "pump", status: status(index), dtstart })));
    await site.requestReport({ mode: "history", from: "-1d" });
    await site.requestReport({ report: "TELEMETRY_STATUS", from: "-1d" });

    const good = async (report) => (await site.readings(report)).filter(({ bad }) => !bad);
    const every = { interval: 200 };
    await expect.poll(async () => (await good("HISTORY_USAGE")).map(({ value }) => value), every).toEqual(range(500));
    await expect
      .poll(async () => (await good("TELEMETRY_STATUS")).map((each) => each.status), every)
      .toEqual(range(500).map(status));
    await expectStillServed(site, device);
    if (announces) expect([losses(device), device.errors()]).toEqual([[], []]);
    else expect(losses(device).length).toSatisfy((count) => count >= 1 && count <= 6);
  });

  test("a feed or a schedule that cannot be split is refused by name, and what is behind it arrives", async () => {
    const site = await siteOnSmallServer(announces);
    const sizes = [1000, 3_000_000, 2000];
    // Recorded before the VEN has ever seen the server.
    const offline = await site.startDevice({ ...GREEN_BUTTON, proxy: `http://127.0.0.1:${await refusingPort()}` });
    const times = sizes.map((_, index) => minutesAgo(10 - index));
    await offline.call(
      "record",
      ...sizes.map((size, index) => ({ rID: "feed", feed: feedOf(size), dtstart: times[index] })),
    );
    await offline.kill();

    const device = await site.startDevice(GREEN_BUTTON);
    await site.requestReport({ report: "HISTORY_GREENBUTTON", from: "-1h" });
    const feeds = async () =>
      (await site.readings("HISTORY_GREENBUTTON")).map(({ feed }) => feed.match(/é/g).length * 2);
    await expect.poll(feeds).toEqual([1000, 2000]);
    expect(device.errors().at(-1)).toMatch(
      new RegExp(`over the XMPP server's limit.* HISTORY_GREENBUTTON for ${times[1].replace(".000", "")} is left out`),
    );
    await expect(device.call("record", { rID: "feed", feed: feedOf(sizes[1]) })).rejects.toThrow("in several parts");

    const windows = range(900).map((hour) => ({ dtstart: `+${hour + 2}h`, duration: "30m" }));
    const large = await device.call("schedule", { optType: "optOut", windows });
    const optID = await device.call("schedule", { optType: "optIn", windows: windows.slice(0, 1) });
    await expect.poll(site.schedules).toMatchObject([{ optID }]);
    expect(device.errors().at(-1)).toMatch(new RegExp(`The opt ${large} does not count.*over the XMPP server's limit`));
    await expectStillServed(site, device);
    expect(losses(device).length).toBeLessThanOrEqual(announces ? 0 : 6);
  });
});
