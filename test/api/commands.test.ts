// The API's own commands and settings, with real processes.
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { get } from "node:https";
import { connect } from "node:net";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { describe, expect, test } from "vitest";
import { freePort } from "../support/network.js";
import { Operator } from "../support/oadr.js";
import { hasProsody, requires } from "../support/requires.js";

const EVENT = ["event", "create", "--all", "--signal", "SIMPLE=2", "--start", "+1h", "--duration", "1h"];

function setRemote(operator, remote) {
  const file = join(operator.home, "oadr.json");
  const config = JSON.parse(readFileSync(file, "utf8"));
  writeFileSync(file, JSON.stringify({ ...config, api: { ...config.api, remote } }));
}

describe.runIf(requires("The API's commands", "Prosody", await hasProsody()))("an operator", () => {
  test("opens the API to other machines only with TLS, or by saying so", async () => {
    const [operator, port] = [await Operator.withHome(), await freePort()];
    const interfaces = ["127.0.0.1"];
    setRemote(operator, { interfaces, port });
    expect(await operator.run("serve")).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/api.remote.tls: Expected .*allowPlainText/),
    });

    setRemote(operator, { interfaces, port, tls: { cert: "pki/server-ecc.pem", key: "pki/server-ecc.key" } });
    const server = await operator.serve();
    // Another address of loopback stands for another interface.
    await expect(once(connect(operator.basePort + 4, "127.0.0.2"), "connect")).rejects.toThrow("ECONNREFUSED");
    const link = new URL((await operator.ok("console", "--name", "desk", "--read-only")).trim());
    expect(link.origin).toBe(`https://localhost:${port}`);
    const headers = { authorization: `Bearer ${link.hash.replace("#token=", "")}` };
    const ca = readFileSync(join(operator.home, "pki/server-ca.pem"));
    const [response] = await once(
      get({ host: "127.0.0.1", servername: "localhost", port, path: "/v1/vtn", ca, headers }),
      "response",
    );
    expect((await json(response)).token).toEqual({ name: "desk", access: "read" });
    expect(await server.stop()).toBe(0);

    setRemote(operator, { interfaces, port, allowPlainText: true });
    await operator.serve();
    expect((await fetch(`http://127.0.0.1:${port}/v1/vtn`, { headers })).status).toBe(200);
  });

  test("repeats a creation safely, guards a modification, and reads the audit log", async () => {
    const operator = await Operator.withHome();
    await operator.ok("ven", "add", "site-1", "--fingerprint", "a".repeat(64));
    await operator.serve();
    const { eventID } = await operator.json(...EVENT, "--idempotency-key", "Größe 1");
    expect((await operator.json(...EVENT, "--idempotency-key", "Größe 1")).eventID).toBe(eventID);
    await operator.ok("event", "modify", eventID, "--priority", "1");
    const stale = await operator.run("event", "modify", eventID, "--priority", "2", "--if-version", "0");
    expect(stale).toMatchObject({ status: 1, stderr: expect.stringContaining("is at version 1, not 0") });
    expect(await operator.ok("audit")).toMatch(
      /home +127.0.0.1 +modifyEvent .* 409\n(.*\n){3}.*addVen +site-1 +201\n$/,
    );
  });

  test("finds a name of markup, quotes and a leading = as text in the log, the terminal and the CSV", async () => {
    const name = `=1+1<b x="y">'&amp;",;`;
    const operator = await Operator.withHome();
    const server = await operator.serve();
    await operator.ok("ven", "add", "--out", "odd", "--", name);
    writeFileSync(
      join(operator.directory, "device.json"),
      JSON.stringify({ meters: [{ rID: "power", unit: "kW" }], sampleEvery: "1s" }),
    );
    const client = await operator.client("odd", "--device", "device.json", "--input", "-");
    await operator.ok("report", "request", "--all", "--granularity", "1s");
    const exported = () => {
      client.child.stdin.write('{"rID":"power","value":1}\n');
      return operator.ok("report", "export");
    };
    await expect.poll(exported).toContain(`\n"'${name.replaceAll('"', '""')}",TELEMETRY_USAGE,`);
    expect(await operator.ok("ven", "list")).toContain(`\n${name}  yes`);
    expect(await operator.ok("audit")).toContain(` ${name} `);
    const logged = server.stderr
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
    expect(logged).toContainEqual(expect.objectContaining({ venID: name, msg: "A VEN registered" }));
  });
});
