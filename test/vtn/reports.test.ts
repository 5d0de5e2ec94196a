// What only the VTN does with reports: standing requests for many VENs, and keeping the readings.
import { expect, test } from "vitest";
import {
  at,
  codeOf,
  HISTORY,
  interval,
  metadata,
  minuteOf,
  point,
  power,
  range,
  startPeer,
  TELEMETRY,
  usage,
} from "../reporting/roles.js";
import { NOON } from "../support/fake-clock.js";
import { memoryNetwork, overEachNetwork } from "../support/network.js";
import { World } from "../support/world.js";

async function readingsOf(world, filter = {}) {
  const all = [];
  for await (const reading of world.vtn.readings(filter)) all.push(reading);
  return all;
}

const valuesOf = async (world, filter?) => (await readingsOf(world, filter)).map(({ value }) => value);

overEachNetwork("the VTN's readings", (network) => {
  async function asking(fields = {}, offers = [TELEMETRY, HISTORY]) {
    const peer = await startPeer("VTN", network());
    await peer.offer(...offers);
    await peer.want(fields);
    return peer;
  }

  test("rule 346 (VTN): a resent report stores nothing twice, and a corrected value replaces the old", async () => {
    const peer = await asking();
    const report = [interval(0, 1), interval(1, 0, { oadrDataQuality: "Quality Bad - Comm Failure" })];
    expect([codeOf(await peer.update(report)), codeOf(await peer.update(report))]).toEqual(["200", "200"]);
    expect(await valuesOf(peer.stage)).toEqual([1, 0]);
    await peer.update([interval(0, 1), interval(1, 2)]);
    expect(await peer.readings()).toMatchObject([{ value: 1 }, { value: 2, bad: false }]);
  });

  test("history that the VEN no longer has does not erase what it sent before", async () => {
    const peer = await asking({ mode: "history", from: "-10m" });
    await peer.update([interval(-10, 7)]);
    await peer.want({ mode: "history", from: "-10m" });
    await peer.update([interval(-10, 0, { oadrDataQuality: "Quality Bad - Non Specific" })]);
    expect(await peer.readings()).toMatchObject([{ value: 7, bad: false }]);
  });

  test("history in several parts is done when it reaches its last whole period", async () => {
    const peer = await asking({ mode: "history", from: "-3m", until: "-30s" });
    const state = () => peer.ours().reportRequests()[0].subscriptions[0].state;
    await peer.update([interval(-3, 1, { duration: "PT1M" })]);
    expect(state()).toBe("active");
    await peer.update([interval(-2, 2, { duration: "PT1M" })]);
    expect([state(), await valuesOf(peer.stage)]).toEqual(["done", [1, 2]]);
  });

  test("a forecast is kept beside the later measurement of the same time", async () => {
    const peer = await asking({ report: "x-PLAN" }, [metadata("plan", "x-PLAN", [point("p")])]);
    await peer.update([interval(1, 5)]);
    await peer.advance("2m");
    await peer.update([interval(1, 4)]);
    expect(await peer.readings()).toMatchObject([
      { value: 4, forecast: false },
      { value: 5, forecast: true },
    ]);
  });

  test("rule 406 (VTN): a new registration erases offers and requests in both directions, and keeps the readings", async () => {
    const peer = await startPeer("VTN", network(), [usage(power)]);
    await peer.offer(TELEMETRY);
    await peer.want();
    await peer.update([interval(0, 1)]);
    await peer.ask("described", { report: "METADATA", back: "PT1H" });
    await peer.register();
    expect([peer.offers(), codeOf(await peer.update([interval(1, 2)]))]).toEqual([[], "452"]);
    expect(codeOf(await peer.cancel(["described"]))).toBe("452");
    await peer.offer(TELEMETRY);
    await peer.update([interval(2, 3)]);
    expect(await valuesOf(peer.stage)).toEqual([1, 3]);
  });

  test("rule 309 (VTN): a VEN's request does not stand in for metadata that it has not acknowledged", async () => {
    const refusing = { refuse: "busy", reason: "Later." };
    const peer = await startPeer("VTN", network(), [usage(power)], () => refusing);
    await peer.ask("early", { dtstart: at(60) });
    const before = peer.got("oadrRegisterReport").length;
    peer.answer = () => undefined;
    await peer.advance("1m");
    expect(peer.got("oadrRegisterReport")).toHaveLength(before + 1);
  });

  test("a request for a group stands through a restart of the VTN, of a VEN, and a new registration", async () => {
    const world = await World.start(network());
    await world.addVen("member", { meters: [power] });
    await world.addVen("outsider", { meters: [power] });
    await world.vtn.addToGroup("north", ["member"]);
    await world.vtn.requestReport({ groups: ["north"] });
    await world.advance("1m");
    await world.restartVtn();
    await world.advance("1m");
    await world.takeOffline("member");
    const ven = await world.bringBack("member");
    await world.advance("1m");
    await ven.cancelRegistration();
    await world.advance("2m");
    ven.register();
    await world.advance("1m");
    const readings = await readingsOf(world);
    expect(readings.map(({ venID, value }) => `${venID} ${value}`)).toEqual(range(0, 7).map((n) => `member ${n}`));
  });
});

const row = (venID, reportSpecifierID, rID, minute) => ({
  table: "readings",
  row: {
    venID,
    reportSpecifierID,
    reportName: `x-${reportSpecifierID}`,
    rID,
    start: NOON + minute * 60_000,
    value: minute,
    forecast: false,
    receivedAt: NOON,
  },
});

test("readings are kept for good, unless a retention is set", async () => {
  const world = await World.start(memoryNetwork());
  const aDay = 24 * 60;
  await world.store.write([-9000 * aDay, -aDay, -aDay + 5].map((minute) => row("a", "s", "p", minute)));
  await world.advance("2m");
  expect(await valuesOf(world)).toHaveLength(3);
  await world.restartVtn({ keepReadings: "1d" });
  await world.advance("1m");
  expect(await valuesOf(world)).toEqual([-aDay + 5]);
});

test("more than a page of readings comes whole and in order, with each filter", async () => {
  const world = await World.start(memoryNetwork());
  const series = ["a s p", "a s q", "a t p", "b s p"];
  await world.store.write(series.flatMap((name) => range(0, 600).map((minute) => row(...name.split(" "), minute))));
  const cases = [
    [{}, series, 0, 600],
    [{ venID: "a" }, ["a s p", "a s q", "a t p"], 0, 600],
    [{ rID: "p" }, ["a s p", "a t p", "b s p"], 0, 600],
    [{ report: "s" }, ["a s p", "a s q", "b s p"], 0, 600],
    [{ report: "x-s", venID: "a" }, ["a s p", "a s q"], 0, 600],
    [{ from: at(100) }, series, 100, 600],
    [{ until: at(300) }, series, 0, 300],
  ];
  for (const [filter, names, from, until] of cases) {
    const found = await readingsOf(world, filter);
    expect(
      found.map((each) => `${each.venID} ${each.reportSpecifierID} ${each.rID} ${minuteOf(each.dtstart)}`),
    ).toEqual(names.flatMap((name) => range(from, until).map((minute) => `${name} ${minute}`)));
  }
});

test("a request for what a VEN does not offer is refused, and names what it offers", async () => {
  const world = await World.start(memoryNetwork());
  await world.addVen("site-1", { meters: [power] });
  await expect(world.vtn.requestReport({ vens: ["site-1"], rIDs: ["pwer"] })).rejects.toThrow(
    /rID "pwer"\. It offers TELEMETRY_USAGE \(power\)/,
  );
  expect(world.vtn.reportRequests()).toEqual([]);
});
