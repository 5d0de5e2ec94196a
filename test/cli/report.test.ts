import { join } from "node:path";
import { expect, test } from "vitest";
import { openSqliteStore } from "../../src/store/sql/sqlite.js";
import { NOON } from "../support/fake-clock.js";
import { Operator } from "../support/oadr.js";

async function homeWith(readings) {
  const operator = await Operator.withHome();
  const store = await openSqliteStore(join(operator.home, "vtn.db"));
  const usual = { venID: "a", reportSpecifierID: "s", rID: "p", start: NOON, forecast: false, receivedAt: NOON };
  await store.write(readings.map((reading) => ({ table: "readings", row: { ...usual, ...reading } })));
  await store.close();
  return operator;
}

test("in an export, text is no formula, numbers stay numbers, and a sum counts nothing bad or twice", async () => {
  const minutes = (start, length) => ({ start: NOON + start * 60_000, length: length * 60_000 });
  const energy = { rID: "e", unit: "kWh" };
  const operator = await homeWith([
    { rID: '=SUM(A1),"x"', resourceID: " @cmd", value: -1.5, unit: "kW" },
    { ...energy, ...minutes(0, 5), value: 50 },
    { ...energy, ...minutes(4, 1), value: 10 },
    { ...energy, ...minutes(5, 5), value: 0, quality: "Quality Bad - Non Specific" },
    { ...energy, ...minutes(6, 1), value: 11 },
  ]);
  expect((await operator.ok("report", "export")).split("\n")).toEqual([
    "venID,reportName,reportSpecifierID,rID,resourceID,dtstart,seconds,value,unit,quality,confidence,accuracy,forecast,detail,groupID,marketContext",
    `a,,s,"'=SUM(A1),""x""",' @cmd,2027-07-05T12:00:00Z,,-1.5,kW,,,,false,,,`,
    "a,,s,e,,2027-07-05T12:00:00Z,300,50,kWh,,,,false,,,",
    "a,,s,e,,2027-07-05T12:04:00Z,60,,kWh,,,,false,part of a longer interval: 10,,",
    "a,,s,e,,2027-07-05T12:05:00Z,300,,kWh,Quality Bad - Non Specific,,,false,,,",
    "a,,s,e,,2027-07-05T12:06:00Z,60,11,kWh,,,,false,,,",
    "",
  ]);
});

test("a long export is one JSON value, and ends quietly when its reader has had enough", async () => {
  const values = Array.from({ length: 5000 }, (_, index) => index);
  const operator = await homeWith(values.map((value) => ({ start: NOON + value * 1000, value })));
  expect((await operator.json("report", "export")).readings.map(({ value }) => value)).toEqual(values);
  const running = operator.start("report", "export");
  running.child.stdout.once("data", () => running.child.stdout.destroy());
  expect([await running.exited, running.stderr]).toEqual([0, ""]);
});
