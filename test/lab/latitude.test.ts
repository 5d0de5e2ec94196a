// Peers that take a freedom which the standard gives them, break only a "should", or hide what a case looks for.

import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { venCases } from "../../src/lab/cases/ven/all.js";
import { vtnCases } from "../../src/lab/cases/vtn/all.js";
import { issueCertificate } from "../../src/pki/authority.js";
import { readAuthority } from "../../src/pki/development-pki.js";
import { hasProsody, requires } from "../support/requires.js";
import { LIMITS, runOnVen, runOnVtn, startOurVtn } from "./bench.js";
import { sharedFaults } from "./faults/shared.js";
import {
  both,
  changing,
  holds,
  ignoring,
  neverRefusing,
  rejecting,
  replacing,
  reportTaken,
  withholding,
} from "./faults/tampering.js";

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

describe.concurrent("A VEN", () => {
  const run = (name, fault) =>
    runOnVen(
      venCases.find((each) => each.name === name),
      fault,
    );

  test.each([
    ["takes a stale event", "events.stale", { says: neverRefusing }, "58"],
    [
      "gives another error code than the advised one",
      "events.wrong-target",
      { says: replacing("oadrCreatedEvent", ">462<", ">469<") },
      "48",
    ],
    [
      "polls too often",
      "http.poll-period",
      {
        hears: (text) => text.replace(/<oadr:oadrRequestedOadrPollFreq>.*PollFreq>/, ""),
        device: { pollMilliseconds: 50 },
      },
      "500",
    ],
  ])("that %s passes %s with a warning", async (_, name, fault, rule) => {
    const { verdict, findings } = await run(name, () => fault);
    expect([verdict, findings]).toMatchObject(["pass", [{ level: "should", rule }]]);
  });

  test("that takes only RSA is pushed to with an RSA certificate", async () => {
    const result = await run("events.answered", async ({ directory, bundle }) => {
      const authority = await readAuthority(join(directory, "pki"), "rsa");
      Object.assign(bundle, await issueCertificate(authority, { commonName: "rsa", keyType: "rsa", usage: "both" }));
      return { tlsServer: { sigalgs: "RSA+SHA256" } };
    });
    expect(result.reason ?? result.verdict).toBe("pass");
  });

  test("that is slow and verifies nothing still fails on an unsigned payload", async () => {
    const slowly = (text) => (holds(text, "oadrCreatedEvent") ? sleep(1.5 * LIMITS.silence, text) : text);
    const result = await run("signatures.unsigned", async (bench) => ({
      ...(await sharedFaults["signatures.unsigned"](bench)),
      says: slowly,
    }));
    expect(result.verdict).toBe("fail");
  });
});
