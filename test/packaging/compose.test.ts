// No container runs here. Each service's command runs as a plain process, with a directory for each volume.
import { spawnSync } from "node:child_process";
import { randomInt } from "node:crypto";
import { mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { describe, expect, test } from "vitest";
import { freeBasePort } from "../../src/server/free-ports.js";
import { withEjabberd } from "../support/ejabberd.js";
import { postgres, query } from "../support/postgres.js";
import { hasProsody, requires } from "../support/requires.js";
import { temporaryDirectory } from "../support/temporary.js";
import { CHECKOUT, outputOf, start } from "./run.js";

const SUITE = "docker-compose.yml";
const DOCKERFILE = readFileSync(join(CHECKOUT, "Dockerfile"), "utf8");

const compose = [["docker-compose"], ["docker", "compose"]].find(([file, ...args]) =>
  spawnSync(file, [...args, "config", "--help"], { encoding: "utf8" }).stdout?.includes("--format"),
);

async function readServices(variables = {}) {
  const command = [...compose, "--env-file", "/dev/null", "config", "--format", "json"];
  const env = { PATH: process.env.PATH, HOME: process.env.HOME, ...variables };
  return JSON.parse(await outputOf(command, { cwd: CHECKOUT, env })).services;
}

/** The commands that the Dockerfile links into the image's PATH. */
function imageCommands(): string {
  const directory = temporaryDirectory();
  for (const [, file, name] of DOCKERFILE.matchAll(/ln -s \/opt\/openadr-xmpp\/(\S+) \/usr\/local\/bin\/(\S+)/g)) {
    symlinkSync(join(CHECKOUT, file), join(directory, name));
  }
  return directory;
}

async function newStack(variables = {}) {
  const services = await readServices({ OADR_HOST: "127.0.0.1", ...variables });
  const root = temporaryDirectory();
  const volume = (name) => join(root, `${name} $(x) 'volume'`);
  for (const { source } of Object.values(services).flatMap(({ volumes }) => volumes))
    mkdirSync(volume(source), { recursive: true });
  const PATH = imageCommands() + delimiter + process.env.PATH;
  const machine = { ...process.env, PATH, OADR_BASE_PORT: String(await freeBasePort()) };

  function inService(name, command = services[name].command): Parameters<typeof start> {
    const { volumes, environment = {} } = services[name];
    const mapped = (text) => {
      const mount = volumes.find(({ target }) => `${text}/`.startsWith(`${target}/`));
      if (!mount && text.startsWith("/")) throw new Error(`${name} has no volume at ${text}`);
      return mount ? volume(mount.source) + text.slice(mount.target.length) : text;
    };
    const own = Object.fromEntries(Object.entries(environment).map(([key, value]) => [key, mapped(value)]));
    return [command.map(mapped), { cwd: root, env: { ...machine, ...own } }];
  }

  const setUp = () => outputOf(...inService("setup"));
  const oadr = async (...args) => JSON.parse(await outputOf(...inService("vtn", ["oadr", ...args, "--json"])));
  const certificate = () => readFileSync(join(volume("bundle"), "cert.pem"), "utf8");

  async function upUntilAnEventIsAnswered() {
    await setUp();
    const running = ["prosody", "vtn", "ven"].map((name) => start(...inService(name)));
    const printed = () => running.map(({ seen }) => seen.stdout + seen.stderr).join("");
    await expect.poll(printed).toContain("The VTN is ready");
    const { eventID } = await oadr(...EVENT);
    expect((await oadr("event", "show", eventID)).responses).toMatchObject([{ venID: "site-1", optType: "optIn" }]);
    // As a second `docker compose up` does, while the rest is running.
    await setUp();
    for (const { stop } of running.reverse()) expect(await stop()).toMatchObject({ status: 0 });
  }

  return { inService, setUp, upUntilAnEventIsAnswered, certificate, volume, oadr };
}

const EVENT = "event create --ven site-1 --signal SIMPLE=2 --start now --duration 1h --wait".split(" ");

describe.runIf(requires(SUITE, "Docker Compose 2 or later", compose !== undefined))(SUITE, () => {
  test("one image serves every service, and none runs as root", async () => {
    const services = Object.values(await readServices());
    expect(services.map(({ image, user }) => [image, user])).toEqual(Array(4).fill(["openadr-xmpp", undefined]));
    expect(DOCKERFILE.match(/^(FROM|USER) .*/gm).at(-1)).toBe("USER node");
  });

  test("the component's port stays inside Prosody's network namespace, which only the VTN shares", async () => {
    const { prosody, vtn, ven } = await readServices();
    expect([vtn.network_mode, ven.network_mode]).toEqual(["service:prosody", undefined]);
    expect(prosody.ports.map(({ host_ip, target }) => `${host_ip}:${target}`)).toEqual([
      "127.0.0.1:5222",
      "127.0.0.1:5223",
      "127.0.0.1:8443",
    ]);
  });

  test("the VEN has only its bundle, and finds Prosody under the host name in it", async () => {
    const { setup, prosody, ven } = await readServices({ OADR_HOST: "dr.example.com" });
    expect(ven.volumes.map(({ source }) => source)).toEqual(["bundle"]);
    expect(setup.environment.OADR_HOST).toBe("dr.example.com");
    expect(prosody.networks.default.aliases).toEqual(["dr.example.com"]);
    expect(Object.keys(ven.networks)).toEqual(["default"]);
  });

  test("the set-up replaces a bundle that is incomplete, or whose home is gone", async () => {
    const { setUp, certificate, volume, oadr } = await newStack();
    await setUp();
    for (const lost of [join(volume("bundle"), "ven.json"), volume("home")]) {
      const before = certificate();
      rmSync(lost, { recursive: true });
      await setUp();
      expect(certificate()).not.toBe(before);
      expect((await oadr("ven", "list")).vens).toMatchObject([{ venID: "site-1" }]);
    }
    expect(readdirSync(volume("bundle")).sort()).toEqual([
      "ca.pem",
      "cert.pem",
      "key.pem",
      "ven.json",
      "vtn-signer.pem",
    ]);
  });
});

describe.runIf(compose && requires(`${SUITE}'s commands`, "Prosody", await hasProsody()))(`${SUITE}'s commands`, () => {
  test("an event is answered, and again after a restart on the same volumes", { timeout: 180_000 }, async () => {
    const { upUntilAnEventIsAnswered, certificate } = await newStack();
    await upUntilAnEventIsAnswered();
    const first = certificate();
    await upUntilAnEventIsAnswered();
    expect(certificate()).toBe(first);
  });
});

describe.runIf(compose && withEjabberd(`${SUITE}'s cluster`))(`${SUITE}'s cluster`, () => {
  test("only the VENs' ports are published, and a VEN is on no network with a replica or the database", async () => {
    const services = await readServices({ COMPOSE_PROFILES: "cluster" });
    const ofCluster = Object.entries(services).filter(([, { profiles }]) => profiles);
    const on = (network) => ofCluster.filter(([, { networks = {} }]) => network in networks).map(([name]) => name);
    expect(on("default")).toEqual(["cluster-ven", "ejabberd-1", "ejabberd-2"]);
    expect(on("cluster")).not.toContain("cluster-ven");
    expect(ofCluster.flatMap(([, { ports = [] }]) => ports.map(({ target }) => target))).toEqual([
      6222, 6223, 7222, 7223,
    ]);
  });

  test("with its commands, an event from either replica is answered", { timeout: 180_000 }, async () => {
    // Each container's address is one of loopback's.
    const OADR_SUBNET = `127.${randomInt(1, 255)}.${randomInt(255)}`;
    const { inService, volume } = await newStack({ COMPOSE_PROFILES: "cluster", OADR_SUBNET });
    const server = await postgres();
    writeFileSync(join(volume("cluster-secret"), "password"), new URL(server.urlOf("postgres")).password);
    await query(server.urlOf("postgres"), "create database oadr");
    const [command, options] = inService("cluster-setup");
    const ports = { OADR_BASE_PORTS: `${await freeBasePort()} ${await freeBasePort()}` };
    await outputOf(command, {
      ...options,
      env: { ...options.env, ...ports, OADR_DATABASE_HOST: `127.0.0.1:${server.port}` },
    });
    await outputOf(...inService("cluster-enrol"));

    const running = [];
    const up = async (name, sign) => {
      const { seen } = running[running.push(start(...inService(name))) - 1];
      await expect.poll(() => seen.stdout + seen.stderr, { timeout: 90_000 }).toContain(sign);
    };
    for (const name of ["ejabberd-1", "ejabberd-2"]) await up(name, "ejabberd is ready");
    await Promise.all([up("replica-1", "The VTN is ready"), up("replica-2", "The VTN is ready")]);
    await up("cluster-ven", '"registered":true');
    for (const name of ["replica-1", "replica-2"]) {
      const { responses } = JSON.parse(await outputOf(...inService(name, ["oadr", ...EVENT, "--json"])));
      expect(responses).toMatchObject([{ venID: "site-1", optType: "optIn" }]);
    }
    for (const { stop } of running.reverse()) expect(await stop()).toMatchObject({ status: 0 });
  });
});
