import { expect, test } from "vitest";
import { overEachNetwork } from "../support/network.js";
import { ScriptedVtn } from "../support/scripted-vtn.js";

const resources = [
  { resourceID: "battery", endDeviceAsset: "Storage" },
  { resourceID: "kiln", endDeviceAsset: "x-Kiln" },
];
const ALL_DAY = { optType: "optOut", windows: [{ dtstart: "now", duration: "1d" }] };

/** Our VEN, with the event "peak" running. */
async function running(network, changes = {}) {
  const vtn = await ScriptedVtn.start(network, { resources });
  const peak = (more = {}) => vtn.event("peak", { dtstart: "2027-07-05T12:00:00Z", ...changes, ...more });
  await vtn.distribute([peak()]);
  return {
    vtn,
    peak,
    steered: () => resources.map(({ resourceID }) => resourceID).filter((name) => vtn.ven.now(name).length > 0),
    async settled(promise) {
      const result = await promise;
      await vtn.settle();
      return result;
    },
    refuseOpts(responseCode) {
      const eiResponse = { responseCode, responseDescription: "No.", requestID: "" };
      vtn.answer = ({ kind, optID }) =>
        kind.endsWith("Opt") ? { kind: "oadrCreatedOpt", eiResponse, optID } : undefined;
    },
  };
}

