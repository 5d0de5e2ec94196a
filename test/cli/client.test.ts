import { execFileSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { describe, expect, test } from "vitest";
import { Site } from "../device/sites.js";
import { codeBlocks } from "../support/manual.js";
import { hasProsody, requires } from "../support/requires.js";
import { withVtn } from "../transport/xmpp/rig.js";

const linesOf = (client, wanted) => client.lines().filter(({ type }) => type === wanted);

describe.runIf(requires("oadr client", "Prosody", await hasProsody()))("oadr client", () => {
  const rig = withVtn();

  test("--exec gets every change in order, as text, though it fails or hangs; --decide answers", async () => {
    const site = await Site.enrolled(rig);
    site.write({
      "hook.sh": `read -r line; printf '%s\\n' "$line" >> heard
        case $line in '{"type":"connection"'*) exec sleep 600 ;; '{"type":"registration"'*) exit 3 ;; esac`,
      "decide.sh": `case $(cat) in *'"value":1'*) echo optOut ;; *'"value":2'*) echo optIn ;;
        *'"value":3'*) echo 454 Too deep ;; *) echo maybe ;; esac`,
    });
    const client = site.client("--exec", "sh hook.sh", "--exec-timeout", "1s", "--decide", "sh decide.sh");
    const call = (value, more = {}) => site.call({ signals: [{ signalName: "SIMPLE", value }], ...more });
    expect(await call(1)).toMatchObject({ optType: "optOut", responseCode: 200 });
    expect(await call(2, { vtnComment: "'; touch run; ' $(touch run) \u202e" })).toMatchObject({ optType: "optIn" });
    expect(await call(3)).toMatchObject({ optType: "optOut", responseCode: 454, responseDescription: "Too deep" });
    expect(await call(0)).toMatchObject({ optType: "optOut", responseCode: 469 });

    await expect.poll(() => client.stderr).toContain('It printed "maybe", and not optIn');
    await expect.poll(() => readFileSync(site.path("heard"), "utf8") === client.stdout).toBe(true);
    expect(linesOf(client, "signal")).toMatchObject([{ value: 2, next: { signals: [] } }]);
    expect(client.stderr).toMatch(/"connection" line.*did not finish within 1 s.*"registration" line.*status 3/s);
    expect(existsSync(site.path("run"))).toBe(false);
    expect(await client.stop()).toBe(0);
  });

  test("a signal's end that waits for --exec is still handed over when the VEN is stopped", async () => {
    const site = await Site.enrolled(rig);
    const client = site.client("--exec", "until [ -e go ]; do sleep 0.05; done; cat >> heard");
    await rig.vtn.cancelEvent((await site.call()).eventID);
    await expect.poll(() => linesOf(client, "signal")).toHaveLength(2);
    client.child.kill();
    site.write({ go: "" });
    expect(await client.exited).toBe(0);
    expect(readFileSync(site.path("heard"), "utf8")).toContain(JSON.stringify(linesOf(client, "signal")[1]));
  });

  test("the manual's device file and input lines reach the VTN, through a FIFO with a writer for each line", async () => {
    const site = await Site.enrolled(rig);
    const status = { oadrOnline: true, oadrManualOverride: true };
    const device = codeBlocks("docs/devices.md", "json")[1];
    site.write({ "device.json": device, kilowatts: "52.5\n", "status.json": JSON.stringify(status) });
    execFileSync("mkfifo", [site.path("input")]);
    const client = site.client("--device", "device.json", "--input", "input");
    await site.call({ eventID: "peak-1" });
    const opts = [];
    rig.vtn.on("opt", (opt) => opt.venID === site.venID && opts.push(opt));

    for (const [index, line] of codeBlocks("docs/devices.md", "jsonl")[0].trim().split("\n").entries()) {
      await writeFile(site.path("input"), line.replace("OPT-ID", linesOf(client, "result").at(-1)?.optID));
      await expect
        .poll(() => linesOf(client, "result")[index])
        .toMatchObject({ source: "input", line: index + 1, ok: true });
    }
    const { id, optID } = linesOf(client, "result")[2];
    expect(id).toBe("night");
    await expect.poll(() => opts).toMatchObject([{ eventID: "peak-1" }, { optID }, { optID, cancelled: true }]);
    for (const report of ["TELEMETRY_USAGE", "TELEMETRY_STATUS"]) {
      await rig.vtn.requestReport({ vens: [site.venID], report, mode: "once" });
    }
    await site.expectReading({ rID: "mains", value: 52.5 });
    await site.expectReading({ rID: "compressor", value: 41.5 });
    await site.expectReading({ rID: "chiller", status });
    expect(rig.vtn.ven(site.venID).registration.venName).toBe("Cold store");
    expect([await client.stop(), client.stderr]).toEqual([0, ""]);
  });

  test("each bad line is named and the rest are taken, and the VEN outlives its standard input", async () => {
    const site = await Site.enrolled(rig);
    site.write({ "device.json": '{"meters":[{"rID":"mains","unit":"kW"}]}' });
    const client = site.client("--device", "device.json", "--input", "-");
    const lines = [
      ["relay on", "not one JSON object"],
      ['{"type":"readings"}', "type: "],
      ['{"type":"reading","rID":"main","value":1}', 'No data point has the rID "main"'],
      ['{"type":"reading","rID":"mains","value":"1,5"}', "value: "],
      ['{"type":"reading","rID":"mains","value":1,"time":"now"}', '"time"'],
      ['{"type":"opt","eventID":"none","optType":"optOut"}', 'event "none"'],
      [`"${"x".repeat(5_000_000)}"`, "longer than 4 MiB"],
    ];
    const good = '{"type":"reading","rID":"mains","value":7}';
    client.child.stdin.end(`${lines.map(([line]) => line).join("\r\n")}\r\n\r\n${good}`);
    await expect
      .poll(() => linesOf(client, "result"))
      .toMatchObject([
        ...lines.map(([, fault], index) => ({ line: index + 1, ok: false, error: expect.stringContaining(fault) })),
        { line: 9, ok: true },
      ]);
    expect(client.stderr).toContain("standard input, line 3: No data point");
    expect(await site.call()).toMatchObject({ optType: "optIn" });
  });

  test("standard input is not read unless it is asked for", async () => {
    const site = await Site.enrolled(rig);
    site.write({ typed: "for the shell\n" });
    const script =
      "exec 3< typed; oadr client --bundle site-1 --exec : <&3 > /dev/null & read -r _; kill $!; wait; cat <&3";
    const shell = site.shell(`sh -c '${script}'`);
    await site.call().finally(() => shell.child.stdin.end("\n"));
    await shell.exited;
    expect(shell.stdout).toBe("for the shell\n");
  });
});
