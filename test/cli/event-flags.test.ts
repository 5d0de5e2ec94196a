import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Command } from "commander";
import { describe, expect, test } from "vitest";
import { withAudienceFlags } from "../../src/cli/audience-flags.js";
import { changeOf, requestOf, withContentFlags } from "../../src/cli/event-flags.js";
import { memoryNetwork } from "../support/network.js";
import { temporaryDirectory } from "../support/temporary.js";
import { World } from "../support/world.js";

function flagsOf(line, ...more) {
  const command = new Command()
    .exitOverride()
    .configureOutput({ writeErr() {} })
    .option("--id <id>");
  const words = [...line.split(" ").filter(Boolean), ...more];
  return withContentFlags(withAudienceFlags(command)).parse(words, { from: "user" }).opts();
}

function saved(content) {
  const file = join(temporaryDirectory(), "event");
  writeFileSync(file, content);
  return file;
}

const EVENT = {
  dtstart: "2027-07-05T16:00:00Z",
  duration: "PT2H",
  vtnComment: "Grüße",
  signals: [{ signalName: "ELECTRICITY_PRICE", unit: "EUR/kWh", intervals: [{ value: 0.25 }, { value: 1.5 }] }],
  baseline: { unit: " kW ", intervals: [{ duration: "PT2H", value: 40 }] },
};

/** The distribution in which a VTN sends these events to the VEN "elsewhere". */
async function captured(...eventIDs) {
  const world = await World.start(memoryNetwork());
  await world.scriptedVen("elsewhere");
  for (const eventID of eventIDs) await world.create({ ...EVENT, eventID, all: true });
  await world.vtn.modifyEvent(eventIDs[0], { priority: 1, reason: "Hotter" });
  await world.settle();
  return world.wire.log.findLast(({ payload }) => payload.kind === "oadrDistributeEvent").xml;
}

describe("flags", () => {
  test("each becomes its field", async () => {
    const flags = flagsOf(
      "--group north --id peak --signal SIMPLE=2 --start +10m --duration 1h --start-after 5m --ramp-up -2m " +
        "--recovery 3m --notification 1d --priority 0 --market-context urn:a --response-required never --test " +
        "--comment hot --resource oven --target resourceid=fan --target groupID=a=b",
    );
    expect(await requestOf(flags)).toEqual({
      groups: ["north"],
      eventID: "peak",
      signals: [{ signalName: "SIMPLE", intervals: [{ value: 2 }] }],
      dtstart: "+10m",
      duration: "1h",
      startafter: "5m",
      rampUp: "-2m",
      recovery: "3m",
      notification: "1d",
      priority: 0,
      marketContext: "urn:a",
      responseRequired: "never",
      testEvent: true,
      vtnComment: "hot",
      eiTarget: { resourceID: ["fan", "oven"], groupID: ["a=b"] },
    });
  });

  test("a modification holds only what was given", async () => {
    expect(await changeOf("peak", flagsOf("--duration 2h"))).toStrictEqual({ duration: "2h" });
  });

  test("what is missing or unknown is named", async () => {
    await expect(requestOf(flagsOf("--start now"))).rejects.toThrow(
      "needs --signal or --program, and --ven, --group or --all.",
    );
    await expect(changeOf("peak", flagsOf(""))).rejects.toThrow("Say what to change");
    expect(() => flagsOf("--target venID=site-1")).toThrow("KIND is one of groupID");
  });
});

describe("--file", () => {
  const json = JSON.stringify(EVENT, null, 2);

  test.each([
    ["as it is", json],
    ["with a BOM and CRLF", `\uFEFF${json.replaceAll("\n", "\r\n")}`],
    ["in UTF-16", Buffer.from(`\uFEFF${json}`, "utf16le")],
  ])("JSON is read %s, and flags override it", async (_, content) => {
    const request = await requestOf(flagsOf("--all --duration 4h --file", saved(content)));
    expect(request).toEqual({ ...EVENT, duration: "4h", all: true });
  });

  test("a captured payload makes a new event for other VENs, and can then modify it", async () => {
    const xml = await captured("peak");
    const world = await World.start(memoryNetwork());
    const vens = [await world.addVen("site-1"), await world.addVen("site-2")];
    await world.create(await requestOf(flagsOf("--all --start +30m --file", saved(xml))));
    expect(vens[0].events).toMatchObject([
      {
        eventID: "peak",
        modificationNumber: 0,
        notification: "PT30M",
        vtnComment: "Grüße",
        eiTarget: { venID: ["site-1"] },
        signals: [{ itemBase: { itemUnits: "EUR" }, intervals: [{ value: 0.25 }, { value: 1.5 }] }],
        baseline: { itemBase: { siScaleCode: "k" }, intervals: [{ duration: "PT2H", value: 40 }] },
      },
    ]);
    await world.vtn.modifyEvent("peak", await changeOf("peak", flagsOf("--file", saved(xml))));
    await world.settle();
    for (const ven of vens) expect(ven.events).toMatchObject([{ modificationNumber: 1, start: EVENT.dtstart }]);
  });

  test("of several events one must be chosen, and a modification takes only its own", async () => {
    const file = saved(await captured("noon", "night"));
    await expect(requestOf(flagsOf("--file", file))).rejects.toThrow("Choose one with --id: night, noon.");
    expect(await requestOf(flagsOf("--id noon --file", file))).toMatchObject({ eventID: "noon", priority: 1 });
    const single = flagsOf("--file", saved(await captured("noon")));
    await expect(changeOf("night", single)).rejects.toThrow('holds the event "noon", not night.');
  });

  test.each([
    ["a list", () => "[]", "expected one event, as a JSON object."],
    ["a trailing comma", () => '{\n"priority": 1,\n}', "not valid JSON on line 3"],
    ["a cancelled event", (xml) => xml.replace(">far<", ">cancelled<"), "the event is cancelled."],
    ["half a payload", (xml) => xml.slice(0, 900), "line 1"],
  ])("%s is refused with its cause", async (_, content, message) => {
    const file = saved(content(await captured("peak")));
    await expect(requestOf(flagsOf("--all --file", file))).rejects.toThrow(message);
  });
});
