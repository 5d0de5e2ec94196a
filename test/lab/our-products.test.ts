// Whole runs of the lab against our own VEN and VTN, from the command line, as docs/lab.md gives them.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { describe, test, vi } from "vitest";
import { readCertificate } from "../../src/pki/certificate-file.js";
import { freeBasePort } from "../../src/server/free-ports.js";
import { newSharedDatabase, withEjabberd } from "../support/ejabberd.js";
import { Operator, start } from "../support/oadr.js";
import { hasProsody, requires } from "../support/requires.js";
import { NOT_APPLICABLE } from "./not-applicable.js";

// A run mostly waits.
vi.setConfig({ maxConcurrency: 7, testTimeout: 600_000 });

const example = (name) => fileURLToPath(new URL(`../../examples/${name}`, import.meta.url));
const TRANSPORTS = ["http-pull", "xmpp", "http-push"];
const ON_EJABBERD = "xmpp, through ejabberd and on PostgreSQL";
const SUITE = "The lab against our own products";

function check(expect, { status, stdout, stderr }, role, transport) {
  const report = JSON.parse(stdout);
  const where = (test) => report.cases.filter(test).map(({ name }) => name);
  expect(
    where(({ verdict, findings }) => !["pass", "not-applicable"].includes(verdict) || findings.length > 0),
    stderr,
  ).toEqual([]);
  expect(where(({ verdict }) => verdict === "not-applicable").sort()).toEqual(NOT_APPLICABLE[role][transport].sort());
  expect([status, report.role, report.transport, report.cases.length]).toEqual([0, role, transport, report.available]);
  return report;
}

describe.runIf(requires(SUITE, "Prosody", await hasProsody()))(SUITE, () => {
  test.concurrent.for(TRANSPORTS)(
    "our VEN passes every case that applies, over %s",
    async (transport, { expect, onTestFinished }) => {
      const operator = new Operator(onTestFinished);
      const device = start(
        process.execPath,
        [example("lab-ven.mjs"), "oadr-lab/bundle", "device.sock"],
        { cwd: operator.directory },
        onTestFinished,
      );
      await expect.poll(() => device.stdout + device.stderr).toContain("Ready");
      const hook = "curl --silent --fail-with-body --unix-socket device.sock --data-binary @- http://device/";
      const flags = [
        "--transport",
        transport,
        "--base-port",
        String(await freeBasePort()),
        "--declare",
        example("lab-ven.json"),
        "--hook",
        hook,
      ];
      const report = check(expect, await operator.run("lab", "ven", ...flags, "--json"), "VEN", transport);
      const { fingerprint } = readCertificate(readFileSync(join(operator.directory, "oadr-lab/bundle/cert.pem")));
      expect(report.device).toMatchObject({ name: "Example heater", fingerprint });
    },
  );

  test.concurrent.for(withEjabberd(`${SUITE}, on ejabberd`) ? [...TRANSPORTS, ON_EJABBERD] : TRANSPORTS)(
    "our VTN passes every case that applies, over %s",
    async (way, { expect, onTestFinished }) => {
      const transport = way === ON_EJABBERD ? "xmpp" : way;
      const [operator, basePort] = [new Operator(onTestFinished), await freeBasePort()];
      await operator.ok(
        "init",
        "--base-port",
        String(basePort),
        "--allow-push-to",
        "loopback",
        "--signatures",
        "required",
        ...(way === ON_EJABBERD ? ["--external-server"] : []),
      );
      if (way === ON_EJABBERD) {
        operator.env.OADR_DATABASE_URL = await newSharedDatabase();
        const ejabberd = operator.start("ejabberd");
        await expect.poll(() => ejabberd.stderr, { timeout: 60_000 }).toContain("ejabberd is ready");
      }
      const server = operator.start("serve");
      await expect.poll(() => server.stderr, { timeout: 60_000 }).toContain("The VTN is ready");
      const address = transport === "xmpp" ? `xmpp://localhost:${basePort}` : `https://localhost:${basePort + 3}`;
      writeFileSync(join(operator.directory, "hook.mjs"), readFileSync(example("lab-vtn-hook.mjs")));
      const pki = [
        "--ca",
        "oadr-home/pki/ca.pem",
        "--issuer",
        "oadr-home/pki/ca-ecc.pem",
        "--issuer-key",
        "oadr-home/pki/ca-ecc.key",
      ];
      const flags = [
        "--transport",
        transport,
        ...pki,
        "--declare",
        example("lab-vtn.json"),
        "--hook",
        `"${process.execPath}" hook.mjs oadr-home`,
        "--erase",
      ];
      check(expect, await operator.run("lab", "vtn", address, ...flags, "--json"), "VTN", transport);
      const { events } = await operator.json("event", "list", "--limit", "200");
      expect(events.filter(({ status }) => ["far", "near", "active"].includes(status))).toEqual([]);
      expect(events.length).toBeGreaterThan(20);
    },
  );
});
