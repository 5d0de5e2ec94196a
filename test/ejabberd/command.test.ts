// `oadr ejabberd`, and an ejabberd that the operator runs from what it writes.
import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { chmodSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { compileModule } from "../../src/ejabberd/compile.js";
import { locateEjabberd } from "../../src/ejabberd/locate.js";
import { readSecret } from "../../src/server/home.js";
import { withEjabberd } from "../support/ejabberd.js";
import { Operator, start } from "../support/oadr.js";
import { errorOf } from "../support/raw-xmpp.js";
import { temporaryDirectory } from "../support/temporary.js";
import { EVENT_JID, Rig } from "../transport/xmpp/rig.js";
import { RawLink } from "./raw-link.js";

async function homeAndRig(options = {}) {
  const rig = await new Rig().init({ externalServer: true, ...options });
  const operator = new Operator();
  operator.env.OADR_HOME = rig.home.paths.root;
  return { rig, operator };
}

function isOpen(port) {
  const socket = connect(port, "127.0.0.1");
  return once(socket, "connect")
    .then(Boolean, () => false)
    .finally(() => socket.destroy());
}

describe.runIf(withEjabberd("oadr ejabberd"))("oadr ejabberd", () => {
  test("serves renewed certificates, drops a silent replica, and leaves no node behind when it is killed", async () => {
    const { rig, operator } = await homeAndRig({ pingSeconds: 1 });
    const command = operator.start("ejabberd");
    await expect.poll(() => command.stderr, { timeout: 60_000 }).toContain("ejabberd is ready");
    const silent = await RawLink.attach(rig.xmpp.componentPort, await readSecret(rig.home.paths.componentSecret));
    const served = async () => (await rig.connect()).socket.getPeerX509Certificate().fingerprint256;
    const before = await served();
    await operator.ok("certificates", "renew");
    await expect.poll(served, { interval: 200 }).not.toBe(before);

    await silent.next((stanza) => stanza.getChild("ping"));
    expect(errorOf(await silent.next((stanza) => stanza.is("error")))).toBe("connection-timeout");

    await command.stop("SIGKILL");
    await expect.poll(() => isOpen(rig.xmpp.port)).toBe(false);
  });

  test("says what is wrong with its flags, its port or the installed version", async () => {
    const { rig, operator } = await homeAndRig();
    const refusal = async (...flags) => {
      const { status, stderr } = await operator.run("ejabberd", ...flags);
      expect(status, stderr).toBeGreaterThan(0);
      return stderr;
    };
    const squatter = createServer().listen(rig.xmpp.componentPort, "127.0.0.1");
    onTestFinished(() => void squatter.close());
    expect(await refusal()).toMatch(new RegExp(`${rig.xmpp.componentPort}.*already in use`));
    expect(await refusal("--join", "127.0.0.1:5210")).toContain("--join needs --node");
    expect(await refusal("--node", "one")).toContain(`"one" is not a node's name`);
    expect(await refusal("--component-interface", "192.0.2.1")).toContain("allowPlainTextComponent");

    const other = temporaryDirectory();
    mkdirSync(join(other, "ejabberd-24.12", "ebin"), { recursive: true });
    writeFileSync(
      join(other, "ejabberd-24.12", "ebin", "ejabberd.app"),
      '{application, ejabberd, [{vsn, "24.12-1"}]}.',
    );
    writeFileSync(join(other, "ejabberdctl"), `ERL="/usr/bin/erl"\nERL_LIBS='${other}'\n`);
    chmodSync(join(other, "ejabberdctl"), 0o755);
    operator.env.PATH = other;
    expect(await refusal()).toContain("is ejabberd 24.12-1, and mod_oadr is tested with 23.01 only");
  });

  test("the module itself refuses another version of ejabberd", async () => {
    const ejabberd = await locateEjabberd();
    const program =
      'application:load({application, ejabberd, [{vsn, "23.10"}]}), ' +
      '{error, _} = mod_oadr:start(<<"localhost">>, #{}), logger_std_h:filesync(default), halt().';
    const args = ["-noshell", "-pa", await compileModule(ejabberd), "-eval", program];
    const { status, stdout } = spawnSync(ejabberd.erl, args, { cwd: temporaryDirectory(), encoding: "utf8" });
    expect([status, stdout]).toEqual([
      0,
      expect.stringContaining("tested with ejabberd 23.01 only, and this is 23.10"),
    ]);
  });

  test("--write is enough for an operator's ejabberd, whose other users reach neither a VEN nor the VTN", async () => {
    const { rig, operator } = await homeAndRig();
    const [directory, stockPort] = [join(operator.directory, "oadr"), rig.xmpp.port + 3];
    await operator.ok("ejabberd", "--write", directory);
    // ejabberd's own listener, on which any trusted certificate may take any name.
    const stock = `{ module: ejabberd_c2s, ip: 127.0.0.1, port: ${stockPort}, tls: true, tls_verify: true,
      certfile: oadr-server-ecc.pem, cafile: oadr-roots.pem }`;
    const config = join(directory, "ejabberd.yml");
    const changed = readFileSync(config, "utf8").replace("listen:", `listen:\n  - ${stock}`);
    writeFileSync(config, changed.replace("hosts: [", "hosts: [other.localhost, "));
    const { erl, libraries } = await locateEjabberd();
    const env = { ...process.env, ERL_LIBS: libraries, CONTRIB_MODULES_PATH: join(directory, "modules") };
    const server = start(erl, ["-noinput", "+sbwt", "none", "-s", "ejabberd"], { cwd: directory, env });
    await expect.poll(() => isOpen(rig.xmpp.componentPort), { timeout: 60_000, interval: 100 }).toBe(true);

    const [vtn, site] = [await rig.attachComponent(), await rig.issue()];
    const ven = await rig.connectVenTransport(site);
    const onStockPort = async (domain) => {
      const options = { tls: "direct", port: stockPort, domain, checkServerIdentity: () => undefined } as const;
      return rig.connect({ ...(await rig.issue()), ...options });
    };
    expect(errorOf(await (await onStockPort("localhost")).authenticate(`${site.name}@localhost`))).toBe(
      "not-authorized",
    );
    const neighbour = await (await onStockPort("other.localhost")).logIn({ response: "user@other.localhost" });
    for (const to of [EVENT_JID, rig.peerOf(site).address]) {
      expect(errorOf(await neighbour.ask("set", to, "<x xmlns='urn:example'/>")), server.stdout).toBe("auth forbidden");
    }
    expect(await vtn.push(rig.peerOf(site), "<event/>")).toBe("<event/>");
    expect([vtn.heard, ven.heard, ven.failures]).toEqual([[], ["<event/>"], []]);
  });
});
