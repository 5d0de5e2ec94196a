import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { launch } from "../../src/prosody/launch.js";
import { locateProsody } from "../../src/prosody/locate.js";
import { CONFIG_FILE } from "../../src/prosody/settings.js";
import { startProsody } from "../../src/prosody/supervisor.js";
import { hasProsody, requires } from "../support/requires.js";
import { temporaryDirectory } from "../support/temporary.js";
import { AWKWARD_NAME, listeningPorts, newSettings, occupy } from "./fixture.js";

const ALL = [true, true, true];
const NONE = [false, false, false];
const pidFile = (settings) => join(settings.directory, "prosody.pid");

async function supervise(settings) {
  const lines = [];
  const prosody = await startProsody(settings, (level, message) => lines.push(`${level} ${message}`));
  onTestFinished(() => prosody.stop());
  return { prosody, lines };
}

/** A Prosody that nobody watches, as a killed VTN leaves it. */
async function unwatched(settings, config = CONFIG_FILE, log = () => {}) {
  mkdirSync(settings.directory, { recursive: true });
  const prosody = await launch(await locateProsody(), config, settings, log);
  onTestFinished(() => prosody.stop());
  return prosody;
}

function configWithAuthModule(edit) {
  const directory = join(temporaryDirectory(), AWKWARD_NAME);
  cpSync(dirname(CONFIG_FILE), directory, { recursive: true });
  const module = join(directory, "modules/mod_auth_oadr.lua");
  writeFileSync(module, edit(readFileSync(module, "utf8")));
  return join(directory, "prosody.cfg.lua");
}

