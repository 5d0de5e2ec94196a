import { cpSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { writeBundle } from "../../src/device/bundle.js";
import { issueBundle } from "../../src/server/issuer.js";
import { Vtn } from "../../src/vtn/vtn.js";
import { ROOT, Site, Workbench } from "../device/sites.js";
import { codeBlocks } from "../support/manual.js";
import { hasProsody, requires } from "../support/requires.js";
import { withProsodyAlone, withVtn } from "../transport/xmpp/rig.js";

const example = (name) => join(ROOT, "examples", name);
const prosody = requires("The examples", "Prosody", await hasProsody());

async function outputOf(...args) {
  const program = new Workbench().node(...args);
  expect(await program.exited, program.stdout + program.stderr).toBe(0);
  return program.stdout.split("\n").slice(0, -1);
}

test("the examples type-check against what the package exports", async () => {
  expect(await outputOf(join(ROOT, "node_modules/typescript/bin/tsc"), "-p", example(""))).toEqual([]);
});

test("the embedded VTN sees the load fall", async () => {
  const [before, ...after] = await outputOf(example("embedded-vtn.mjs"));
  expect([before, ...after.sort()]).toEqual(["site-1 draws 10 kW", "site-1 answers optIn", "site-1 draws 4 kW"]);
});

test("the custom transport carries events to a worker, and its answers back", async () => {
  expect((await outputOf(example("custom-transport/main.mjs"))).sort()).toEqual([
    "The worker is asked for SIMPLE 1",
    "The worker is asked for SIMPLE 3",
    "level-1: optIn",
    "level-3: optIn",
  ]);
});

test("the manual's thermostat is the example, and has at most twenty lines", () => {
  const source = readFileSync(example("thermostat.mjs"), "utf8");
  expect(codeBlocks("docs/devices.md", "js")[0]).toBe(source);
  expect(source.trimEnd().split("\n").length).toBeLessThanOrEqual(20);
});

test("the embedding page names only methods that a Vtn has", () => {
  const page = readFileSync(join(ROOT, "docs/embedding.md"), "utf8");
  const table = /\| Subject.*?\n\n/s.exec(page)[0];
  const named = [...table.matchAll(/`(\w+)`/g)].map(([, name]) => name);
  expect(named).toContain("createEvent");
  expect(Object.getOwnPropertyNames(Vtn.prototype)).toEqual(expect.arrayContaining(named));
});

describe.runIf(prosody)("with a VTN", () => {
  const rig = withVtn();

  test("the thermostat cools less during an event, and not for a test", async () => {
    const site = await Site.enrolled(rig);
    const thermostat = site.node(example("thermostat.mjs"), "site-1");
    await site.call({ testEvent: true });
    const { eventID } = await site.call();
    await rig.vtn.cancelEvent(eventID);
    await expect.poll(() => thermostat.stdout).toBe("Cooling to 22 °C\nCooling to 24 °C\nCooling to 22 °C\n");
    await rig.vtn.requestReport({ vens: [site.venID], mode: "once" });
    await site.expectReading({ rID: "compressor", unit: "kW", value: 3.2 });
  });

  test("the battery follows a dispatch within its rating, reports, and obeys its storm switch", async () => {
    const site = await Site.enrolled(rig);
    const battery = site.node(example("battery.mjs"), "site-1", "1s");
    const dispatch = (value) => site.call({ signals: [{ signalName: "LOAD_DISPATCH", unit: "kW", value }] });
    await site.requestReports("TELEMETRY_USAGE", "TELEMETRY_STATUS", "x-STATE_OF_CHARGE");
    expect(await site.call()).toMatchObject({ optType: "optOut", responseCode: 460 });
    expect(await dispatch(-50)).toMatchObject({ optType: "optOut", responseCode: 200 });
    expect(await dispatch(-4)).toMatchObject({ optType: "optIn" });
    await site.expectReading({ rID: "power", value: -4 });
    await site.expectReading({ rID: "charge", unit: "kWh", value: expect.toSatisfy((kWh) => kWh > 9 && kWh < 10) });
    await site.expectReading({ rID: "battery", status: { oadrOnline: true, oadrManualOverride: false } });

    battery.child.kill("SIGUSR2");
    await expect.poll(() => rig.vtn.ven(site.venID).schedules).toMatchObject([{ optReason: "emergency" }]);
    await expect.poll(() => battery.stdout).toBe("Power: -4 kW\nPower: 0 kW\n");
  });

  test("the relay, run as the manual says, opens for an event and closes after it", async () => {
    const site = await Site.enrolled(rig);
    for (const name of ["relay.sh", "relay.json"]) cpSync(example(name), site.path(name));
    const client = site.shell(codeBlocks("docs/devices.md", "sh")[0]);
    const relay = () => readFileSync(site.path("relay-state"), "utf8");
    const { eventID } = await site.call({ eventID: "peak-1" });
    await expect.poll(relay).toBe("0\n");
    await rig.vtn.cancelEvent(eventID);
    await expect.poll(relay).toBe("1\n");
    await site.call({ testEvent: true });
    await expect.poll(() => client.lines().filter(({ type, ok }) => type === "result" && ok)).toHaveLength(3);
    expect([relay(), client.stderr]).toEqual(["1\n", ""]);

    const withoutTimes = (line) => JSON.stringify(line).replace(/\d{4}-[\d-]+T[\d:.]+Z/g, "TIME");
    const shown = JSON.parse(codeBlocks("docs/devices.md", "json")[0]);
    expect(withoutTimes(client.lines().find(({ type }) => type === "signal"))).toBe(withoutTimes(shown));
  });

  test("the manual's opts take one resource out, and send a schedule", async () => {
    const site = await Site.enrolled(rig);
    site.write({ "opts.mjs": codeBlocks("docs/devices.md", "js")[1] });
    const device = site.node("opts.mjs", "site-1");
    const { eventID } = await site.call();
    const end = new Date(Date.parse((await rig.vtn.event(eventID)).dtstart) + 3_600_000).toISOString();
    await expect.poll(() => device.stdout).toBe(`hvac: 1 signal until ${end.slice(0, 19)}Z\nfreezer: 0 signals\n`);
    await expect.poll(() => rig.vtn.ven(site.venID).schedules).toMatchObject([{ optType: "optOut" }]);
  });
});

describe.runIf(prosody)("with Prosody alone", () => {
  const rig = withProsodyAlone();

  test("the embedding page's VTN gets an answer through it", async () => {
    const bench = new Workbench();
    symlinkSync(rig.home.paths.root, bench.path("oadr-home"));
    await writeBundle(bench.path("site-1"), await issueBundle(rig.home, "site-1", "ecc"));
    bench.write({ "vtn.mjs": codeBlocks("docs/embedding.md", "js")[0] });
    const vtn = bench.node("vtn.mjs");
    bench.oadr("client", "--bundle", "site-1");
    await expect.poll(() => vtn.stdout + vtn.stderr).toBe("site-1 answers optIn\n");
  });
});
