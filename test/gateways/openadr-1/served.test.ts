// The built `oadr serve`, with Prosody, a VEN, and a dispatch system on HTTPS.
import { X509Certificate } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { hasZeep, PYTHON } from "../../interop/python.js";
import { codeBlocks } from "../../support/manual.js";
import { freePort } from "../../support/network.js";
import { Operator, start } from "../../support/oadr.js";
import { hasProsody, requires } from "../../support/requires.js";
import { authority, startOffice } from "../outbox/rig.js";
import { EPRI_WSDL, hasEpri, optOutsIn, read, schemaErrors } from "./messages.js";

const SUITE = "the OpenADR 1.0 gateway, served";
const ZEEP = fileURLToPath(new URL("zeep_dispatch.py", import.meta.url));
const KINDS = ["Pricing", "PricePlus", "Objectives", "DirectLoadControl"];
const canRun = requires(SUITE, "Prosody", await hasProsody()) && requires(SUITE, "python3-zeep", hasZeep());

test.runIf(canRun)("zeep's events and the manual's reach a VEN, and its opt-outs come back after a crash", async () => {
  const [operator, office, port] = [await Operator.withHome(), await startOffice(), await freePort()];
  const inHome = (name) => join(operator.home, name);
  const { gateways } = JSON.parse(`{${codeBlocks("docs/openadr-1.md", "json")[0]}}`);
  gateways.openadr1.port = port;
  Object.assign(gateways.openadr1.subscribers[0], { url: office.url, ca: "office.pem" });
  writeFileSync(inHome("office.pem"), authority.cert);
  writeFileSync(
    inHome("oadr.json"),
    JSON.stringify({ ...JSON.parse(readFileSync(inHome("oadr.json"), "utf8")), gateways }),
  );
  const server = await operator.serve();
  const [token] = await Promise.all([
    operator.ok("token", "add", "dispatch"),
    operator.ok("ven", "add", "site-1", "--out", "site-1"),
  ]);
  const [base, ca] = [`https://localhost:${port}/openadr1`, inHome("pki/server-ca.pem")];
  const run = async (...command) => {
    const program = start(command[0], command.slice(1));
    expect(await program.exited, program.stderr).toBe(0);
    return program.stdout;
  };
  const zeep = async (...step) => JSON.parse(await run(PYTHON, ZEEP, base, ca, token.trim(), ...step));
  const curl = (service, ...flags) => run("curl", "--noproxy", "*", "--cacert", ca, ...flags, `${base}/${service}`);

  await operator.ok("ven", "remove", "site-1");
  const { fingerprint256 } = new X509Certificate(readFileSync(join(operator.directory, "site-1", "cert.pem")));
  expect(await zeep("enrol", fingerprint256)).toEqual(["OK", "OK"]);
  writeFileSync(join(operator.directory, "device.json"), JSON.stringify({ resources: [{ resourceID: "chiller" }] }));
  const ven = await operator.client("site-1", "--device", "device.json", "--decide", "echo optOut");
  const latest = (eventID) =>
    ven.lines().findLast((line) => line.type === "event" && line.event.eventID === eventID)?.event;

  office.close();
  const example = ["--data-binary", codeBlocks("docs/openadr-1.md", "xml")[0]];
  expect(read(await curl("ReceiveDREventObjectives", ...example)).detail.Reply.replyCode).toBe("7.2");
  expect(await curl("ReceiveDREvent")).toContain("/openadr1/ReceiveDREventPricing");
  const reply = await curl("ReceiveDREventObjectives", "-H", `Authorization: Bearer ${token.trim()}`, ...example);
  expect(read(reply)).toMatchObject({ result: "OK", ID: ["peak-2"] });
  const replies = ["OK", null, "OK", "OK"];
  expect(await zeep("create")).toEqual([replies, replies, 'fault: An event already has the mRID "PricePlus".']);
  const asked = (eventID) => {
    const { duration, signals = [] } = latest(eventID) ?? {};
    return [duration, ...signals.map(({ signalType, intervals }) => `${signalType} ${intervals[0].value}`)].join(", ");
  };
  await expect
    .poll(() => ["peak-2", ...KINDS].map(asked))
    .toEqual([
      "PT1H, delta -100",
      "PT2H, price 0.3105",
      "PT2H, price 0.9, level 2",
      "PT2H, setpoint 1.5",
      "PT2H, x-loadControlCapacity 0.4",
    ]);
  const answered = async () => (await operator.json("event", "list")).events.map(({ counts }) => counts.optOut);
  await expect.poll(answered).toEqual([1, 1, 1, 1, 1]);

  await server.stop("SIGKILL");
  await office.reopen();
  await operator.serve();
  await operator.ok("outbox", "retry", "openadr1/dispatch");
  const optOuts = ["peak-2", ...KINDS].map(
    (eventID) => `eventID=${eventID} resource=site-1 optType=optOut cause=response`,
  );
  await expect.poll(() => optOutsIn(office.bodies.map(read)).sort()).toEqual(optOuts.sort());
  expect(office.bodies.flatMap(schemaErrors)).toEqual([]);
  expect(office.requests.map(({ headers }) => headers.soapaction)).toContain(
    '"http://osgug.ucaiug.org/ns/2010/06/wsoadr/wsdl/SendDREventOptOut/CreatedDREventOptOut"',
  );

  const status = office.bodies.find((body) => body.includes("notParticipating"));
  expect(await zeep("cancel", status, ...(hasEpri ? [EPRI_WSDL] : []))).toEqual([replies, "OK", "notParticipating"]);
  await expect.poll(() => ["peak-2", ...KINDS].filter((eventID) => !latest(eventID).cancelled)).toEqual([]);
  expect(await operator.ok("audit")).toMatch(/dispatch.*openadr1 CreatedDREventPricePlus/);
});
