import { OadrError } from "../../protocol/errors.js";
import { inBrackets } from "../../transport/sockets.js";
import type { Gateway, GatewayParts } from "../gateway.js";
import type { OpenAde } from "./context.js";
import { Customers } from "./customers.js";
import { PublicPort } from "./public-port.js";
import { isPermitted, Publisher } from "./publisher.js";
import type { OpenAdeSettings, ThirdParty } from "./settings.js";

const SHORTEST_SECRET = 20;

export async function openAdeGateway(
  settings: OpenAdeSettings & { port: number },
  parts: GatewayParts,
): Promise<Gateway> {
  const { supplier, portal, url = `https://${inBrackets(parts.host)}:${settings.port}` } = settings;
  const { vtn, store, outbox, clock, log } = parts;
  const parties = new Map<string, ThirdParty & { secret: string }>();
  const gateway: OpenAde = { vtn, store, outbox, clock, log, supplier, portal, origin: new URL(url).origin, parties };
  for (const each of settings.thirdParties)
    outbox.add(await parts.subscriber(each), undefined, (message) => isPermitted(gateway, message));
  return {
    follower: new Publisher(gateway),
    customers: new Customers(gateway),
    async start(port, access) {
      for (const each of settings.thirdParties)
        parties.set(each.name, { ...each, secret: await secretOf(each, parts) });
      const running = await PublicPort.start(gateway, port, access);
      log.info({ port: port.port, url: gateway.origin }, "The OpenADE gateway is listening");
      return running;
    },
  };
}

async function secretOf({ name, secretFile }: ThirdParty, parts: GatewayParts): Promise<string> {
  const what = `The secretFile of openade/${name}`;
  const secret = (await parts.readSecret(secretFile, what)).trim();
  if (secret.length >= SHORTEST_SECRET && /^[!-~]+$/.test(secret)) return secret;
  const expected = `Expected the secret alone, of ${SHORTEST_SECRET} or more ASCII characters with no space`;
  throw new OadrError("invalid", `${what}: ${expected}. \`openssl rand -hex 32\` makes one.`);
}
