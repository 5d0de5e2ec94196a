// 7.2.6 and 7.2.8 on the whole VTN and the whole VEN: when a request that has failed is made again.
import { describe, expect, test } from "vitest";
import { httpNetwork } from "../../support/network.js";
import { ScriptedVtn } from "../../support/scripted-vtn.js";
import { World } from "../../support/world.js";

/** Each makes one payload due, has it refused, and gives the stage and the times of the attempts. */
const SENDERS = {
  async VTN(refuse) {
    const world = await World.start(await httpNetwork("push"));
    const ven = await world.scriptedVen("site-1");
    const times = [];
    ven.answer = () => times.push(world.clock.now()) && { refuse, reason: "No." };
    await world.create({ vens: ["site-1"], dtstart: "+1d" });
    return { stage: world, times };
  },
  async VEN(refuse) {
    const vtn = await ScriptedVtn.start(await httpNetwork("push"));
    const times = [];
    vtn.answer = () => times.push(vtn.clock.now()) && { refuse, reason: "No." };
    await vtn.distribute([vtn.event("peak", { dtstart: vtn.in("1d") })]);
    return { stage: vtn, times };
  },
};

describe.each(["VTN", "VEN"])("the %s", (role) => {
  test(`7.2.6d, 7.2.8a, 7.2.8b (${role}): after 503 the pause starts short and doubles to a limit, give or take a tenth`, async () => {
    const { stage, times } = await SENDERS[role]("busy");
    await stage.advance("30m");
    const [first, longest] = role === "VTN" ? [2000, 300_000] : [1000, 60_000];
    const shares = times.slice(1).map((time, index) => (time - times[index]) / Math.min(longest, first * 2 ** index));
    expect(shares.length).toBeGreaterThan(10);
    expect(shares.filter((share) => Math.abs(share / 0.91 - 1) > 0.101)).toEqual([]);
    expect(new Set(shares).size).toBeGreaterThan(5);
  });

  test(`7.2.6a, 7.2.6c (${role}): a request that is not supported is not retried, and what is owed goes in a new one much later`, async () => {
    const { stage, times } = await SENDERS[role]("unsupported");
    await stage.advance("599s");
    expect(times).toHaveLength(1);
    await stage.advance("602s");
    expect(times).toHaveLength(2);
  });

  test(`7.2.6b (${role}): the bytes that got 406 are never sent again`, async () => {
    const { stage, times } = await SENDERS[role]("malformed");
    await stage.advance("2h");
    const kind = role === "VTN" ? "oadrDistributeEvent" : "oadrCreatedEvent";
    const sent = stage.wire.log
      .filter(({ from, payload }) => from === role && payload.kind === kind)
      .map(({ xml }) => xml);
    expect([times.length > 0, new Set(sent).size]).toEqual([true, sent.length]);
  });
});
