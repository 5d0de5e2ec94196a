// What only the VEN does with reports: a device's meters and resources, and readings that last through a restart.
import { expect, test } from "vitest";
import { VenFiles } from "../../src/store/files/ven-files.js";
import { at, energy, minuteOf, power, range, reportRequest } from "../reporting/roles.js";
import { memoryNetwork, overEachNetwork } from "../support/network.js";
import { ScriptedVtn } from "../support/scripted-vtn.js";
import { temporaryDirectory } from "../support/temporary.js";

const ask = (vtn, changes) =>
  vtn.push({ kind: "oadrCreateReport", requestID: "", oadrReportRequest: [reportRequest("r", changes)] });

const payloadsIn = (vtn) =>
  vtn
    .requests("oadrUpdateReport")
    .flatMap(({ oadrReport }) => oadrReport[0].intervals)
    .flatMap(({ dtstart, streamPayloadBase }) => streamPayloadBase.map((payload) => ({ dtstart, ...payload })));

const STATUS = { report: "TELEMETRY_STATUS", rIDs: ["pump"] };
const online = { oadrOnline: true, oadrManualOverride: false };
const pump = (status) => ({ resources: [{ resourceID: "pump", status }] });

overEachNetwork("a device's reports", (network) => {
  test("rules 333, 510 (VEN): meters and a resource's status are offered as the three standard reports", async () => {
    const vtn = await ScriptedVtn.start(network(), { meters: [power], sampleEvery: "10s", ...pump(() => online) });
    const oadrSamplingRate = { oadrMinPeriod: "PT10S" };
    expect(vtn.requests("oadrRegisterReport")[0].oadrReport).toMatchObject([
      { reportName: "METADATA_TELEMETRY_USAGE", oadrReportDescription: [{ oadrSamplingRate }] },
      { reportName: "METADATA_HISTORY_USAGE" },
      {
        reportName: "METADATA_TELEMETRY_STATUS",
        oadrReportDescription: [{ rID: "pump", reportDataSource: { resourceID: ["pump"] }, oadrSamplingRate }],
      },
    ]);
    await ask(vtn, { ...STATUS, back: "PT0S" });
    expect(payloadsIn(vtn)).toMatchObject([{ payloadBase: online }]);
  });

  test("rule 334 (VEN): every interval of a status report has the same parts of the load control state", async () => {
    const oadrCapacity = { oadrCurrent: 0.5 };
    const states = [{ oadrCapacity, oadrSetPoint: { oadrCurrent: 21 } }, { oadrCapacity }];
    const status = () => ({ ...online, oadrLoadControlState: states.shift() ?? expect.fail("The pump is gone.") });
    const vtn = await ScriptedVtn.start(network(), pump(status));
    await ask(vtn, { ...STATUS, back: "PT3M" });
    await vtn.advance("2m");
    expect(payloadsIn(vtn).map((each) => [each.payloadBase.oadrLoadControlState, each.oadrDataQuality])).toEqual([
      [{ oadrCapacity }, undefined],
      [{ oadrCapacity }, undefined],
      [{ oadrCapacity: { oadrCurrent: 0 } }, "Quality Bad - Sensor Failure"],
    ]);
  });

  test("rule 510 (VEN): a hundred readings are kept, through a restart, however short `keep` is", async () => {
    const reports = [{ reportName: "TELEMETRY_USAGE", keep: "1m", points: [{ rID: "power", unit: "kW" }] }];
    const vtn = await ScriptedVtn.start(network(), { reports, store: new VenFiles(temporaryDirectory()) });
    await vtn.ven.record(...range(-99, 1).map((minute) => ({ rID: "power", value: minute, dtstart: at(minute) })));
    await vtn.restartVen();
    await ask(vtn, { report: "HISTORY_USAGE", every: "PT0S", dtstart: at(-99) });
    expect(payloadsIn(vtn).map(({ payloadBase }) => payloadBase.value)).toEqual(range(-99, 1));
  });

  test("rule 318 (VEN): a status from before the device was switched off is not given for the time while it was", async () => {
    const vtn = await ScriptedVtn.start(
      network(),
      pump(() => online),
    );
    await vtn.advance("1m");
    await vtn.ven.stop();
    await vtn.advance("5m");
    await vtn.startOurVen();
    await ask(vtn, { ...STATUS, every: "PT5M" });
    expect(payloadsIn(vtn).map((each) => each.oadrDataQuality)).toEqual([undefined, "Quality Bad - Non Specific"]);
  });
});

test("a correction sends no placeholders for readings that a full buffer has given up", async () => {
  const vtn = await ScriptedVtn.start(memoryNetwork(), { meters: [power], bufferBytes: 300 });
  await ask(vtn, {});
  await vtn.advance("8m");
  await vtn.ven.record({ rID: "power", value: 42, dtstart: at(1) });
  await vtn.advance("1m");
  expect(payloadsIn(vtn).filter((each) => each.oadrDataQuality)).toEqual([]);
  expect(minuteOf(payloadsIn(vtn).at(-1).dtstart)).toBe(9);
});

test("a clock that is set back a little does not have a period's energy read twice", async () => {
  let reads = 0;
  const vtn = await ScriptedVtn.start(memoryNetwork(), { meters: [{ ...energy, read: () => ++reads }] });
  await vtn.advance("1m");
  for (const timer of vtn.clock.timers) timer.at -= 1000;
  await vtn.advance("1m");
  await ask(vtn, { rIDs: ["energy"] });
  expect(payloadsIn(vtn).map(({ payloadBase }) => payloadBase.value)).toEqual([1, 2]);
});

test("the largest statuses go in reports that fit a stock XMPP server's 256 KiB", async () => {
  const value = { oadrMin: -0.123456, oadrMax: 0.123456, oadrCurrent: 0.123456, oadrNormal: 0.123456 };
  const parts = ["oadrCapacity", "oadrLevelOffset", "oadrPercentOffset", "oadrSetPoint"];
  const status = { ...online, oadrLoadControlState: Object.fromEntries(parts.map((part) => [part, value])) };
  const reports = [{ reportName: "TELEMETRY_STATUS", points: [{ rID: "pump" }] }];
  const vtn = await ScriptedVtn.start(memoryNetwork(), { reports });
  await vtn.ven.record(...range(-249, 1).map((minute) => ({ rID: "pump", status, dtstart: at(minute) })));
  await ask(vtn, { ...STATUS, dtstart: at(-249) });
  expect(payloadsIn(vtn).map(({ dtstart }) => minuteOf(dtstart))).toEqual(range(-249, 1));
  expect(Math.max(...vtn.wire.log.map(({ xml }) => xml.length))).toBeLessThan(256 * 1024);
});
