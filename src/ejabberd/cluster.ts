import { createHmac } from "node:crypto";
import { isIPv4 } from "node:net";
import { OadrError } from "../protocol/errors.js";

/** A node's name is the address at which the others reach it, such as "127.0.0.1:5210". */
export interface ClusterSettings {
  node: string;
  /** Nodes of the cluster, of which one has to be running at this node's first start. */
  join?: string[];
}

function parseNodeName(name: string): { host: string; port: number } {
  const [, host = "", digits] = /^(.*):(\d{1,5})$/.exec(name) ?? [];
  const port = Number(digits);
  if (isIPv4(host) && host !== "0.0.0.0" && port >= 1 && port <= 65_535) return { host, port };
  const expected = "Expected the IPv4 address and the port at which other nodes reach it, such as 127.0.0.1:5210.";
  throw new OadrError("invalid", `${JSON.stringify(name)} is not a node's name. ${expected}`);
}

/** oadr_epmd reads the port from it. */
export function erlangName(name: string): string {
  const { host, port } = parseNodeName(name);
  return `oadr-${port}@${host}`;
}

export function distributionArguments({ node }: ClusterSettings): string[] {
  return [
    ...["-name", erlangName(node), "-start_epmd", "false", "-epmd_module", "oadr_epmd"],
    ...["-kernel", "inet_dist_use_interface", `{${parseNodeName(node).host.replaceAll(".", ",")}}`],
    // As in ejabberd.yml, whose value would otherwise take a minute to hold.
    ...["-kernel", "net_ticktime", "20"],
    // Room for all that a hub may owe to a stalled node's links, so that it never has to wait.
    ...["+zdbbl", String(128 * 1024)],
  ];
}

/** Whoever has the cookie can run code on every node. The nodes of one home share its secret, and so this. */
export function cookieOf(secret: string): string {
  return createHmac("sha256", secret).update("ejabberd cookie").digest("hex");
}
