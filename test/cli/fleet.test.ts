import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { OADR, Operator, start } from "../support/oadr.js";
import { hasProsody, requires } from "../support/requires.js";

const EVENT = ["event", "create", "--group", "simulated", "--signal", "SIMPLE=2", "--start", "now", "--duration", "1h"];

async function served() {
  const operator = await Operator.withHome();
  const server = await operator.serve();
  const enrolled = async () =>
    Object.fromEntries((await operator.json("ven", "list")).vens.map(({ venID, sha256 }) => [venID, sha256]));
  const prosodyPid = () => readFileSync(join(operator.home, "prosody", "prosody.pid"), "utf8").trim();
  return { operator, server, enrolled, prosodyPid };
}

async function runningFleet(operator, count, ...flags) {
  const fleet = operator.start("fleet", "--vens", String(count), ...flags);
  await expect.poll(() => fleet.stderr).toContain(`Connected: ${count} of ${count}`);
  return fleet;
}

test.each([
  [[], "Give --vens N"],
  [["--vens", "0"], "from 1 to 25000"],
  [["--vens", "2", "--duration", "soon"], "Expected a duration"],
  [["--vens", "2", "--duration", "0"], "Expected a duration"],
  [["--vens", "2", "--once", "--duration", "1m"], "cannot be used with"],
  [["--vens", "2", "--remove"], "cannot be used with"],
  [["--aggregators", "1"], "Give the aggregators a --program"],
  [["--vens", "1", "--program", "ours"], "Give --aggregators N too"],
  [["--aggregators", "1", "--program", "ours", "--each-kind", "21"], "from 1 to 20"],
  [["--aggregators", "5", "--program", "ours", "--each-kind", "9"], "at most 40"],
])("oadr fleet %j is wrong use", async (flags, message) => {
  expect(await new Operator().run("fleet", ...flags)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(message),
  });
});

function startWithDescriptors(limit, home, ...flags) {
  const command = [process.execPath, OADR, "fleet", ...flags, "--home", home];
  return start("sh", ["-c", `ulimit -n ${limit} && exec "$@"`, "sh", ...command]);
}

test.each([
  [200, ["--vens", "500"], 600],
  [120, ["--vens", "500"], 600],
  [120, ["--vens", "1"], 256],
  [120, ["--remove"], 256],
])("a limit of %i descriptors for %j is named before anything is loaded or looked at", async (limit, flags, needed) => {
  const fleet = startWithDescriptors(limit, new Operator().home, ...flags);
  expect(await fleet.exited).toBe(1);
  expect(fleet.stderr).toContain(
    `needs ${needed} file descriptors, and this process may open ${limit}.\nRun \`ulimit -n ${needed}\``,
  );
});

