// Three network namespaces in a row. Each lasts as long as a process of the test's, and the host's is never touched.
import { execFileSync, spawnSync } from "node:child_process";
import { expect } from "vitest";
import { OADR, Operator, start } from "../support/oadr.js";

export const ADDRESSES = { device: "10.0.1.2", gatewayInside: "10.0.1.1", gatewayOutside: "10.0.2.1", vtn: "10.0.2.2" };

export function canFilterPackets(): boolean {
  const trial =
    "ip link add name one type veth peer name two && nft 'add table ip t; add chain ip t c; add rule ip t c masquerade'";
  return spawnSync("unshare", ["--net", "sh", "-c", `${trial} && command -v nsenter`]).status === 0;
}

class Namespace {
  constructor(readonly pid: number) {}

  static async create() {
    const holder = start("unshare", ["--net", "sh", "-c", "ip link set lo up && echo ready && exec cat"]);
    await expect.poll(() => holder.stdout).toContain("ready");
    return new Namespace(holder.child.pid);
  }

  start(command, args, options?) {
    return start("nsenter", [`--target=${this.pid}`, "--net", command, ...args], options);
  }

  shell(script, input?) {
    return execFileSync("nsenter", [`--target=${this.pid}`, "--net", "sh", "-ec", script], { input, encoding: "utf8" });
  }

  nft(rules) {
    this.shell("cat | nft -f -", rules);
  }

  packetsCounted(name) {
    return Number(/packets (\d+)/.exec(this.shell(`nft list counter ip firewall ${name}`))[1]);
  }

  /** Whether a TCP connection from here comes about within a second. */
  async reaches(host, port) {
    const script = `net.connect(${port}, "${host}", () => process.exit(0)).setTimeout(1000, () => process.exit(1))`;
    return (await this.start(process.execPath, ["-e", script]).exited) === 0;
  }

  /** The `oadr` command in this namespace. */
  operator(directory?) {
    const operator = new Operator();
    operator.directory = directory ?? operator.directory;
    const { OADR_HOME: _, ...env } = process.env;
    operator.start = (...args) => this.start(process.execPath, [OADR, ...args], { cwd: operator.directory, env });
    return operator;
  }
}

/** device — gateway — vtn. The gateway routes everything until it is given rules. */
export async function siteBehindGateway() {
  const [device, gateway, vtn] = [await Namespace.create(), await Namespace.create(), await Namespace.create()];
  for (const [name, far, own, theirs] of [
    ["inside", device, ADDRESSES.gatewayInside, ADDRESSES.device],
    ["outside", vtn, ADDRESSES.gatewayOutside, ADDRESSES.vtn],
  ]) {
    gateway.shell(`ip link add ${name} type veth peer name eth0 netns ${far.pid}
      ip address add ${own}/24 dev ${name}; ip link set ${name} up`);
    far.shell(`ip address add ${theirs}/24 dev eth0; ip link set eth0 up; ip route add default via ${own}`);
  }
  gateway.shell("echo 1 > /proc/sys/net/ipv4/ip_forward");
  return { device, gateway, vtn };
}
