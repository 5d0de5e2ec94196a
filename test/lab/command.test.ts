// `oadr lab` as its user meets it: with no hook, with a person, with other certificates, and with peers that go wrong.
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { request } from "node:https";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, test, vi } from "vitest";
import { readBundle } from "../../src/device/bundle.js";
import { createAuthority, issueCertificate } from "../../src/pki/authority.js";
import { readCertificate } from "../../src/pki/certificate-file.js";
import { encodePayload } from "../../src/protocol/codec.js";
import { freeBasePort } from "../../src/server/free-ports.js";
import { Operator } from "../support/oadr.js";
import { hasProsody, requires } from "../support/requires.js";

vi.setConfig({ maxConcurrency: 4, testTimeout: 180_000 });

const SUITE = "oadr lab";
const verdicts = ({ cases }) => Object.fromEntries(cases.map(({ name, verdict }) => [name, verdict]));
const caseFlags = (...names) => ["--case", names.join(",")];
const wordsOf = (command: string): string[] =>
  execFileSync("sh", ["-c", `printf '%s\\n' ${command}`], { encoding: "utf8" })
    .trimEnd()
    .split("\n");

class Engineer extends Operator {
  write(name, content) {
    writeFileSync(join(this.directory, name), content);
    return name;
  }

  /** Starts `oadr lab ven`, and waits until it says where to connect. */
  async lab(expect, ...flags) {
    this.basePort ??= await freeBasePort();
    const lab = this.start("lab", "ven", "--base-port", String(this.basePort), "--json", ...flags);
    await expect.poll(() => lab.stderr, { timeout: 60_000 }).toContain("Point it here");
    return Object.assign(lab, { report: async () => ({ status: await lab.exited, ...JSON.parse(lab.stdout) }) });
  }

  device(...flags) {
    return this.start("client", "--bundle", "oadr-lab/bundle", ...flags);
  }
}

