import { resolve } from "node:path";
import { type Command, Option } from "commander";
import { OadrError } from "../protocol/errors.js";
import type { Home } from "../server/home.js";
import type { NodeOptions } from "../server/home-ejabberd.js";
import { addCommand, collect, homeOf, wholeNumber } from "./arguments.js";
import { stopSignal, untilStopped } from "./lifetime.js";
import { jsonLog } from "./log.js";

interface Flags extends Omit<NodeOptions, "cluster"> {
  node?: string;
  join?: string[];
  write?: string;
}

export function addEjabberd(program: Command): void {
  const port = wholeNumber(1, 65_535);
  const write = "only write the configuration and the module there, for an ejabberd that you run";
  addCommand(
    program,
    "ejabberd",
    "run an ejabberd node for a home, alone or in a cluster",
    "oadr init --external-server && oadr ejabberd",
    "oadr ejabberd --node 10.0.0.2:5210 --join 10.0.0.1:5210",
    "oadr ejabberd --write /etc/ejabberd/oadr",
  )
    .option("--port <port>", "STARTTLS; the default of each port is the home's", port)
    .option("--direct-tls-port <port>", "direct TLS", port)
    .option("--component-port <port>", "where VTNs attach", port)
    .option("--component-interface <address>", "the address of that port (default: 127.0.0.1)")
    .option("--node <address:port>", "this node's name, at which other nodes reach it")
    .option("--join <address:port>", "a node of the cluster to join; repeatable", collect)
    .addOption(new Option("--write <dir>", write).conflicts(["node", "join"]))
    .action(ejabberd);
}

async function ejabberd({ node, join, write, ...ports }: Flags, command: Command): Promise<void> {
  if (join && !node)
    throw new OadrError("invalid", "--join needs --node, the address at which other nodes reach this one.");
  const { readHome } = await import("../server/home.js");
  const home = await readHome(homeOf(command));
  if (write === undefined) return run(home, { ...ports, cluster: node === undefined ? undefined : { node, join } });
  const { writeHomeEjabberd } = await import("../server/home-ejabberd.js");
  await writeHomeEjabberd(home, write, ports);
  console.error(`Wrote ${resolve(write, "ejabberd.yml")} and what it names. docs/ejabberd.md says how to use it.`);
}

async function run(home: Home, options: NodeOptions): Promise<void> {
  const stopped = stopSignal();
  const { startHomeEjabberd } = await import("../server/home-ejabberd.js");
  const { MaterialWatch } = await import("../server/material-watch.js");
  const log = await jsonLog();
  const watch = await MaterialWatch.read(home, log);
  const running = await startHomeEjabberd(watch.home, log, options, watch.material);
  watch.start(running.useCertificates);
  log.info({ pid: running.pid, node: options.cluster?.node }, "ejabberd is ready");
  const died = new AbortController();
  void running.ended.then((how) => died.abort(how));
  await untilStopped(AbortSignal.any([stopped, died.signal]));
  await watch.stop();
  await running.stop();
  if (!stopped.aborted) throw new OadrError("unavailable", `ejabberd ended with ${died.signal.reason}.`);
}
