// What our side says that it can report.
import { expect, test } from "vitest";
import { ok } from "../support/scripted-ven.js";
import { at, codeOf, energy, inEachRole, power, reportRequest, usage } from "./roles.js";

const status = { reportName: "TELEMETRY_STATUS", points: [{ rID: "pump" }] };
const METADATA = { report: "METADATA", rIDs: ["0"], every: "PT0S" };

inEachRole("metadata", (role, start) => {
  test(`rules 301, 305, 309 (${role}): with nothing to offer, an empty oadrRegisterReport comes first [empty registration]`, async () => {
    const peer = await start();
    const [first] = peer.received.filter(({ kind }) => !/Registration$/.test(kind));
    expect(first.kind).toBe("oadrRegisterReport");
    expect(first).not.toHaveProperty("oadrReport");
  });

  test(`rules 305, 306, 311, 312, 331${role === "VEN" ? ", 333" : ""} (${role}): metadata describes every report in full [required fields]`, async () => {
    const peer = await start([{ ...usage(power, energy), keep: "2h" }, status]);
    const [{ oadrReport }] = peer.got("oadrRegisterReport");
    const rate = { oadrMinPeriod: "PT1M", oadrMaxPeriod: "PT2H" };
    const read = { reportType: "usage", readingType: "Direct Read" };
    const oadrReportDescription = [
      {
        rID: "power",
        ...read,
        itemBase: { kind: "powerReal", itemUnits: "W", siScaleCode: "k" },
        oadrSamplingRate: { ...rate, oadrOnChange: true },
      },
      { rID: "energy", ...read, itemBase: { kind: "energyReal" }, oadrSamplingRate: { ...rate, oadrOnChange: false } },
    ];
    const common = { reportRequestID: "0", duration: "PT2H", oadrReportDescription };
    expect(oadrReport).toMatchObject([
      { reportName: "METADATA_TELEMETRY_USAGE", reportSpecifierID: "TELEMETRY_USAGE", ...common },
      { reportName: "METADATA_HISTORY_USAGE", reportSpecifierID: "HISTORY_USAGE", ...common },
      {
        reportName: "METADATA_TELEMETRY_STATUS",
        duration: "PT240H",
        oadrReportDescription: [{ reportType: "x-resourceStatus", readingType: "x-notApplicable" }],
      },
    ]);
  });

  test(`rules 305, 307, 311, 343 (${role}): metadata holds nothing that was not declared or is not allowed [forbidden fields]`, async () => {
    const peer = await start([{ ...status, points: [{ rID: "pump", endDeviceAsset: [] }] }]);
    const [registration] = peer.got("oadrRegisterReport");
    const [report] = registration.oadrReport;
    expect(registration).not.toHaveProperty("reportRequestID");
    expect(Object.keys(report).sort().join(" ")).toBe(
      "createdDateTime duration oadrReportDescription reportName reportRequestID reportSpecifierID",
    );
    expect(Object.keys(report.oadrReportDescription[0]).sort().join(" ")).toBe(
      "oadrSamplingRate rID readingType reportType",
    );
  });

  test(`rules 302, 307 (${role}): a point names its sources, its market context and its device classes`, async () => {
    const reportDataSource = { groupID: ["north"], resourceID: ["a", "b"] };
    const marketContext = "http://example.com/peak";
    const peer = await start([usage({ ...power, reportDataSource, marketContext, endDeviceAsset: ["Water_Heater"] })]);
    const [described] = peer.got("oadrRegisterReport")[0].oadrReport[0].oadrReportDescription;
    expect(described).toMatchObject({ reportDataSource, marketContext });
    expect(described.reportSubject).toEqual({ endDeviceAsset: ["Water_Heater"] });
  });

  test(`rules 301, 308, 311, 327 (${role}): metadata is sent on request, whatever the rID, under the request's ID`, async () => {
    const peer = await start([status]);
    const answer = await peer.ask("again", { ...METADATA, rIDs: ["anything"] });
    expect(answer).toMatchObject({ kind: "oadrCreatedReport", eiResponse: { responseCode: "200" } });
    await peer.advance("3m");
    expect(peer.got("oadrRegisterReport").slice(1)).toMatchObject([
      { reportRequestID: "again", oadrReport: [{ reportRequestID: "0", reportSpecifierID: "TELEMETRY_STATUS" }] },
    ]);
  });

  test(`rules 306, 324 (${role}): sending metadata ends the requests for data, and a periodic one for metadata goes on`, async () => {
    const peer = await start([usage(power)]);
    await peer.ask("data");
    await peer.ask("described", { ...METADATA, back: "PT2M" });
    await peer.advance("4m");
    expect(codeOf(await peer.cancel(["described"]))).toBe("200");
    await peer.advance("4m");
    const times = peer.got("oadrRegisterReport").map(({ oadrReport }) => oadrReport[0].createdDateTime);
    expect(times).toEqual([at(0), at(0), at(2), at(4)]);
    expect(peer.lines()).toEqual([["0 power 0"]]);
  });

  test(`rule 510 (${role}): with nothing to offer, a periodic request for metadata is answered once`, async () => {
    const peer = await start();
    await peer.ask("described", { ...METADATA, back: "PT1M" });
    await peer.advance("3m");
    expect(peer.got("oadrRegisterReport").map(({ reportRequestID }) => reportRequestID)).toEqual([
      undefined,
      "described",
    ]);
  });

  test(`rule 344 (${role}): a request inside oadrRegisteredReport is confirmed and served`, async () => {
    const asking = { kind: "oadrRegisteredReport", eiResponse: ok("piggy"), oadrReportRequest: [reportRequest("r")] };
    const peer = await start([usage(power)], ({ kind }) => (kind === "oadrRegisterReport" ? asking : undefined));
    await peer.advance("1m");
    expect(peer.got("oadrCreatedReport")).toMatchObject([
      { eiResponse: { responseCode: "200", requestID: "piggy" }, oadrPendingReports: { reportRequestID: ["r"] } },
    ]);
    expect(peer.lines("r")).toEqual([["0 power 0"], ["1 power 1"]]);
  });

  test(`6.2.2.2 (${role}): after a restart that ends its requests, the metadata is sent again, so that they are made anew`, async () => {
    const peer = await start([usage(power)]);
    await peer.ask("r");
    await peer.restart();
    await peer.advance("10s");
    expect(peer.got("oadrRegisterReport")).toHaveLength(2);
  });
});
