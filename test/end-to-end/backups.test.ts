import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { describe, expect, test } from "vitest";
import { ApiClient } from "../../src/api/client.js";
import { freeBasePort } from "../../src/server/free-ports.js";
import { readSecret } from "../../src/server/home.js";
import { codeBlocks } from "../support/manual.js";
import { OADR, Operator, start } from "../support/oadr.js";
import { hasProsody, requires } from "../support/requires.js";

const SITES = ["site-1", "site-2", "site-3"];
const peak = (eventID) => ({
  eventID,
  all: true,
  signals: [{ signalName: "SIMPLE", value: 2 }],
  dtstart: "+1h",
  duration: "1h",
});
const keyOf = ({ venID, dtstart, value }) => `${venID} ${dtstart} ${value}`;
const lastHeard = (client, eventID) =>
  client.lines().findLast(({ type, event }) => type === "event" && event.eventID === eventID);

/** Three VENs from a spreadsheet, one of which pulls, and each of which reports every second. */
async function liveFleet() {
  const operator = await Operator.withHome("--poll", "1s");
  const write = (name, text) => writeFileSync(join(operator.directory, name), text);
  write("sites.csv", "name,transport\nsite-1,\nsite-2,\nsite-3,http-pull\n");
  write("device.json", JSON.stringify({ sampleEvery: "1s", meters: [{ rID: "main", unit: "kW", command: "echo 5" }] }));
  const server = await operator.serve();
  await operator.ok("ven", "import", "sites.csv", "--out", ".");
  const run = (name) => operator.client(name, "--device", "device.json");
  const clients = await Promise.all(SITES.map(run));
  const api = new ApiClient(operator.basePort + 4, await readSecret(join(operator.home, "api-token")));
  await api.call("POST", "/report-requests", { all: true, granularity: "1s" });
  const event = (eventID) => api.call("GET", `/events/${eventID}`);
  return {
    operator,
    server,
    run,
    clients,
    api,
    event,
    modify: async (eventID, change) =>
      api.call("PATCH", `/events/${eventID}`, { ...change, version: (await event(eventID)).version }),
    async readings() {
      const lines = (await text(await api.open("GET", "/readings"))).split("\n").filter(Boolean);
      return lines.map((line) => JSON.parse(line)).map(keyOf);
    },
    answered: (eventID) =>
      expect.poll(async () => (await event(eventID)).counts).toMatchObject({ answered: 3, optIn: 3 }),
  };
}

async function paste(page) {
  const { directory } = new Operator();
  const shim = `#!/bin/sh\n[ "$1" = init ] && set -- "$@" --base-port ${await freeBasePort()}\nexec "$NODE" "$OADR" "$@"\n`;
  writeFileSync(join(directory, "oadr"), shim, { mode: 0o755 });
  const env = {
    ...process.env,
    OADR_HOME: undefined,
    PATH: `${directory}:${process.env.PATH}`,
    NODE: process.execPath,
    OADR,
  };
  const script = [`trap 'for job in $(jobs -pr); do kill $job; done; wait' EXIT`, ...codeBlocks(page, "sh")].join("\n");
  const shell = start("bash", ["-e", "-c", script], { cwd: directory, env });
  expect(await shell.exited, shell.stderr).toBe(0);
  return shell.stdout;
}

test("the spreadsheets page runs from top to bottom [docs run]", async () => {
  expect(await paste("docs/spreadsheets.md")).toMatch(/bakery +added +bundles.bakery.*battery +bakery +added.*north/s);
});

describe.runIf(requires("backups of a running VTN", "Prosody", await hasProsody()))("a backup", () => {
  test("taken under load restores into a new home, where VENs that are ahead of it converge", async () => {
    const { operator, server, run, clients, api, event, modify, readings, answered } = await liveFleet();
    for (const eventID of ["past", "modified", "cancelled", "busy"]) await api.call("POST", "/events", peak(eventID));
    await answered("past");
    await api.call("POST", "/events/past/cancellation", {});
    await expect.poll(async () => new Set((await readings()).map((each) => each.split(" ")[0])).size).toBe(3);
    await Promise.all(["modified", "cancelled", "busy"].map(answered));
    const before = {
      readings: await readings(),
      responses: (await event("modified")).responses.map(({ answeredAt: _, ...response }) => response),
    };

    let isDone = false;
    const backup = operator.json("backup", "vtn.tar.gz").finally(() => {
      isDone = true;
    });
    for (let round = 1; !isDone; round++) {
      await modify("busy", { vtnComment: `Round ${round}` });
      await expect.poll(() => lastHeard(clients[0], "busy").event.vtnComment).toBe(`Round ${round}`);
    }
    await backup;

    // None of this is in the backup.
    for (const duration of ["2h", "3h"]) await modify("modified", { duration });
    await api.call("POST", "/events/cancelled/cancellation", {});
    await api.call("POST", "/events", peak("newer"));
    await clients[1].stop();
    rmSync(join(operator.directory, "site-2", "state"), { recursive: true });
    clients[1] = await run("site-2");
    await Promise.all(["modified", "newer"].map(answered));
    const later = (await readings()).filter((each) => !each.startsWith("site-2"));
    await api.call("POST", "/revocations", { which: "site-1" });
    await server.stop();
    rmSync(operator.home, { recursive: true });

    operator.env.OADR_HOME = join(operator.directory, "new-home");
    const { stdout, stderr } = await operator.run("restore", "vtn.tar.gz", "--json");
    // No backup can know of it, so site-1 gets in again below.
    expect(stderr).toContain("repeat any revocation");
    expect(JSON.parse(stdout).liveEvents.sort()).toEqual(["busy", "cancelled", "modified"]);
    const { readings: stored } = await operator.json("report", "export");
    expect(stored.map(keyOf)).toEqual(expect.arrayContaining(before.readings));
    expect((await operator.json("event", "show", "modified")).responses).toMatchObject(before.responses);

    await operator.serve();
    await api.call("POST", "/events", peak("after"));
    await Promise.all(["after", "modified", "cancelled", "busy"].map(answered));
    for (const client of clients) {
      await expect
        .poll(() => lastHeard(client, "modified").event)
        .toMatchObject({ duration: "PT1H", cancelled: false });
      await expect.poll(() => lastHeard(client, "newer").change).toBe("cancelled");
    }
    await api.call("POST", "/events/modified/cancellation", {});
    for (const client of clients) await expect.poll(() => lastHeard(client, "modified").change).toBe("cancelled");
    await expect.poll(readings).toEqual(expect.arrayContaining(later));
  });

  test("is made and restored as its page says [docs run]", async () => {
    expect(await paste("docs/backups.md")).toMatch(/new-home.*after.*site-1 +0 +answered +optIn/s);
  });
});