describe.runIf(requires("Prosody's supervisor", "Prosody", await hasProsody()))("Prosody's supervisor", () => {
  test("a healthy start and stop log nothing and leave nothing", async () => {
    const settings = await newSettings();
    const { prosody, lines } = await supervise(settings);
    const { pid } = prosody;
    expect(await listeningPorts(settings)).toEqual(ALL);
    expect(readFileSync(pidFile(settings), "utf8")).toBe(`${pid}\n`);

    await prosody.stop();
    expect(() => process.kill(pid, 0)).toThrow("ESRCH");
    expect(prosody.pid).toBeUndefined();
    expect(existsSync(pidFile(settings))).toBe(false);
    expect(lines).toEqual([]);
  });

  test("a terminal's Ctrl-C cannot reach Prosody, which leads a process group of its own", async () => {
    const { prosody } = await supervise(await newSettings());
    expect(process.kill(-prosody.pid, 0)).toBe(true);
  });

  test("after kill -9 it restarts Prosody, backing off while it cannot", async () => {
    const settings = await newSettings();
    const roots = join(temporaryDirectory(), "ca.pem");
    cpSync(settings.tls.roots, roots);
    const { prosody, lines } = await supervise({ ...settings, tls: { ...settings.tls, roots } });
    const killed = prosody.pid;

    writeFileSync(roots, "");
    process.kill(killed, "SIGKILL");
    await expect.poll(() => lines.join("\n")).toMatch(/SIGKILL.*could not start.*again in 0.5 s.*again in 1 s/s);
    expect(prosody.pid).toBeUndefined();

    cpSync(settings.tls.roots, roots);
    await expect.poll(() => prosody.pid).toBeDefined();
    expect(prosody.pid).not.toBe(killed);
    expect(readFileSync(pidFile(settings), "utf8")).toBe(`${prosody.pid}\n`);
    expect(await listeningPorts(settings)).toEqual(ALL);
  });

  test("a stop between a death and the restart is final", async () => {
    const settings = await newSettings();
    const { prosody, lines } = await supervise(settings);
    process.kill(prosody.pid, "SIGKILL");
    await expect.poll(() => lines).toContain("warn Prosody ended with signal SIGKILL. Restarting it.");
    await prosody.stop();
    expect(await listeningPorts(settings)).toEqual(NONE);
    expect(existsSync(pidFile(settings))).toBe(false);
  });

  test("a frozen Prosody is killed, whether it is ours or a leftover", async () => {
    const [ours, theirs] = [await newSettings(), await newSettings()];
    const { prosody } = await supervise(ours);
    const leftover = await unwatched(theirs);
    for (const { pid } of [prosody, leftover]) process.kill(pid, "SIGSTOP");
    // Resumed only by SIGKILL: a stopped process holds on to a signal that it would handle.
    await Promise.all([prosody.stop(), supervise(theirs)]);
    expect(await listeningPorts(ours)).toEqual(NONE);
    expect(await leftover.ended).toBe("signal SIGKILL");
  });

  test("a leftover of the same directory is ended, even by another path to it", async () => {
    const settings = await newSettings();
    const leftover = await unwatched(settings);
    const alias = join(temporaryDirectory(), "alias");
    symlinkSync(settings.directory, alias);

    const { lines } = await supervise({ ...settings, directory: alias });
    await leftover.ended;
    expect(lines).toEqual([`info Ended the Prosody that an earlier run left behind (pid ${leftover.pid}).`]);
    expect(await listeningPorts(settings)).toEqual(ALL);
  });

  test("a reused pid is left alone", async () => {
    const settings = await newSettings();
    const bystander = spawn("cat");
    onTestFinished(() => void bystander.kill());
    mkdirSync(settings.directory);
    writeFileSync(pidFile(settings), `${bystander.pid}\n`);

    await supervise(settings);
    bystander.stdin.end();
    expect(await once(bystander, "exit")).toEqual([0, null]);
  });

  test("a copy of a home leaves the original's Prosody alone", async () => {
    const [original, copy] = [await newSettings(), await newSettings()];
    const { lines } = await supervise(original);
    cpSync(original.directory, copy.directory, { recursive: true });
    await supervise(copy);
    expect(await listeningPorts(original)).toEqual(ALL);
    expect(lines).toEqual([]);
  });

  test.each(["port", "directTlsPort", "componentPort"])("%s in use is named, and no process is left", async (name) => {
    const settings = await newSettings();
    const occupant = await occupy(settings[name]);
    await expect(supervise(settings)).rejects.toThrow(new RegExp(`port ${settings[name]} .*in use`));
    await once(occupant.close(), "close");
    expect(await listeningPorts(settings)).toEqual(NONE);
    expect(existsSync(pidFile(settings))).toBe(false);
  });

  test("a bad certificate file is named", async () => {
    const settings = await newSettings();
    const { ecc, rsa } = settings.tls;
    const startWith = (changes) => supervise({ ...settings, tls: { ...settings.tls, ...changes } });
    await expect(startWith({ roots: ecc.key })).rejects.toThrow(`trusted roots as PEM from ${ecc.key}`);
    await expect(startWith({ rsa: { ...rsa, cert: `${rsa.cert}.gone` } })).rejects.toThrow(
      /\.gone: there is no such file/,
    );
    await expect(startWith({ rsa: { ...rsa, key: ecc.key } })).rejects.toThrow(`is not the key of ${rsa.cert}`);
    await expect(startWith({ rsa: ecc })).rejects.toThrow(`${ecc.cert} is not an RSA certificate`);
  });

  test("a setting that Prosody refuses is explained in its words", async () => {
    const settings = await newSettings();
    await expect(supervise({ ...settings, component: settings.domain })).rejects.toThrow("clashes with");
    await expect(supervise({ ...settings, interfaces: [] })).rejects.toThrow("OADR_XMPP_INTERFACES");
  });

  test.each([
    ["does not compile", "end end", /load module 'auth_oadr'/],
    ["raises an error", "error('out of order')", /module 'auth_oadr'.*out of order/],
  ])("a module that %s fails the start", async (_, source, message) => {
    const settings = await newSettings();
    const config = configWithAuthModule(() => source);
    await expect(unwatched(settings, config)).rejects.toThrow(message);
    expect(await listeningPorts(settings)).toEqual(NONE);
  });

  test("Prosody's warnings and errors reach the log", async () => {
    const logging = `module:log("warn", "early"); module:add_timer(0, function () module:log("error", "late") end);`;
    const lines = [];
    const config = configWithAuthModule((source) => `${logging}\n${source}`);
    await unwatched(await newSettings(), config, (level, message) => lines.push(`${level} ${message}`));
    await expect.poll(() => lines).toEqual(["warn localhost:auth_oadr: early", "error localhost:auth_oadr: late"]);
  });
});