describe.runIf(requires("oadr fleet", "Prosody", await hasProsody()))("oadr fleet", () => {
  test("its VENs answer an event and shed load, and the summary counts what happened", async () => {
    const { operator, prosodyPid } = await served();
    const fleet = await runningFleet(operator, 4, "--sample-every", "1s", "--json");
    expect(await operator.run("fleet", "--remove")).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("Another `oadr fleet`"),
    });
    await operator.ok("report", "request", "--group", "simulated", "--granularity", "1s");
    const load = async () =>
      JSON.parse(await operator.ok("report", "export", "--ven", "sim-00001", "--format", "json")).readings.at(-1)
        ?.value;
    await expect.poll(load).toBe(10);
    process.kill(Number(prosodyPid()), "SIGKILL");
    await expect.poll(() => fleet.stderr).toMatch(/Connected: 4 of 4, 0 events, 0 answers, \d+ errors/);
    expect((await operator.json(...EVENT, "--wait")).counts.optIn).toBe(4);
    await expect.poll(load).toBe(5);

    expect(await fleet.stop("SIGINT")).toBe(0);
    const summary = JSON.parse(fleet.stdout);
    expect(summary).toMatchObject({ vens: 4, newlyEnrolled: 4, connected: 4, registered: 4, reconnections: 4 });
    expect(summary).toMatchObject({ events: 1, deliveries: 4, answers: { optOut: 0 } });
    expect(summary.answers.optIn).toBeGreaterThanOrEqual(4);
    expect(summary.errors[0].count).toBeGreaterThan(1);
    expect(fleet.stderr).not.toContain("\u001b");
  });

  test("an aggregator has a baseline at once, and a second run keeps the operator's groups", {
    timeout: 180_000,
  }, async () => {
    const { operator, enrolled } = await served();
    const flags = ["fleet", "--aggregators", "1", "--program", "smud-load-dispatch", "--each-kind", "1", "--once"];
    expect((await operator.run(...flags)).stderr).toMatch(/No programme .*smud-load-dispatch/);
    expect(await enrolled()).toEqual({});

    await operator.ok("program", "add", "smud-load-dispatch");
    const first = await operator.run(...flags, "--vens", "1", "--json");
    expect(first.stderr).toContain("The VTN has the simulated past of 1 aggregator, and their groups are ready.");
    expect(JSON.parse(first.stdout)).toMatchObject({ vens: 2, registered: 2, errors: [] });
    const history = await operator.ok("report", "export", "--report", "HISTORY_USAGE", "--format", "json");
    expect(JSON.parse(history).readings.length).toBeGreaterThanOrEqual(14 * 96 - 1);

    const battery = ["smud_load_dispatch_battery_1", "--ven", "sim-aggregator-001", "--device-class", "Storage"];
    await operator.ok("resource", "add", ...battery, "--resource-group", "east");
    expect(await operator.json(...flags, "--transport", "http-pull")).toMatchObject({ newlyEnrolled: 0, errors: [] });
    const { vens } = await operator.json("program", "show", "smud-load-dispatch");
    expect(vens[0].resourceGroups.map(({ groupID }) => groupID)).toEqual([
      "east",
      "smud_load_dispatch_thermostats",
      "smud_load_dispatch_water_heaters",
    ]);

    expect(await operator.json("fleet", "--remove")).toEqual({ removed: 2 });
    expect(await operator.json("group", "list")).toEqual({ groups: [] });
    expect(await operator.json("resource", "list")).toEqual({ resources: [] });
  });

  test("a second run reuses its certificates, and neither a run nor --remove touches a real VEN", async () => {
    const { operator, enrolled } = await served();
    await operator.ok("ven", "add", "SIM-00002", "--out", "namesake");
    await operator.ok("ven", "add", "sim-00003", "--out", "login");
    await operator.ok("ven", "remove", "sim-00003");
    await operator.ok("ven", "add", "boiler", "--cert", "login/cert.pem");
    const real = await enrolled();

    const { status, stdout, stderr } = await operator.run("fleet", "--vens", "2", "--once");
    expect([status, stdout]).toEqual([0, expect.stringMatching(/Registered +2\n/)]);
    expect(stderr).toContain("This home has 2 VENs besides the fleet.");
    expect((await operator.json("group", "list")).groups).toEqual([
      { name: "simulated", vens: ["sim-00001", "sim-00004"] },
    ]);
    expect(statSync(join(operator.home, "fleet.json")).mode & 0o077).toBe(0);
    const first = await enrolled();

    await operator.ok(...EVENT);
    const summary = await operator.json("fleet", "--vens", "3", "--once");
    expect(summary).toMatchObject({ newlyEnrolled: 1, registered: 3, answers: { optIn: 3 }, errors: [] });
    expect(await enrolled()).toEqual({ ...first, "sim-00005": expect.any(String) });

    // The fleet has a key for this name, but the name is now another certificate's.
    await operator.ok("ven", "remove", "sim-00001");
    await operator.ok("ven", "add", "sim-00001", "--out", "successor");
    const { "sim-00001": successor } = await enrolled();
    expect(await operator.json("fleet", "--vens", "2", "--duration", "1s")).toMatchObject({ newlyEnrolled: 0 });
    expect(await operator.json("fleet", "--remove")).toEqual({ removed: 2 });
    expect(await enrolled()).toEqual({ ...real, "sim-00001": successor });
    expect((await operator.json("group", "list")).groups).toEqual([]);
    expect(existsSync(join(operator.home, "fleet.json"))).toBe(false);
  });

  test("--once waits for the last VEN to answer, though the VTN pushes before it has registered", async () => {
    const { operator } = await served();
    await operator.ok("fleet", "--vens", "1", "--once");
    for (const events of [1, 2, 3]) {
      const { eventID } = await operator.json(...EVENT);
      expect(await operator.json("fleet", "--vens", "1", "--once")).toMatchObject({ registered: 1, events });
      expect((await operator.json("event", "show", eventID)).counts.optIn).toBe(1);
    }
  });

  test("the least limit of descriptors that it asks for is enough", async () => {
    const { operator } = await served();
    const fleet = startWithDescriptors(256, operator.home, "--vens", "2", "--once");
    expect(await fleet.exited, fleet.stderr).toBe(0);
  });

  test("it warns that an event for its group would reach a real VEN", async () => {
    const { operator } = await served();
    await operator.ok("ven", "add", "boiler", "--out", "boiler");
    await operator.ok("group", "add", "simulated", "--ven", "boiler");
    expect((await operator.run("fleet", "--vens", "1", "--once")).stderr).toContain("also reaches 1 real VEN");
  });

  test("it ends with status 1 and the cause if its VENs have lost the VTN, and --remove needs no running VTN", async () => {
    const { operator, server, enrolled } = await served();
    const fleet = await runningFleet(operator, 2);
    await server.stop();
    await expect.poll(() => fleet.stderr).toContain("Connected: 0 of 2");
    expect(await fleet.stop("SIGINT")).toBe(1);
    expect(fleet.stdout).toContain("ECONNREFUSED");
    expect(fleet.stderr).toContain("0 of 2 VENs ended connected and registered.");
    await operator.ok("fleet", "--remove");
    expect(await enrolled()).toEqual({});
  });

  const hasPrlimit = existsSync("/usr/bin/prlimit");
  test.runIf(requires("oadr fleet", "prlimit", hasPrlimit))(
    "it warns of a Prosody with too few descriptors",
    async () => {
      const { operator, prosodyPid } = await served();
      execFileSync("prlimit", ["--pid", prosodyPid(), "--nofile=40"]);
      const fleet = operator.start("fleet", "--vens", "50");
      await expect.poll(() => fleet.stderr).toMatch(/Prosody may open 40 .*\nRun `prlimit --pid \d+ --nofile=\d+`/);
    },
  );
});
