// The SMUD design guide's dynamic grouping (2.4 and Appendix B), between our VTN and a simulated aggregator.
import { expect, test } from "vitest";
import { memoryVenStore } from "../../src/ven/store.js";
import { aggregation, DISPATCH } from "../support/aggregation.js";
import { overRealNetworks } from "../support/network.js";

const named = (name) => `smud_load_dispatch_${name}`;
const [BATTERIES, THERMOSTATS, HEATERS] = ["batteries", "thermostats", "water_heaters"].map(named);
const FIRST_MAP = {
  "http://www.smud.org/load_dispatch/01": [BATTERIES, THERMOSTATS, HEATERS],
  [BATTERIES]: [named("battery_1")],
  [THERMOSTATS]: [named("thermostat_1")],
  [HEATERS]: [named("water_heater_1")],
};

const mapIn = ({ oadrExtensions }) =>
  Object.fromEntries(
    oadrExtensions.oadrExtension.map(({ oadrExtensionName, oadrInfo }) => {
      expect(oadrInfo.map(({ oadrKey }) => oadrKey)).toEqual(oadrInfo.map((_, index) => String(index + 1)));
      return [oadrExtensionName, oadrInfo.map(({ oadrValue }) => oadrValue)];
    }),
  );

const sourcesIn = ({ oadrReport }) =>
  Object.fromEntries(
    oadrReport.flatMap(({ reportSpecifierID, oadrReportDescription: [{ reportDataSource }] }) => {
      const [, name] = reportSpecifierID.split("_CAPABILITY_FORECAST_");
      return name ? [[name, reportDataSource]] : [];
    }),
  );

const kindsFrom = (wire, index) => wire.log.slice(index).map(({ payload }) => payload.kind);
const ready = (groupID) => ({ [groupID]: { groupID: [groupID] } });