describe.runIf(requires(SUITE, "Prosody", await hasProsody())).concurrent(SUITE, () => {
  test("unattended, a case that needs the device to act is not run; a rerun takes the failures of a running device", async ({
    expect,
    onTestFinished,
  }) => {
    const engineer = new Engineer(onTestFinished);
    const lab = await engineer.lab(
      expect,
      ...caseFlags("events.answered", "events.obeyed", "reports.offers", "http.polls", "xmpp.unavailable"),
    );
    engineer.device();
    const first = await lab.report();
    expect([first.status, verdicts(first)]).toEqual([
      1,
      {
        "http.polls": "not-applicable",
        "events.answered": "pass",
        "events.obeyed": "not-run",
        "reports.offers": "fail",
        "xmpp.unavailable": "not-run",
      },
    ]);
    expect(lab.stderr).toMatch(
      /FAIL +reports.offers.*\n +rule 510 \(shall\): expected METADATA_TELEMETRY_STATUS.*\n +came none\n +[\d:.]+ device to lab/,
    );
    const { findings, steps } = first.cases.find(({ verdict }) => verdict === "fail");
    expect(steps.find(({ id }) => id === findings[0].steps[0]).text).toMatch(/^<iq .*oadrRegisterReport.*<\/iq>$/s);
    for (const file of /Reports: (.*)/.exec(lab.stderr)[1].split(", "))
      expect(readFileSync(join(engineer.directory, file), "utf8")).toContain(first.device.fingerprint);

    const second = await (await engineer.lab(expect, "--rerun")).report();
    expect([verdicts(second), second.device.fingerprint]).toEqual([
      { "reports.offers": "fail" },
      first.device.fingerprint,
    ]);
  });

  test("a rerun keeps the report's transport", async ({ expect, onTestFinished }) => {
    const engineer = new Engineer(onTestFinished);
    const earlier = {
      format: 1,
      role: "VEN",
      transport: "http-pull",
      cases: [{ name: "reports.offers", verdict: "fail" }],
    };
    const lab = await engineer.lab(expect, "--rerun", engineer.write("report.json", JSON.stringify(earlier)));
    engineer.device("--transport", "http-pull");
    expect(await lab.report()).toMatchObject({ transport: "http-pull", cases: [{ name: "reports.offers" }] });
  });

  test("the printed command reruns the failures, and the report alone reruns one case as it was declared", async ({
    expect,
    onTestFinished,
  }) => {
    const engineer = new Engineer(onTestFinished);
    const declared = { name: "Heater", marketContext: "http://lab.example/programme", signals: ["SIMPLE"] };
    const file = engineer.write("maker's $HOME.json", JSON.stringify(declared));
    const own = ["--transport", "http-pull", "--dir", "my lab"];
    const chosen = caseFlags("events.answered", "events.wrong-market-context", "reports.offers");
    const lab = await engineer.lab(expect, ...own, ...chosen, "--declare", file, "--no-prompt", "--out", "run 1");
    engineer.start(...wordsOf(/Our own VEN +oadr (.*) --device/.exec(lab.stderr)[1]));
    const first = await lab.report();
    const failed = { "events.wrong-market-context": "fail", "reports.offers": "fail" };
    expect(verdicts(first)).toEqual({ "events.answered": "pass", ...failed });

    const printed = wordsOf(/^Rerun: oadr (.*)/m.exec(lab.stderr)[1]);
    expect(printed.slice(4)).toEqual(["--json", ...own, "--declare", file, "--no-prompt", "--rerun", "run 1"]);
    expect(verdicts(JSON.parse((await engineer.run(...printed)).stdout))).toEqual(failed);

    const one = ["--dir", "my lab", "--rerun", "run 1/report.json", "--case", "events.wrong-market-context"];
    const again = await (await engineer.lab(expect, ...one)).report();
    expect([verdicts(again), again.declaration]).toEqual([
      { "events.wrong-market-context": "fail" },
      first.declaration,
    ]);
  });

  test("a rerun that cannot run a failed case does not end as a success", async ({ expect, onTestFinished }) => {
    const engineer = new Engineer(onTestFinished);
    const cases = [{ name: "events.obeyed", verdict: "fail" }];
    const earlier = engineer.write(
      "report.json",
      JSON.stringify({ format: 1, role: "VEN", transport: "http-pull", cases }),
    );
    const lab = await engineer.lab(expect, "--rerun", earlier);
    engineer.device();
    const report = await lab.report();
    expect([report.status, verdicts(report)]).toEqual([1, { "events.obeyed": "not-run" }]);
    expect(lab.stderr).toContain("Not run, and so not shown to be mended: events.obeyed\n");
  });

  test("a person is asked, is asked again after a slip, and may skip", async ({ expect, onTestFinished }) => {
    const engineer = new Engineer(onTestFinished);
    const lab = await engineer.lab(
      expect,
      "--transport",
      "http-push",
      "--prompt",
      ...caseFlags("events.obeyed", "events.not-early", "events.lasts"),
    );
    engineer.device();
    for (const [index, typed] of ["two", "2", "3", "s"].entries()) {
      await expect.poll(() => lab.stderr.split("or s to skip").length).toBe(index + 2);
      lab.child.stdin.write(`${typed}\n`);
    }
    expect(verdicts(await lab.report())).toEqual({
      "events.obeyed": "pass",
      "events.not-early": "fail",
      "events.lasts": "not-run",
    });
  });

  test("it takes certificates from elsewhere, and without their authority it does not make up an expired one", async ({
    expect,
    onTestFinished,
  }) => {
    const engineer = new Engineer(onTestFinished);
    const root = await createAuthority("ecc", "Another root");
    const issue = async (name, fields) => {
      const { cert, key } = await issueCertificate(root, { keyType: "ecc", usage: "both", ...fields });
      return [cert, "--cert", engineer.write(`${name}.pem`, cert), "--key", engineer.write(`${name}.key`, key)];
    };
    const ca = ["--ca", engineer.write("root.pem", root.cert)];
    const [, ...server] = await issue("lab", { commonName: "dr.example", hostNames: ["dr.example"] });
    const [cert, ...own] = await issue("device", { commonName: "00:1A:2B:3C:4D:5E" });
    const lab = await engineer.lab(
      expect,
      "--host",
      "127.0.0.1",
      "--domain",
      "dr.example",
      ...server,
      ...ca,
      ...caseFlags("tls.client-certificate", "xmpp.username", "xmpp.address", "events.answered", "tls.expired-server"),
    );
    await engineer.ok(
      "client",
      "init",
      `xmpps://127.0.0.1:${engineer.basePort + 1}`,
      "--domain",
      "dr.example",
      ...own,
      ...ca,
      "--out",
      "device",
    );
    engineer.start("client", "--bundle", "device");
    const report = await lab.report();
    expect([report.status, report.totals.pass, report.cases.at(-1).reason]).toEqual([
      0,
      4,
      expect.stringContaining("--issuer"),
    ]);
    expect(report.device).toMatchObject({ name: "00:1A:2B:3C:4D:5E", fingerprint: readCertificate(cert).fingerprint });
  });

  test("a whole run ends when nobody connects, and passes nothing", async ({ expect, onTestFinished }) => {
    const report = await (await new Engineer(onTestFinished).lab(expect, "--wait", "1s")).report();
    expect([report.status, report.totals.pass, report.totals.fail, report.cases.length]).toEqual([
      1,
      0,
      0,
      report.available,
    ]);
    expect(report.cases[0].reason).toBe("The device did not connect within 1 s.");
  });

  test("a device that sends what is no XMPP gets a verdict with its bytes", async ({ expect, onTestFinished }) => {
    const engineer = new Engineer(onTestFinished);
    const lab = await engineer.lab(expect, "--timeout", "1s");
    const bytes = Buffer.from([0x1b, 0x5b, 0x32, 0x4a, 0xff, 0xfe, 0]);
    connect(engineer.basePort, "127.0.0.1")
      .on("error", () => {})
      .resume()
      .write(bytes);
    const { status, totals, cases } = await lab.report();
    expect([status, totals.pass, totals.fail, cases[0].name]).toEqual([1, 0, 1, "tls.client-encrypts"]);
    expect(cases[0].steps.map(({ base64 }) => base64)).toContain(bytes.toString("base64"));
  });

  test.for([
    ["freezes", "SIGSTOP", "stopped answering"],
    ["dies", "SIGKILL", "is gone"],
  ])(
    "a device that %s in mid-run fails at most the case that it was in",
    async ([, signal, reason], { expect, onTestFinished }) => {
      const engineer = new Engineer(onTestFinished);
      const lab = await engineer.lab(expect, "--service", "events", "--timeout", "4s", "--wait", "20s");
      const device = engineer.device();
      onTestFinished(() => void device.child.kill("SIGKILL"));
      await expect.poll(() => lab.stderr, { interval: 5 }).toContain("events.answered");
      device.child.kill(signal);
      const { status, totals, cases } = await lab.report();
      expect([status, totals.fail <= 1, cases.at(-1).reason]).toEqual([1, true, expect.stringContaining(reason)]);
    },
  );

  test("a device that floods ends the run, and one whose IDs fit in no answer does not", async ({
    expect,
    onTestFinished,
  }) => {
    const engineer = new Engineer(onTestFinished);
    const lab = await engineer.lab(expect, "--transport", "http-pull", "--timeout", "60s", "--case", "events.answered");
    const { cert, key, ca } = await readBundle(join(engineer.directory, "oadr-lab/bundle"));
    const post = (xml) => {
      const headers = { "content-encoding": "gzip" };
      const options = {
        host: "localhost",
        family: 4,
        port: engineer.basePort + 3,
        method: "POST",
        headers,
        cert,
        key,
        ca,
      };
      return once(request(options).end(gzipSync(xml)), "response").then(
        ([reply]) => reply.resume().statusCode,
        () => "closed",
      );
    };
    const query = Buffer.from(encodePayload({ kind: "oadrQueryRegistration", requestID: "ID" })).toString();
    expect(await post(query.replace(">ID<", `>${">".repeat(1_100_000)}<`))).toBe(500);
    const large = " ".repeat(4_000_000);
    for (let count = 0; count < 20 && (await post(large)) !== "closed"; count++);
    expect((await lab.report()).cases[0].reason).toContain("64 MiB");
  });

  test("Ctrl-C ends the run, and the reports are still written", async ({ expect, onTestFinished }) => {
    const engineer = new Engineer(onTestFinished);
    const lab = await engineer.lab(expect, "--out", "out");
    lab.child.kill("SIGINT");
    const report = await lab.report();
    expect([report.status, report.cases.at(-2).reason]).toEqual([1, "The run was interrupted."]);
    expect(existsSync(join(engineer.directory, "out/report.html"))).toBe(true);
  });

  test.for(["xmpp", "https"])(
    "an %s server that never answers gets a verdict for every case",
    async (scheme, { expect, onTestFinished }) => {
      const server = createServer((socket) => socket.on("error", () => {}).resume());
      onTestFinished(() => void server.close());
      await once(server.listen(0, "127.0.0.1"), "listening");
      const { status, stdout } = await new Engineer(onTestFinished).run(
        "lab",
        "vtn",
        `${scheme}://127.0.0.1:${server.address().port}`,
        "--timeout",
        "300ms",
        "--json",
      );
      const { totals, cases, available } = JSON.parse(stdout);
      expect([status, totals.pass, totals.fail, cases.length]).toEqual([1, 0, 0, available]);
    },
  );

  test("without --erase, a VEN's registration on the VTN outlasts a run", async ({ expect, onTestFinished }) => {
    const engineer = new Engineer(onTestFinished);
    const basePort = await freeBasePort();
    await engineer.ok("init", "--base-port", String(basePort));
    await engineer.ok("ven", "add", "site-1", "--out", "site-1");
    const server = engineer.start("serve");
    await expect.poll(() => server.stderr, { timeout: 60_000 }).toContain("The VTN is ready");
    const client = engineer.start("client", "--bundle", "site-1");
    await expect.poll(() => client.stdout).toContain('"registered":true');
    await client.stop();
    const registration = async () => (await engineer.json("ven", "show", "site-1")).registration;
    const before = await registration();
    const own = ["--cert", "site-1/cert.pem", "--key", "site-1/key.pem", "--ca", "site-1/ca.pem"];
    const run = async (...flags) =>
      JSON.parse((await engineer.run("lab", "vtn", `xmpp://localhost:${basePort}`, ...own, "--json", ...flags)).stdout);
    const refused = await run();
    expect(refused.cases.find(({ name }) => name === "registration.query").reason).toMatch(/did not make.*--erase/);
    expect([refused.totals.fail, before.address, await registration()]).toEqual([0, "site-1@localhost/client", before]);

    // From then on the registration is the lab's own, and still only --erase ends it.
    expect((await run("--erase", "--case", "registration.query")).totals.pass).toBe(1);
    const { cases } = await run("--service", "EiRegisterParty");
    expect(verdicts({ cases })).toMatchObject({
      "registration.repeated": "pass",
      "registration.cancellation": "not-run",
    });
    expect((await registration()).registrationID).toBe(before.registrationID);
  });

  test.for([
    [["ven", "--case", "events.stael"], "Did you mean events.stale?"],
    [["ven", "--rule", "11"], 'No case is for "11"'],
    [["ven", "--declare", "typo.json"], '"shedules"'],
    [["ven", "--rerun"], "There is no earlier run"],
    [["ven", "--rerun", "report.html"], "Give that run's report.json"],
    [["vtn", "https://localhost", "--transport", "xmpp"], "xmpp needs an xmpp://"],
  ])("wrong use is named before anything starts: %j", async ([flags, message], { expect, onTestFinished }) => {
    const engineer = new Engineer(onTestFinished);
    engineer.write("typo.json", '{ "shedules": true }');
    const { status, stderr } = await engineer.run("lab", ...flags);
    expect([status, stderr, existsSync(join(engineer.directory, "oadr-lab"))]).toEqual([
      2,
      expect.stringContaining(message),
      false,
    ]);
  });
});
