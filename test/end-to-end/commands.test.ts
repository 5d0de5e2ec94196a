import { once } from "node:events";
import { existsSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { createAuthority } from "../../src/pki/authority.js";
import { Operator } from "../support/oadr.js";
import { hasProsody, requires } from "../support/requires.js";

const EVENT = ["event", "create", "--signal", "SIMPLE=2", "--start", "now", "--duration", "1h"];
const refusal = (status, text) => ({ status, stdout: "", stderr: expect.stringContaining(text) });

describe("oadr, with no VTN running", () => {
  test("init shows the vtnID, keeps secrets private, and never overwrites a home [vtnID shown]", async () => {
    const operator = new Operator();
    expect(await operator.ok("init", "--vtn-id", "Acme-VTN")).toMatch(/vtnID +Acme-VTN/);
    for (const secret of ["api-token", "component-secret", "pki/ca-ecc.key"]) {
      expect(statSync(join(operator.home, secret)).mode & 0o077).toBe(0);
    }
    expect(await operator.run("init")).toEqual(refusal(1, "is already a home"));
  });

  test("wrong use exits 2, and says what to do", async () => {
    const operator = new Operator();
    expect(await operator.run("init", "--domain", "10.0.0.1")).toEqual(
      refusal(2, "xmpp.domain: Expected a domain name"),
    );
    expect(await operator.run("ven", "add", "a")).toEqual(refusal(2, "Give --out DIR"));
    expect(await operator.run("event", "create", "--all")).toEqual(refusal(2, "--signal"));
    expect(await operator.run("ven", "list")).toEqual(refusal(2, "Run `oadr init`"));
    expect(await operator.run("client", "--bundle", ".")).toEqual(refusal(2, "is not a bundle"));
    expect(existsSync(operator.home)).toBe(false);
  });

  test("a file that is missing is wrong use, and is told in the same words by every command", async () => {
    const operator = await Operator.withHome();
    await operator.ok("ven", "add", "a", "--out", "a");
    const commands = [
      "client --bundle a --device",
      "client --bundle a --input",
      "client init xmpp://localhost --out b --cert",
      "event create --file",
      "program add",
      "program prices peak",
      "report import --ven a",
      "restore",
      "ven add b --cert",
      "ven import",
    ];
    const results = await Promise.all(commands.map((each) => operator.run(...each.split(" "), "no.json")));
    expect(results).toEqual(commands.map(() => refusal(2, "no.json: there is no such file.")));
    expect(await operator.run("ven", "import", "a")).toEqual(refusal(2, "a: it is a directory, not a file."));
  });

  test("VENs can be enrolled and listed, and an event is refused", async () => {
    const operator = await Operator.withHome();
    const name = '=<b>"x"</b>/..?é';
    const { fingerprint } = await operator.json("ven", "add", name, "--key", "rsa", "--out", "first");
    expect(statSync(join(operator.directory, "first", "key.pem")).mode & 0o077).toBe(0);
    expect(await operator.json("ven", "show", name)).toMatchObject({ venID: name, commonName: name, fingerprint });
    expect(await operator.run("ven", "add", "other", "--out", "first")).toEqual(refusal(1, "already has a cert.pem"));
    expect(await operator.run("ven", "add", name, "--out", "second/site")).toEqual(refusal(1, "already named"));
    expect(existsSync(join(operator.directory, "second"))).toBe(false);
    expect((await operator.json("ven", "list")).vens).toHaveLength(1);
    await operator.ok("ven", "remove", name);
    expect(await operator.json("ven", "add", "own", "--cert", "first/cert.pem")).toMatchObject({
      fingerprint,
      commonName: name,
    });
    expect(await operator.run(...EVENT, "--all")).toEqual(refusal(1, "is not running"));
  });

  test("a vendor's root that the VTN trusts for VENs is not handed to VENs as a root for the VTN", async () => {
    const operator = await Operator.withHome();
    const roots = join(operator.home, "pki", "ca.pem");
    const own = readFileSync(roots, "utf8");
    writeFileSync(roots, own + (await createAuthority("ecc", "Vendor")).cert);
    await operator.ok("ven", "add", "site-1", "--out", "site-1");
    expect(readFileSync(join(operator.directory, "site-1", "ca.pem"), "utf8")).toBe(own);
  });

  test("the token is not offered to another program that has the API's port", async () => {
    const operator = await Operator.withHome();
    const requests = [];
    const stranger = createServer((request, response) => response.end(String(requests.push(request.headers))));
    await once(stranger.listen(operator.basePort + 4, "127.0.0.1"), "listening");
    onTestFinished(() => void stranger.close());
    const lists = await Promise.all([1, 2, 3].map(() => operator.json("ven", "list")));
    expect([lists.map(({ vens }) => vens), requests]).toEqual([[[], [], []], []]);
  });

  test("a configuration reads the same as Notepad saves it, and a fault in it names the key", async () => {
    const operator = await Operator.withHome();
    const file = join(operator.home, "oadr.json");
    const text = readFileSync(file, "utf8");
    writeFileSync(file, `\uFEFF${text.replaceAll("\n", "\r\n")}`, "utf16le");
    expect(await operator.json("ven", "list")).toMatchObject({ vens: [], pending: [] });
    writeFileSync(file, text.replace('"componentHost": "127.0.0.1"', '"componentHost": "xmpp.example"'));
    expect(await operator.run("ven", "list")).toEqual(
      refusal(2, "xmpp.componentHost: The component link is plain text"),
    );
    writeFileSync(file, text.replace('"strict": false,', '"strict": false'));
    expect(await operator.run("ven", "list")).toEqual(refusal(2, "not valid JSON on line 6"));
  });
});

describe.runIf(requires("the commands of a running VTN", "Prosody", await hasProsody()))(
  "oadr, with a running VTN",
  () => {
    test("an event is created, traced, answered and shown", async () => {
      const operator = await Operator.withHome();
      await operator.serve();
      await operator.ok("ven", "add", "site-1", "--out", "site-1");
      await operator.ok("ven", "add", "site-2", "--key", "rsa", "--out", "site-2");
      const [client] = await Promise.all([
        operator.client("site-1"),
        operator.client("site-2", "--direct-tls", "--answer", "optOut"),
      ]);
      const trace = operator.start("trace", "site-1");
      await expect.poll(() => trace.stderr).toContain("Tracing");

      const { eventID, responses } = await operator.json(...EVENT, "--all", "--comment", "<hot> & humid", "--wait");
      expect(responses).toMatchObject([
        { venID: "site-1", optType: "optIn", responseCode: 200, modificationNumber: 0 },
        { venID: "site-2", optType: "optOut", responseCode: 200, modificationNumber: 0 },
      ]);
      expect(client.lines().find(({ type }) => type === "event").event).toMatchObject({
        eventID,
        vtnComment: "<hot> & humid",
      });
      expect(await operator.ok("event", "list")).toMatch(new RegExp(`${eventID} +active .* SIMPLE level 2 +2 +1 +1`));
      expect(await operator.ok("ven", "list")).toMatch(/site-2 +yes +yes/);
      await expect
        .poll(() => trace.stdout)
        .toMatch(/VTN -> VEN oadrDistributeEvent.*&lt;hot&gt;.*VEN -> VTN oadrCreatedEvent/s);
      expect(trace.stdout).not.toContain("site-2");
      expect(await trace.stop("SIGINT")).toBe(0);
    });

    test("an unknown VEN is an error, and --wait exits 1 for a silent one", async () => {
      const operator = await Operator.withHome();
      await operator.ok("ven", "add", "site-17", "--out", "site-17");
      await operator.serve();
      expect(await operator.run(...EVENT, "--ven", "site-71")).toEqual(refusal(1, 'Did you mean "site-17"?'));
      const waited = await operator.run(...EVENT, "--ven", "site-17", "--wait", "--timeout", "1s");
      expect(waited).toMatchObject({ status: 1, stdout: expect.stringMatching(/site-17 +0 +unregistered/) });
    });

    test("a pending certificate is approved, re-registered and unregistered", async () => {
      const operator = await Operator.withHome();
      const { fingerprint } = await operator.json("ven", "add", "site-1", "--out", "site-1");
      await operator.ok("ven", "remove", "site-1");
      await operator.serve();
      const client = operator.start("client", "--bundle", "site-1");
      await expect.poll(() => client.stderr).toContain("is not enrolled");
      expect((await operator.json("ven", "list")).pending).toMatchObject([{ commonName: "site-1", fingerprint }]);
      const registrations = () =>
        client.lines().flatMap(({ type, registered }) => (type === "registration" ? [registered] : []));
      await operator.ok("ven", "approve", "site-1");
      await expect.poll(registrations).toEqual([true]);
      await operator.ok("ven", "reregister", "site-1");
      await expect.poll(registrations).toEqual([true, true]);
      await operator.ok("ven", "unregister", "site-1");
      await expect.poll(registrations).toEqual([true, true, false]);
    });

    test("the API wants its token, and /readyz says whether the component is attached", async () => {
      const operator = await Operator.withHome("--external-server");
      const api = `http://127.0.0.1:${operator.basePort + 4}`;
      const readiness = () => fetch(`${api}/readyz`).then(({ status }) => status, String);
      operator.start("serve");
      await expect.poll(readiness).toBe(503);
      operator.start("prosody");
      await expect.poll(readiness).toBe(200);
      const token = readFileSync(join(operator.home, "api-token"), "utf8").trim();
      const get = (given) => fetch(`${api}/v1/vtn`, { headers: given && { authorization: `Bearer ${given}` } });
      expect([(await get()).status, (await get(`${token}0`)).status]).toEqual([401, 401]);
      expect(await (await get(token)).json()).toMatchObject({ vtnID: "VTN-localhost", ready: true, warnings: [] });
      rmSync(join(operator.home, "api-token"));
      expect(await operator.run("ven", "list")).toEqual(refusal(2, "Cannot read the secret"));
    });
  },
);
