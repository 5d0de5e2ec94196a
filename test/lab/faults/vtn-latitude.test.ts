// VTNs that take a freedom which the standard gives them, or that hide from a case what it looks for.
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { vtnCases } from "../../../src/lab/cases/vtn/all.js";
import { hasProsody, requires } from "../../support/requires.js";
import { runOnVtn, startOurVtn } from "../bench.js";
import { both, changing, holds, ignoring, rejecting, replacing, reportTaken, withholding } from "./tampering.js";

vi.setConfig({ maxConcurrency: 10 });

const onlyOptIn = () => rejecting("oadrCreateOpt", 451, ({ optType }) => optType === "optOut");
const neverAsking = () => ({ says: replacing("oadrDistributeEvent", ">always<", ">never<") });
const takingAnyReport = () => ({ hears: ignoring("oadrUpdateReport", reportTaken) });

function cancellingInReply() {
  let oadrCancelReport: object;
  return {
    says: both(
      withholding("oadrCancelReport", ({ kind, ...fields }) => (oadrCancelReport = fields)),
      changing("oadrUpdatedReport", (payload) => ({ ...payload, oadrCancelReport })),
    ),
  };
}

function ignoringHastyPolls() {
  let handedOut = 0;
  return {
    says: (text) => {
      if (holds(text, "oadrRegisterReport")) handedOut++;
    },
    hears: ignoring("oadrPoll", undefined, () => handedOut > 0 && handedOut--),
  };
}

const SUITE = "The lab does not fail a VTN";

describe.runIf(requires(SUITE, "Prosody", await hasProsody()))(SUITE, () => {
  let ours: Awaited<ReturnType<typeof startOurVtn>>;
  beforeAll(async () => {
    ours = await startOurVtn();
    await vi.waitUntil(() => ours.server.vtn.ready, 60_000);
  });
  afterAll(() => ours.server.stop());

  test.concurrent.each([
    ["allows only optIn schedules", "opts.takes-schedule", onlyOptIn, "pass"],
    ["allows only optIn schedules", "opts.open-ended", onlyOptIn, "pass"],
    ["allows only optIn schedules", "opts.superseded", onlyOptIn, "pass"],
    ["cancels a report in its reply to one", "reports.cancels", cancellingInReply, "pass"],
    ["ignores a poll that follows a payload", "http.poll-served", ignoringHastyPolls, "pass"],
    ["asks for no response", "events.cancellation-repeated", neverAsking, /without asking for a response/],
    ["asks for no response", "events.records-opt-out", neverAsking, /without asking for a response/],
    ["takes any report", "registration.forgets-reports", takingAnyReport, /any reportRequestID/],
  ])("that %s, in %s", async (_, name, habit, outcome) => {
    const result = await runOnVtn(
      ours,
      vtnCases.find((each) => each.name === name),
      habit,
    );
    expect(result.findings).toEqual([]);
    expect(result.reason ?? result.verdict).toMatch(outcome);
  });
});
