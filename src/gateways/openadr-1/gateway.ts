import type { Gateway, GatewayParts } from "../gateway.js";
import { Listener } from "../listener.js";
import { type Definition, SERVICES } from "./catalogue.js";
import { Publisher, refusalIn } from "./news/publisher.js";
import { WebService } from "./service.js";
import type { Settings } from "./settings.js";

export async function openadr1Gateway(settings: Settings, given: GatewayParts): Promise<Gateway> {
  const { vtn, store, outbox, clock, log } = given;
  for (const each of settings.subscribers) outbox.add(await given.subscriber(each), refusalIn);
  const parts = { vtn, store, settings, clock };
  const serving = (definition: Definition): WebService => new WebService(definition, parts, log);
  return {
    follower: new Publisher(parts, outbox),
    async start(port, access) {
      const [first, ...others] = SERVICES;
      const services = [serving(first), ...others.map(serving)] as const;
      const listener = await Listener.start({ ...port, clients: settings.clients, access, services });
      log.info({ port: port.port }, "The OpenADR 1.0 gateway is listening");
      return listener;
    },
  };
}