overEachNetwork("the VEN's opts", (network) => {
  test("rule 210 (VEN): an opt-out with a duration of zero keeps it out of an event that comes much later", async () => {
    const vtn = await ScriptedVtn.start(network());
    const optID = await vtn.ven.schedule({ optType: "optOut", windows: [{ dtstart: "now", duration: "0" }] });
    await vtn.advance("3d");
    await vtn.distribute([vtn.event("peak", { dtstart: vtn.in("0") })]);
    expect(vtn.ven.now()).toEqual([]);
    await vtn.ven.cancelSchedule(optID);
    expect(vtn.ven.now()).toMatchObject([{ eventID: "peak", value: 2 }]);
  });

  test("rules 200, 204, 207, 208, 210 (VEN): a schedule has its IDs and bare windows, with zero for no end", async () => {
    const { vtn, settled } = await running(network());
    const windows = [
      { dtstart: "+1h", duration: "30m" },
      { dtstart: "+2h", duration: "0" },
    ];
    const optID = await settled(
      vtn.ven.schedule({ optType: "optOut", windows, marketContext: "http://example.com/a" }),
    );
    await settled(vtn.ven.cancelSchedule(optID));
    const ids = { optID, venID: "ven-1", requestID: expect.stringMatching(/./), schemaVersion: "2.0b" };
    expect(optID).toMatch(/./);
    expect(vtn.received.slice(-2)).toEqual([
      {
        kind: "oadrCreateOpt",
        ...ids,
        optType: "optOut",
        optReason: "notParticipating",
        marketContext: "http://example.com/a",
        createdDateTime: "2027-07-05T12:00:00Z",
        eiTarget: { venID: ["ven-1"] },
        vavailability: {
          available: [
            { dtstart: "2027-07-05T13:00:00Z", duration: "PT30M" },
            { dtstart: "2027-07-05T14:00:00Z", duration: "PT0S" },
          ],
        },
      },
      { kind: "oadrCancelOpt", ...ids },
    ]);
  });

  test("rule 202, 6.4.2 (VEN): a schedule names the VEN, and is for all of its resources unless it names some", async () => {
    const { vtn, settled, steered } = await running(network());
    await settled(vtn.ven.schedule({ ...ALL_DAY, resources: ["kiln"] }));
    expect(steered()).toEqual(["battery"]);
    await settled(vtn.ven.schedule(ALL_DAY));
    expect(steered()).toEqual([]);
    expect(vtn.requests("oadrCreateOpt").map(({ eiTarget }) => eiTarget)).toEqual([
      { venID: ["ven-1"], resourceID: ["kiln"] },
      { venID: ["ven-1"] },
    ]);
  });

  test("rule 209, B.4 (VEN): device classes, custom ones too, go in oadrDeviceClass and narrow the resources", async () => {
    const { vtn, settled, steered } = await running(network());
    const qualifiers = { resources: ["battery", "kiln"], endDeviceAsset: ["x-Kiln"], optReason: "x-firing" };
    await settled(vtn.ven.schedule({ ...ALL_DAY, ...qualifiers }));
    expect(vtn.received.at(-1)).toMatchObject({
      oadrDeviceClass: { endDeviceAsset: ["x-Kiln"] },
      optReason: "x-firing",
    });
    expect(steered()).toEqual(["battery"]);
    await expect(vtn.ven.schedule({ ...ALL_DAY, endDeviceAsset: ["Kettle"] })).rejects.toThrow("Kettle");
    await expect(vtn.ven.schedule({ ...ALL_DAY, endDeviceAsset: ["Sauna"] })).rejects.toThrow(
      "No resource of this VEN is a Sauna.",
    );
  });

  test("rules 206, 510 (VEN): a plain change is a response until the event has had an opt, and an opt after that", async () => {
    const { vtn, settled, steered } = await running(network());
    const before = vtn.received.length;
    await settled(vtn.ven.opt("peak", "optOut"));
    await settled(vtn.ven.opt("peak", "optIn", { resources: ["battery"] }));
    expect(steered()).toEqual(["battery"]);
    await settled(vtn.ven.opt("peak", "optIn"));
    expect(steered()).toEqual(["battery", "kiln"]);
    const [response, some, all] = vtn.received.slice(before);
    expect(response.eiCreatedEvent.eventResponses.eventResponse).toMatchObject([{ optType: "optOut" }]);
    const qualifiedEventID = { eventID: "peak", modificationNumber: 0 };
    expect(some).toMatchObject({ qualifiedEventID, optType: "optIn", eiTarget: { resourceID: ["battery"] } });
    expect([all.kind, all.eiTarget, all.vavailability, all.marketContext]).toEqual([
      "oadrCreateOpt",
      { venID: ["ven-1"] },
      undefined,
      undefined,
    ]);
  });

  test("rule 206 (VEN): an opt for an event that takes no response counts, and is sent only if the event comes to take one", async () => {
    const { vtn, peak, settled, steered } = await running(network(), { responseRequired: "never" });
    await settled(vtn.ven.opt("peak", "optOut", { resources: ["kiln"] }));
    expect([steered(), vtn.requests("oadrCreateOpt")]).toEqual([["battery"], []]);
    await vtn.distribute([peak({ modificationNumber: 1, responseRequired: "always" })]);
    expect(vtn.requests("oadrCreateOpt")).toMatchObject([{ qualifiedEventID: { modificationNumber: 1 } }]);
  });

  test("rule 206 (VEN): an opt that is still owed is not sent once the event takes no response", async () => {
    const { vtn, peak, settled, steered, refuseOpts } = await running(network());
    refuseOpts("469");
    await settled(vtn.ven.opt("peak", "optOut", { resources: ["kiln"] }));
    await vtn.distribute([peak({ modificationNumber: 1, responseRequired: "never" })]);
    await vtn.advance("1m");
    expect([steered(), vtn.requests("oadrCreateOpt").length]).toEqual([["battery"], 1]);
  });

  test("rules 206, 211 (VEN): it neither opts outside an event nor cancels an event's opt", async () => {
    const { vtn, settled } = await running(network(), { duration: "PT1M", eiTarget: { resourceID: ["battery"] } });
    await expect(vtn.ven.opt("peak", "optOut", { resources: ["kiln"] })).rejects.toThrow(
      '"kiln" is not a resource that the event targets.',
    );
    await settled(vtn.ven.opt("peak", "optOut", { resources: ["battery"] }));
    await expect(vtn.ven.cancelSchedule(vtn.received.at(-1).optID)).rejects.toThrow("no schedule with the optID");
    await vtn.advance("1m");
    await expect(vtn.ven.opt("peak", "optIn")).rejects.toThrow('no pending or running event "peak"');
    expect([vtn.requests("oadrCreateOpt").length, vtn.requests("oadrCancelOpt")]).toEqual([1, []]);
  });

  test("rule 201 (VEN): an opt-out schedule outranks an opt-in one and the response, and an opt outranks it", async () => {
    const { vtn, settled, steered } = await running(network());
    await settled(vtn.ven.schedule(ALL_DAY));
    await settled(vtn.ven.schedule({ ...ALL_DAY, optType: "optIn" }));
    expect(steered()).toEqual([]);
    await settled(vtn.ven.opt("peak", "optIn", { resources: ["kiln"] }));
    expect(steered()).toEqual(["kiln"]);
  });

  test("a refused opt or schedule is reported, and what it would have replaced stands", async () => {
    const { vtn, settled, steered, refuseOpts } = await running(network());
    await settled(vtn.ven.opt("peak", "optOut", { resources: ["kiln"] }));
    await settled(vtn.ven.schedule({ ...ALL_DAY, resources: ["battery"] }));
    refuseOpts("451");
    await settled(vtn.ven.opt("peak", "optIn", { resources: ["kiln"] }));
    await settled(vtn.ven.schedule({ optType: "optOut", windows: [{ dtstart: "+5h", duration: "1h" }] }));
    expect(steered()).toEqual([]);
    const refusal = { message: expect.stringMatching(/does not count\. .* 451: No\./) };
    expect(vtn.ven.heard.error).toMatchObject([refusal, refusal]);
  });

  test("an opt that is out of sequence stands, and holds up no schedule", async () => {
    const { vtn, settled, steered, refuseOpts } = await running(network());
    refuseOpts("450");
    await settled(vtn.ven.opt("peak", "optOut", { resources: ["kiln"] }));
    vtn.answer = () => undefined;
    const optID = await settled(vtn.ven.schedule({ ...ALL_DAY, optType: "optIn" }));
    expect(vtn.requests("oadrCreateOpt")).toMatchObject([{ optType: "optOut" }, { optID }]);
    expect([steered(), vtn.ven.heard.error]).toEqual([["battery"], []]);
  });
});
