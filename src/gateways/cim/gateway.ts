import type { Gateway, GatewayParts } from "../gateway.js";
import { Listener } from "../listener.js";
import { Publisher } from "./publisher.js";
import { CimService, refusalIn } from "./service.js";
import type { CimSettings } from "./settings.js";

export async function cimGateway(settings: CimSettings, parts: GatewayParts): Promise<Gateway> {
  const { vtn, store, outbox, clock, log } = parts;
  for (const each of settings.subscribers) outbox.add(await parts.subscriber(each), refusalIn);
  const gateway = { vtn, store, settings, clock };
  const publisher = new Publisher(gateway, outbox);
  return {
    follower: publisher,
    async start(port, access) {
      const services = [new CimService(gateway, log)] as const;
      const listener = await Listener.start({ ...port, clients: settings.clients, access, services });
      const stopListening = publisher.presence.listen();
      log.info({ port: port.port }, "The CIM gateway is listening");
      return {
        useCertificates: (credentials) => listener.useCertificates(credentials),
        stop() {
          stopListening();
          return listener.stop();
        },
      };
    },
  };
}
