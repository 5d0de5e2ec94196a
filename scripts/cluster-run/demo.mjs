// Every line that it prints follows something that has happened.
import { route } from "../../dist/api/client.js";
import { printEvent } from "../../dist/cli/event-output.js";
import { print } from "../../dist/cli/output.js";
import { consoleLink } from "../../dist/server/config.js";

/** @import { Rig } from "../rig/rig.mjs" */
/** @import { Service } from "../rig/service.mjs" */
/** @import { Cluster } from "./cluster.mjs" */

/**
 * @param {Cluster} cluster
 * @param {Rig<Cluster>} rig
 */
export async function playDemo(cluster, rig) {
  const showReplicas = async () => {
    for (const { pid, leases } of await cluster.members())
      print(`   The replica with process ${pid} holds ${leases} leases.`);
  };
  const settle = async () => {
    const discrepancies = await rig.settle();
    if (discrepancies.length > 0) throw new Error(discrepancies.slice(0, 20).join("\n"));
  };

  print("1. Starting PostgreSQL, two ejabberd nodes and two replicas, on loopback.");
  await cluster.start();
  const first = /** @type {Service} */ (cluster.replicas[0]);
  print(
    `   PostgreSQL is on port ${cluster.postgres?.port}. VENs log in on ${cluster.ports.map(({ port }) => port).join(" and ")}.`,
  );
  await showReplicas();

  print("2. Enrolling the VENs. Each has its own certificate, and the list of both nodes.");
  await rig.start();
  await rig.requestTelemetry();
  print(`   ${rig.devices.length} have registered, and report their power each second.`);

  print("3. Creating an event at the second replica. The first one shows:", "");
  const eventID = await rig.dispatcher.create({ level: 2, duration: "1h" });
  await settle();
  printEvent(await first.api.call("GET", route`/events/${eventID}`));

  print("", "4. Killing the first replica and the first node, and changing the event.");
  await Promise.all([first.kill("vtn"), cluster.killNode(0)]);
  await rig.dispatcher.modify(eventID);
  await settle();
  const moved = rig.devices.filter(({ connections }) => connections > 1).length;
  print(`   ${moved} VENs have moved to the other node. All have answered the change, and no reading is lost.`);
  await showReplicas();

  print("5. Starting both again.");
  await cluster.startNode(0);
  await first.start();
  await cluster.untilShared();
  await settle();
  await showReplicas();
}

/** @param {Cluster} cluster */
export async function suggest({ api, replicas }) {
  /** @type {{ secret: string }} */
  const { secret } = await api.call("POST", "/tokens", { name: "demo", access: "write" });
  print("", "Everything is still running. Each replica has the console, and a home for `oadr --home`:");
  for (const { home } of replicas) print(`  ${consoleLink(home.config, secret)}`, `  ${home.paths.root}`);
  print("Ctrl-C stops the cluster.");
}
