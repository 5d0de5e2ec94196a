// The programme commands, on a home whose VTN is not running.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { readValues } from "../../src/cli/signal-flag.js";
import { TARIFF } from "../programs/town.js";
import { codeBlocks } from "../support/manual.js";
import { Operator } from "../support/oadr.js";

async function withFiles(files) {
  const operator = await Operator.withHome();
  for (const [name, content] of Object.entries(files)) writeFileSync(join(operator.directory, name), content);
  return operator;
}

const refusal = (text) => ({ status: 2, stderr: expect.stringContaining(text) });

test("a template is printed, edited and added, and so is the manual's own file", async () => {
  const operator = await withFiles({ "manual.json": codeBlocks("docs/programmes.md", "json")[0] });
  const edited = (await operator.ok("program", "template", "smud-peak-price")).replace(
    "x-ELECTRICITY_PRICE_PEAK",
    "x-OURS",
  );
  writeFileSync(
    join(operator.directory, "ours.json"),
    Buffer.from(`\ufeff${edited.replaceAll("\n", "\r\n")}`, "utf16le"),
  );
  await operator.ok("program", "add", "ours.json", "--name", "ours", "--time-zone", "Asia/Tokyo");
  await operator.ok("program", "add", "manual.json");
  await operator.ok("ven", "add", "site-1", "--fingerprint", "a".repeat(64));
  await operator.ok("program", "join", "ours", "--ven", "site-1", "--market-context", "urn:ours:{venID}");
  await operator.ok("resource", "add", "b1", "--ven", "site-1", "--program", "ours", "--resource-group", "east");
  expect(await operator.ok("program", "list")).toMatch(/^ours +peak +1 +x-OURS .*\nwinter-peak +peak +0 /m);
  expect(await operator.ok("program", "show", "ours")).toMatch(
    /Asia\/Tokyo.*site-1 +urn:ours:site-1 +0 of 1 active; not offered.*east +site-1 +1 +no: the VEN has offered no report/s,
  );
  await operator.ok("program", "leave", "ours", "--ven", "site-1");
  await operator.ok("program", "remove", "ours");
  expect((await operator.json("program", "list")).programs).toMatchObject([{ name: "winter-peak" }]);
});

test("a faulty tariff is refused by its file and its field or line, and the one that stood stays", async () => {
  const text = JSON.stringify(TARIFF, null, 2);
  const operator = await withFiles({
    "good.json": text,
    "twice.json": text.replace('"12:00": 0.21', '"17:00": 0.21'),
    "gap.json": text.replace('"09-30"', '"09-29"'),
  });
  const setTariff = (...args) => operator.run("program", "tariff", "smud-time-of-use", ...args);
  await operator.ok("program", "add", "smud-time-of-use");
  expect((await setTariff("good.json")).stdout).toMatch(/ 2[345] +0\.1\d.* due at \d{4}-\d\d-\d\d 1[123]:00\n/);
  expect(await setTariff("twice.json")).toMatchObject(refusal('twice.json: line 19 gives "17:00" a second time'));
  expect(await setTariff("gap.json")).toMatchObject(refusal("gap.json: seasons: No season holds 09-30"));
  expect(await setTariff()).toMatchObject(refusal("or --remove"));
  expect((await operator.json("program", "show", "smud-time-of-use")).tariff.seasons).toHaveLength(2);
  expect(JSON.parse((await setTariff("--remove", "--json")).stdout).days).toEqual([]);
});

test("hourly prices give the same day however a spreadsheet has saved them", async () => {
  const lines = (header, line) =>
    [header, ...Array.from({ length: 24 }, (_, hour) => line(hour, ((hour - 3) / 100).toFixed(2)))].join("\r\n");
  const files = {
    "plain.csv": lines("start,price", (hour, price) => `2099-07-13 ${hour}:00,${price}`),
    "german.csv": lines(
      "Preise\r\n\r\nDate;Hour;Price",
      (hour, price) => `13.07.2099;${hour};${price.replace(".", ",")}`,
    ),
    "american.csv": lines(
      "Timestamp,Price ($/kWh)",
      (hour, price) =>
        `7/13/2099 ${hour % 12 || 12}:00 ${hour < 12 ? "AM" : "PM"},${price.replace(/^-(.*)/, "($$$1)")}`,
    ),
    "utc.csv": lines(
      "start\tprice",
      (hour, price) => `${new Date(Date.UTC(2099, 6, 13, 7 + hour)).toISOString()}\t${price}`,
    ),
  };
  const operator = await withFiles({
    ...files,
    "either.csv": files["american.csv"].replaceAll("7/13", "7/4"),
    "ending.csv": lines("date,hour,price", (hour, price) => `2099-07-13,${hour + 1},${price}`),
    "short.csv": files["plain.csv"].replace(/.*5:00,0.02\r\n/, ""),
  });
  await operator.ok("program", "add", "smud-day-ahead");
  const outcomes = [];
  for (const file of Object.keys(files))
    outcomes.push((await operator.json("program", "prices", "smud-day-ahead", file)).days[0].outcome);
  expect(outcomes).toEqual(["scheduled", "unchanged", "unchanged", "unchanged"]);
  const set = (file) => operator.run("program", "prices", "smud-day-ahead", file);
  expect(await set("either.csv")).toMatchObject(refusal("could be 2099-07-04 or 2099-04-07"));
  expect(await set("ending.csv")).toMatchObject(refusal("line 25, hour: 24 would be the end of an hour"));
  expect(await set("short.csv")).toMatchObject(refusal("no price from 05:00-07:00"));
});

test("--value takes bare numbers, and no comma that may be a decimal mark", () => {
  expect([readValues("-40"), readValues("0.5, .9,1e-2")]).toEqual([[-40], [0.5, 0.9, 0.01]]);
  for (const text of ["0,75", "1,500", "40kW", "1@1h", ""]) expect(() => readValues(text), text).toThrow();
});
