// PostgreSQL, ejabberd nodes and replicas of the built `oadr serve`, all on loopback.
import { cpSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ApiClient } from "../../dist/api/client.js";
import { locateEjabberd } from "../../dist/ejabberd/locate.js";
import { freeBasePort } from "../../dist/server/free-ports.js";
import { readHome, readSecret } from "../../dist/server/home.js";
import { startHomeEjabberd } from "../../dist/server/home-ejabberd.js";
import { initHome } from "../../dist/server/init.js";
import { Line } from "../rig/line.mjs";
import { Service } from "../rig/service.mjs";
import { waitFor } from "../rig/wait.mjs";
import { Postgres } from "./postgres.mjs";

/** @import { EjabberdNode } from "../../dist/ejabberd/node.js" */
/** @import { Home } from "../../dist/server/home.js" */
/** @import { MemberView } from "../../dist/vtn/sharing.js" */

/**
 * @typedef {object} ClusterOptions
 * @property {string} directory Where to make the homes.
 * @property {number} [pingSeconds]
 * @property {number} [replicas]
 * @property {boolean} [withLine] The first replica reaches its node through `line`.
 */

/** @typedef {{ port: number, directTlsPort: number, componentPort: number, name: string }} NodePorts */

export class Cluster {
  /** @type {Postgres | undefined} */
  postgres;
  /** The running ones. @type {(EjabberdNode | undefined)[]} */
  nodes = [];
  /** @type {Service[]} */
  replicas = [];
  /** @type {Line | undefined} */
  line;
  /** @type {string[]} */
  #errors = [];
  #options;
  #apis;

  /**
   * @param {ClusterOptions} options
   * @param {Home} home The nodes' own. Each replica has a copy.
   * @param {NodePorts[]} ports
   * @param {{ apiPort: number, api: ApiClient }[]} apis One for each replica.
   */
  constructor(options, home, ports, apis) {
    this.#options = options;
    this.home = home;
    this.ports = ports;
    this.#apis = apis;
    /** The last replica's, which the drills leave alone. */
    this.api = /** @type {ApiClient} */ (apis.at(-1)?.api);
  }

  /** Makes the nodes' home. Nothing runs until `start`, and `stop` is due from then on. @param {ClusterOptions} options */
  static async create(options) {
    await locateEjabberd();
    const ports = [await freeBasePort(), await freeBasePort()].map((port) => {
      return { port, directTlsPort: port + 1, componentPort: port + 2, name: `127.0.0.1:${port + 3}` };
    });
    const servers = ports.map(({ port, directTlsPort }) => ({ host: "127.0.0.1", port, directTlsPort }));
    const { pingSeconds } = options;
    const settings = { basePort: ports[0]?.port, externalServer: true, advertised: { servers }, pingSeconds };
    const home = await initHome(join(options.directory, "nodes"), settings);
    const token = await readSecret(home.paths.apiToken);
    const apiPorts = await Promise.all(Array.from({ length: options.replicas ?? 2 }, freeBasePort));
    return new Cluster(
      options,
      home,
      ports,
      apiPorts.map((apiPort) => ({ apiPort, api: new ApiClient(apiPort, token) })),
    );
  }

  /** What has gone wrong without being asked to. */
  get accidents() {
    return [...this.#errors, ...this.replicas.flatMap(({ accidents }) => accidents)];
  }

  /** The replicas start together, on an empty database. Resolves once they have divided the leases. */
  async start() {
    if (this.postgres) return;
    this.postgres = await Postgres.create();
    const database = await this.postgres.newDatabase();
    for (const index of this.#apis.keys()) await this.#addReplica(index, database);
    for (const index of this.ports.keys()) await this.startNode(index);
    await Promise.all(this.replicas.map((replica) => replica.start()));
    await this.untilShared();
  }

  /** @param {number} index */
  async startNode(index) {
    const { name, ...ports } = /** @type {NodePorts} */ (this.ports[index]);
    const others = this.ports.filter((_, other) => this.nodes[other]).map((each) => each.name);
    /** @type {(details: object, message: string) => void} */
    const error = (_, message) => void this.#errors.push(`ejabberd ${name}: ${message}`);
    const cluster = { node: name, join: others.length > 0 ? others : undefined };
    this.nodes[index] = await startHomeEjabberd(this.home, { info() {}, warn() {}, error }, { ...ports, cluster });
  }

  /** Sends SIGKILL before it returns. @param {number} index */
  async killNode(index) {
    const node = this.nodes[index];
    this.nodes[index] = undefined;
    if (node) process.kill(node.pid, "SIGKILL");
    await node?.ended;
  }

  /** @returns {Promise<MemberView[]>} */
  async members() {
    /** @type {{ replicas: MemberView[] }} */
    const { replicas } = await this.api.call("GET", "/replicas");
    return replicas;
  }

  /** Until each running replica is attached and has its part of the leases. */
  untilShared() {
    return waitFor("the replicas to divide the leases", async () => {
      const running = this.replicas.filter((replica) => replica.pid("vtn")).length;
      const members = await this.members().catch(() => []);
      return (
        members.filter(({ reachable, leases }) => reachable && leases >= Math.floor(256 / running)).length === running
      );
    });
  }

  async stop() {
    await Promise.all(this.replicas.map((replica) => replica.stop()));
    this.line?.close();
    await Promise.all([...this.nodes.splice(0).map((node) => node?.stop()), this.postgres?.stop()]);
  }

  /**
   * A copy of the home, with ports of its own. It attaches to its own node first.
   * @param {number} index
   * @param {string} database
   */
  async #addReplica(index, database) {
    const { paths, config } = this.home;
    const directory = join(this.#options.directory, `replica-${index + 1}`);
    const ports = this.ports.map(({ componentPort }) => componentPort);
    let [componentPort = 0, ...others] = index % 2 ? ports.reverse() : ports;
    if (index === 0 && this.#options.withLine) {
      this.line = new Line(componentPort);
      componentPort = await this.line.open();
    }
    const xmpp = { ...config.xmpp, componentPort, otherNodes: others.map((port) => ({ componentPort: port })) };
    const { apiPort: port, api } = /** @type {{ apiPort: number, api: ApiClient }} */ (this.#apis[index]);
    const own = { ...config, database, replicas: true, xmpp, http: { ...config.http, port: port + 1 }, api: { port } };
    cpSync(paths.root, directory, { recursive: true });
    writeFileSync(join(directory, "oadr.json"), JSON.stringify(own, null, 2), { mode: 0o600 });
    this.replicas.push(new Service({ directory, pingSeconds: xmpp.pingSeconds }, await readHome(directory), api));
  }
}
