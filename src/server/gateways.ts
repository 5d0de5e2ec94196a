// The gateways that oadr.json asks for. Nothing is loaded of the others.
import { resolve } from "node:path";
import type { Access } from "../api/access.js";
import type { CustomersBackend } from "../api/backend.js";
import type { Gateway, GatewayParts, RunningGateway } from "../gateways/gateway.js";
import type { Credentials } from "../gateways/https-port.js";
import { subscriberOf } from "../gateways/outbox/subscriber.js";
import { Relay } from "../gateways/relay.js";
import { readPassphrase } from "../pki/credential-files.js";
import { systemClock } from "../protocol/clock.js";
import type { Config } from "./config.js";
import type { Home } from "./home.js";
import type { Material } from "./material.js";
import { readSubscriber } from "./subscriber.js";

type Settings = Required<NonNullable<Config["gateways"]>>;
type Name = keyof Settings;

const MAKERS: { [N in Name]: (settings: Settings[N], parts: GatewayParts) => Promise<Gateway> } = {
  cim: async (...given) => (await import("../gateways/cim/gateway.js")).cimGateway(...given),
  openade: async (...given) => (await import("../gateways/openade/gateway.js")).openAdeGateway(...given),
  openadr1: async (...given) => (await import("../gateways/openadr-1/gateway.js")).openadr1Gateway(...given),
};

export interface Gateways {
  customers: CustomersBackend | undefined;
  /** Once the VTN and the API have started. */
  start(access: Access, material: Material): Promise<void>;
  useCertificates(material: Material): void;
  stop(): Promise<void>;
}

/** A back office is more likely to trust the API's certificate than an OpenADR root. */
function credentialsIn({ gateways, api, servers }: Material): Credentials {
  const chosen = gateways ?? api;
  return chosen ? [chosen] : [servers.ecc, servers.rsa];
}

const make = <N extends Name>(name: N, settings: Settings[N], parts: GatewayParts): Promise<Gateway> =>
  MAKERS[name](settings, parts);

/** Before the VTN starts. A home that is not being served also keeps its facts, for the next run to relay. */
export async function prepareGateways(
  home: Home,
  parts: Pick<GatewayParts, "vtn" | "store" | "outbox" | "log">,
  serving: boolean,
): Promise<Gateways> {
  const { vtn, store, outbox, log } = parts;
  const prepared: (Gateway & { key: string; port: number; interfaces: readonly string[] })[] = [];
  for (const name of Object.keys(MAKERS) as Name[]) {
    const settings = home.config.gateways?.[name];
    if (!settings) continue;
    const gateway = await make(name, settings, {
      ...parts,
      clock: systemClock,
      host: home.config.xmpp.host,
      readSecret: (path, what) => readPassphrase(resolve(home.paths.root, path), what),
      subscriber: async (each) => (serving ? readSubscriber(home, name, each) : subscriberOf(name, each)),
    });
    vtn.keepFacts((type, venID) => gateway.follower.wants(type, venID));
    const { port, interfaces = home.config.xmpp.interfaces } = settings;
    prepared.push({ ...gateway, key: `gateways.${name}`, port, interfaces });
  }
  const followers = prepared.map(({ follower }) => follower);
  const relay = new Relay({ vtn, store, log, followers, relayed: () => outbox.wake() });
  const running: RunningGateway[] = [];
  return {
    customers: prepared.find(({ customers }) => customers)?.customers,
    async start(access, material) {
      for (const { start, key, port, interfaces } of prepared)
        running.push(await start({ key, port, interfaces, credentials: credentialsIn(material) }, access));
      if (prepared.length > 0) relay.start();
    },
    useCertificates(material) {
      for (const each of running) each.useCertificates(credentialsIn(material));
    },
    async stop() {
      await Promise.all([...running.map((each) => each.stop()), relay.stop()]);
    },
  };
}
