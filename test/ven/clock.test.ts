// Steps of the time of day over spans that test/faults/device-clock.test.ts cannot wait for.
import { expect, test } from "vitest";
import { at, minuteOf, power, range, reportRequest } from "../reporting/roles.js";
import { NOON } from "../support/fake-clock.js";
import { memoryNetwork } from "../support/network.js";
import { ScriptedVtn } from "../support/scripted-vtn.js";
import { ms } from "../support/stage.js";

async function withSettableClock(options) {
  let stepped = 0;
  const vtn = await ScriptedVtn.start(memoryNetwork(), options, ({ clock }) => {
    clock.elapsed = () => clock.time - stepped;
  });
  return Object.assign(vtn, {
    async step(duration) {
      stepped += ms(duration);
      vtn.clock.time += ms(duration);
      for (const timer of vtn.clock.timers) timer.at += ms(duration);
      await vtn.advance("1s");
    },
    ask: (changes) =>
      vtn.push({ kind: "oadrCreateReport", requestID: "", oadrReportRequest: [reportRequest("r", changes)] }),
    /** The minutes that have been reported. */
    minutes() {
      const intervals = vtn.requests("oadrUpdateReport").flatMap(({ oadrReport }) => oadrReport[0].intervals);
      return [...new Set(intervals.map(({ dtstart }) => minuteOf(dtstart)))].sort((a, b) => a - b);
    },
  });
}

const YEAR = 365 * 1440;

test("a backlog outlasts a jump beyond `keep`, and the time that was jumped over is not reported", async () => {
  const vtn = await withSettableClock({ meters: [power] });
  await vtn.ask({});
  vtn.wire.cut();
  await vtn.advance("3m");
  await vtn.step("365d");
  await vtn.advance("2m");
  vtn.wire.mend();
  await vtn.advance("2s");
  expect(vtn.minutes()).toEqual([...range(0, 4), ...range(YEAR + 3, YEAR + 6)]);
});

test("a request that a jump has ended is invited again once the clock is set back", async () => {
  const vtn = await withSettableClock({ meters: [power] });
  await vtn.ask({ duration: "PT1H" });
  await vtn.step("2h");
  expect(vtn.requests("oadrRegisterReport")).toHaveLength(1);
  await vtn.step("-2h");
  expect(vtn.requests("oadrRegisterReport")).toHaveLength(2);
});

test("a buffer that filled while the clock was a year ahead makes room for the present", async () => {
  const vtn = await withSettableClock({ meters: [power], bufferBytes: 400 });
  await vtn.step("365d");
  await vtn.advance("10m");
  await vtn.step("-365d");
  await vtn.advance("2m");
  await vtn.ask({ dtstart: at(10) });
  expect(vtn.minutes()).toEqual([10, 11, 12]);
});

test("after the clock has gone back, only a reading that names its time replaces another", async () => {
  const vtn = await withSettableClock({ meters: [{ rID: "power", unit: "kW" }] });
  for (const value of [1, 2]) {
    await vtn.ven.record({ rID: "power", value });
    await vtn.advance("1m");
  }
  await vtn.step("-121s");
  await expect(vtn.ven.record({ rID: "power", value: 3 })).rejects.toThrow("The clock has gone back");
  await vtn.ven.record({ rID: "power", value: 3, dtstart: at(0) });
});

test("a schedule that is made while the clock has fallen to 1970 waits, and goes out with the true time", async () => {
  const vtn = await withSettableClock({ validFrom: NOON - ms("1d") });
  await vtn.step(-NOON);
  await vtn.ven.schedule({ optType: "optOut", windows: [{ dtstart: at(60), duration: "1h" }] });
  await vtn.advance("59s");
  expect(vtn.requests("oadrCreateOpt")).toEqual([]);
  await vtn.step(NOON);
  expect(vtn.requests("oadrCreateOpt").map(({ createdDateTime }) => Math.floor(minuteOf(createdDateTime)))).toEqual([
    1,
  ]);
});
