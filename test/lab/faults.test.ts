import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { venCases } from "../../src/lab/cases/ven/all.js";
import { vtnCases } from "../../src/lab/cases/vtn/all.js";
import { hasProsody, requires } from "../support/requires.js";
import { runOnVen, runOnVtn, startOurVtn } from "./bench.js";
import { sharedFaults } from "./faults/shared.js";
import { type Fault, withholding } from "./faults/tampering.js";
import { venFaults } from "./faults/ven.js";
import { vtnFaults } from "./faults/vtn.js";

// A case mostly waits.
vi.setConfig({ maxConcurrency: 10 });

const ofVen = { ...sharedFaults, ...venFaults };
const named = (cases, name) => cases.find((each) => each.name === name);

function failing(cases, faults, run) {
  test.concurrent.each(Object.keys(faults))("%s fails", async (name) => {
    const each = named(cases, name);
    let fault: Fault;
    const result = await run(each, async (bench) => {
      fault = await faults[name](bench);
      return fault;
    });
    const story = [
      result.reason,
      ...result.findings.map((each) => JSON.stringify(each)),
      ...result.steps.slice(-25).map(({ from = "", summary }) => `${from} ${summary}`),
    ].join("\n");
    const broken = result.findings.filter(({ level }) => level === "shall");
    expect([result.verdict, ...new Set(broken.map(({ rule }) => rule))], story).toEqual(["fail", fault.rule]);
    expect(each.rules).toContain(fault.rule);
    for (const { steps } of broken)
      expect(
        result.steps.filter(({ id }) => steps.includes(id)),
        story,
      ).not.toEqual([]);
  });
}

const SUITE = "Each case of the lab";

describe.runIf(requires(SUITE, "Prosody", await hasProsody()))(SUITE, () => {
  describe("against a VEN with that one fault", () => failing(venCases, ofVen, runOnVen));

  test("where a polling VEN is silent, the proof is what it left unanswered, and not a later empty poll", async () => {
    const fault = () => ({ transport: "http-pull", says: withholding("oadrCreatedEvent") });
    const { findings, steps } = await runOnVen(named(venCases, "events.answered"), fault);
    expect(findings[0].came).toMatch(/^nothing within/);
    expect(steps.find(({ id }) => id === findings[0].steps[0]).summary).toContain("oadrDistributeEvent");
  });

  describe("against a VTN with that one fault", () => {
    let ours: Awaited<ReturnType<typeof startOurVtn>>;
    beforeAll(async () => {
      ours = await startOurVtn();
      await vi.waitUntil(() => ours.server.vtn.ready, 60_000);
    });
    afterAll(() => ours.server.stop());
    failing(vtnCases, vtnFaults, (each, fault) => runOnVtn(ours, each, fault));
  });
});