function useCases(network) {
  test("a regrouping cancels, invalidates, sends the map, and ends when the VEN says that it is ready", async () => {
    const { world, vtn, wire, ven, create, readings } = await aggregation(network(), [DISPATCH], { eachKind: 2 });
    await world.advance("10s");
    const dispatch = (groupID) =>
      create({ program: DISPATCH, dtstart: "16:00", values: [1], eiTarget: { groupID: [groupID] } });
    const [doomed, spared] = [await dispatch(BATTERIES), await dispatch(HEATERS)];
    const qualities = async (name) => [
      ...new Set((await readings({ report: name })).map(({ quality }) => quality ?? "good")),
    ];
    const forecasts = async () => [
      await qualities(`GROUP_CAPABILITY_FORECAST_${BATTERIES}`),
      await qualities("AGGREGATE_CAPABILITY_FORECAST_acme"),
      await qualities(`GROUP_CAPABILITY_FORECAST_${HEATERS}`),
    ];
    expect(await forecasts()).toEqual([["good"], ["good"], ["good"]]);
    const { registrationID } = ven.registration;

    const before = wire.log.length;
    const moved = { venID: "acme", resourceID: named("battery_2"), endDeviceAsset: "Storage" };
    await vtn.addResource({ ...moved, resourceGroup: "Group_East" });
    await world.settle();
    const story = wire.log
      .slice(before)
      .filter(({ from, payload }) => from === "VEN" || payload.kind !== "oadrRegisterReport")
      .map(({ payload }) => payload);
    const firstOf = (kind) => story.find((each) => each.kind === kind);
    const order = ["DistributeEvent", "RequestReregistration", "CreatePartyRegistration", "RegisterReport"].map(
      (kind) => story.indexOf(firstOf(`oadr${kind}`)),
    );
    expect(order[0]).toBeGreaterThanOrEqual(0);
    expect(order).toEqual(order.toSorted((a, b) => a - b));
    const statuses = firstOf("oadrDistributeEvent").oadrEvent.map(({ eiEvent: { eventDescriptor } }) => [
      eventDescriptor.eventID,
      eventDescriptor.eventStatus,
    ]);
    expect(Object.fromEntries(statuses)).toEqual({ [doomed.eventID]: "cancelled", [spared.eventID]: "far" });
    expect(firstOf("oadrCreatePartyRegistration")).toMatchObject({ registrationID, venID: "acme" });
    expect(mapIn(firstOf("oadrCreatedPartyRegistration"))).toMatchObject({
      "http://www.smud.org/load_dispatch/01": ["Group_East", BATTERIES, THERMOSTATS, HEATERS],
      Group_East: [named("battery_2")],
      [BATTERIES]: [named("battery_1")],
    });
    const unchanged = { ...ready(THERMOSTATS), ...ready(HEATERS) };
    expect(sourcesIn(firstOf("oadrRegisterReport"))).toEqual({
      acme: {},
      Group_East: {},
      [BATTERIES]: {},
      ...unchanged,
    });
    const invalid = ["Quality Bad - Configuration Error"];
    expect(await forecasts()).toEqual([invalid, invalid, ["good"]]);
    const early = await dispatch("Group_East");
    expect(early.warnings).toEqual([
      expect.stringMatching(/"Group_East" of "acme" is not ready: its reportDataSource/),
    ]);
    expect(ven.at(new Date("2027-07-05T23:00:00Z"), named("battery_2"))).toMatchObject([{ eventID: early.eventID }]);

    await world.advance("10s");
    expect(sourcesIn(wire.sent("oadrRegisterReport", "VEN").at(-1))).toEqual({
      acme: { venID: ["acme"] },
      ...ready("Group_East"),
      ...ready(BATTERIES),
      ...unchanged,
    });
    expect(await forecasts()).toEqual([["good"], ["good"], ["good"]]);
    expect((await vtn.event(early.eventID)).warnings).toEqual([]);
    expect(new Set(vtn.programMembers(DISPATCH)[0].reports.map(({ state }) => state))).toEqual(new Set(["active"]));
    expect(ven.heard.error).toEqual([]);
  });

  test("sequence 1: a probe that finds no registration brings the map, and the whole bootstrap follows", async () => {
    const { wire } = await aggregation(network(), [DISPATCH]);
    expect(kindsFrom(wire, 0).slice(0, 5)).toEqual([
      "oadrQueryRegistration",
      "oadrCreatedPartyRegistration",
      "oadrCreatePartyRegistration",
      "oadrCreatedPartyRegistration",
      "oadrRegisterReport",
    ]);
    expect(kindsFrom(wire, 5)).toContain("oadrRequestEvent");
    const [probed, registered] = wire.sent("oadrCreatedPartyRegistration");
    expect([probed.registrationID, probed.venID]).toEqual([undefined, undefined]);
    expect([mapIn(probed), mapIn(registered)]).toEqual([FIRST_MAP, FIRST_MAP]);
    expect(sourcesIn(wire.sent("oadrRegisterReport", "VEN")[0])).toEqual({
      acme: {},
      [BATTERIES]: {},
      [THERMOSTATS]: {},
      [HEATERS]: {},
    });
  });

  test("sequence 2: a VEN that has lost its map and is still registered gets it from the probe", async () => {
    const store = memoryVenStore();
    const { world, wire, ven } = await aggregation(network(), [DISPATCH], { store });
    const { registrationID } = ven.registration;
    await world.takeOffline("acme");
    await store.save({ ...(await store.load()), groups: undefined });
    const before = wire.log.length;
    const again = await world.bringBack("acme");
    const sent = wire.log.slice(before).flatMap(({ from, payload }) => (from === "VEN" ? payload.kind : []));
    expect(sent.slice(0, 2)).toEqual(["oadrQueryRegistration", "oadrRegisterReport"]);
    expect(sent).not.toContain("oadrCreatePartyRegistration");
    const probed = wire.sent("oadrCreatedPartyRegistration").at(-1);
    expect(probed).toMatchObject({ registrationID, venID: "acme" });
    expect(mapIn(probed)).toEqual(FIRST_MAP);
    expect(again.groups.map(({ groupID }) => groupID)).toEqual([BATTERIES, THERMOSTATS, HEATERS]);
    expect(Object.keys(sourcesIn(wire.sent("oadrRegisterReport", "VEN").at(-1)))).toHaveLength(4);
  });

  test("2.1: after a lost link the VEN probes, and does not register again", async () => {
    const { world, wire } = await aggregation(network(), [DISPATCH]);
    const before = wire.log.length;
    wire.cut();
    wire.mend();
    await world.settle();
    expect(kindsFrom(wire, before)[0]).toBe("oadrQueryRegistration");
    expect(kindsFrom(wire, before)).not.toContain("oadrCreatePartyRegistration");
  });
}

overRealNetworks("the SMUD guide's grouping", useCases, ["pull"]);
