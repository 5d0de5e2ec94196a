// The gateways that oadr.json asks for. With none, nothing of them is loaded.
import type { Access } from "../api/access.js";
import type { Outbox } from "../gateways/outbox/outbox.js";
import { subscriberOf } from "../gateways/outbox/subscriber.js";
import { systemClock } from "../protocol/clock.js";
import type { Log } from "../protocol/log.js";
import type { VtnStore } from "../vtn/store.js";
import type { Vtn } from "../vtn/vtn.js";
import type { Home } from "./home.js";
import type { Material } from "./material.js";
import { readSubscriber } from "./subscriber.js";

export interface Gateways {
  /** Once the VTN and the API have started. */
  start(access: Access, material: Material): Promise<void>;
  useCertificates(material: Material): void;
  stop(): Promise<void>;
}

/** A back office is more likely to trust the API's certificate than an OpenADR root. */
const credentialsIn = ({ api, servers }: Material) => (api ? [api] : [servers.ecc, servers.rsa]);

/** Before the VTN starts. A home that is not being served also keeps its facts, for the next run to relay. */
export async function prepareGateways(
  home: Home,
  { vtn, store, outbox, log }: { vtn: Vtn; store: VtnStore; outbox: Outbox; log: Log },
  serving: boolean,
): Promise<Gateways | undefined> {
  const settings = home.config.gateways?.cim;
  if (!settings) return undefined;
  const [{ CimService, refusalIn }, { Publisher }, { Listener }, { Relay }] = await Promise.all([
    import("../gateways/cim/service.js"),
    import("../gateways/cim/publisher.js"),
    import("../gateways/listener.js"),
    import("../gateways/relay.js"),
  ]);
  for (const each of settings.subscribers)
    outbox.add(serving ? await readSubscriber(home, "cim", each) : subscriberOf("cim", each), refusalIn);
  const gateway = { vtn, store, settings, clock: systemClock };
  const publisher = new Publisher(gateway, outbox);
  vtn.keepFacts((type) => publisher.wants(type));
  const relay = new Relay({ vtn, store, log, followers: [publisher], relayed: () => outbox.wake() });
  let listener: Awaited<ReturnType<typeof Listener.start>> | undefined;
  let stopListening: (() => void) | undefined;
  return {
    async start(access, material) {
      const { port, clients, interfaces = home.config.xmpp.interfaces } = settings;
      const service = new CimService(gateway, log);
      listener = await Listener.start(
        { interfaces, port, clients, credentials: credentialsIn(material), access, service },
        "gateways.cim",
      );
      stopListening = publisher.presence.listen();
      relay.start();
      log.info({ port }, "The CIM gateway is listening");
    },
    useCertificates: (material) => listener?.useCertificates(credentialsIn(material)),
    async stop() {
      stopListening?.();
      await Promise.all([listener?.stop(), relay.stop()]);
    },
  };
}
