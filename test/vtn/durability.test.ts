// Nobody is told that the VTN has something before its database has committed it.
import { PostgresDriver, SqliteDriver } from "kysely";
import { expect, onTestFinished, test, vi } from "vitest";
import { encodePayload } from "../../src/protocol/codec.js";
import { codeOf, interval, TELEMETRY } from "../reporting/roles.js";
import { overEachNetwork } from "../support/network.js";
import { PEAK, World } from "../support/world.js";

const venID = "site-1";
const QUERY = encodePayload({ kind: "oadrQueryRegistration", requestID: "query" });

/** A VEN with an event, a schedule and a report request, and a neighbour whose questions need no store. */
async function startSite(network) {
  const world = await World.start(network);
  const [ven, neighbour] = [await world.scriptedVen(venID), await world.scriptedVen("site-2")];
  const eventID = await world.create({ vens: [venID] });
  const opt = (optID, fields) =>
    ven.send({
      kind: "oadrCreateOpt",
      requestID: "opt",
      optID,
      venID,
      optType: "optOut",
      optReason: "economic",
      createdDateTime: world.in(0),
      eiTarget: { venID: [venID] },
      ...fields,
    });
  const schedule = (optID, start) =>
    opt(optID, { vavailability: { available: [{ dtstart: world.in(start), duration: "PT1H" }] } });
  await schedule("holiday", "7d");
  await ven.send({ kind: "oadrRegisterReport", requestID: "offer", venID, oadrReport: [TELEMETRY] });
  await world.vtn.requestReport({ vens: [venID] });
  await world.settle();
  return { world, ven, neighbour, eventID, opt, schedule };
}

/**
 * Stalls each commit until the neighbour has had an answer, which anything that was sent earlier would have beaten.
 * Gives a list that gets what `look` saw at the end of each stall.
 */
function stallCommits({ world, neighbour }, look) {
  const seen = [];
  const driver = (world.network.newStore ? PostgresDriver : SqliteDriver).prototype;
  const commit = driver.commitTransaction;
  const stalling = vi.spyOn(driver, "commitTransaction").mockImplementation(async function (...args) {
    await neighbour.transport.send("EiRegisterParty", QUERY, new AbortController().signal);
    seen.push(look());
    return commit.apply(this, args);
  });
  onTestFinished(() => stalling.mockRestore());
  return seen;
}

function report({ world, ven }) {
  const [{ reportRequestID, reportSpecifier }] = ven.pushed("oadrCreateReport").at(-1).oadrReportRequest;
  const { reportSpecifierID } = reportSpecifier;
  const times = { dtstart: world.in(0), createdDateTime: world.in(0) };
  const oadrReport = [{ ...times, reportRequestID, reportSpecifierID, intervals: [interval(0, 1)] }];
  return ven.send({ kind: "oadrUpdateReport", requestID: "update", venID, oadrReport });
}

overEachNetwork("while a commit is stalled", (network) => {
  test.each([
    ["response", ({ ven, eventID }) => ven.respond({ eventID })],
    ["opt", ({ opt, eventID }) => opt("opt", { qualifiedEventID: { eventID, modificationNumber: 0 } })],
    ["schedule", ({ schedule }) => schedule("repairs", "2d")],
    ["cancelled schedule", ({ ven }) => ven.send({ kind: "oadrCancelOpt", requestID: "r", optID: "holiday", venID })],
    ["report", report],
  ])("a VEN's %s is not acknowledged", async (_, send) => {
    const site = await startSite(network());
    const { world, ven } = site;
    const before = world.wire.log.length;
    const sentToVen = () =>
      world.wire.log.slice(before).filter((each) => each.from === "VTN" && each.fingerprint === ven.device.fingerprint);
    const seen = stallCommits(site, () => sentToVen().length);
    expect(codeOf(await send(site))).toBe("200");
    expect([new Set(seen), sentToVen().length]).toEqual([new Set([0]), 1]);
  });

  test.each([
    ["new", ({ world }) => world.vtn.createEvent({ ...PEAK, vens: [venID] })],
    ["modified", ({ world, eventID }) => world.vtn.modifyEvent(eventID, { duration: "2h" })],
    ["cancelled", ({ world, eventID }) => world.vtn.cancelEvent(eventID)],
  ])("neither the operator nor the VEN is told of a %s event", async (_, change) => {
    const site = await startSite(network());
    const before = site.ven.distributions.length;
    let acknowledgements = 0;
    const told = () => `operator ${acknowledgements}, VEN ${site.ven.distributions.length - before}`;
    const seen = stallCommits(site, told);
    await change(site);
    acknowledgements++;
    await site.world.settle();
    expect([new Set(seen), told()]).toEqual([new Set(["operator 0, VEN 0"]), "operator 1, VEN 1"]);
  });
});
