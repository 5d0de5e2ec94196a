// Whether the VTN is, or could be, attached to its XMPP server.
import { once } from "node:events";
import { get, type IncomingMessage } from "node:http";
import { json } from "node:stream/consumers";
import { component } from "@xmpp/component";
import { z } from "zod";
import type { Config } from "../server/config.js";
import { TransportError } from "../transport/transport.js";
import { FEATURE, INFO } from "../transport/xmpp/discovery.js";
import type { Link } from "../transport/xmpp/link.js";
import { attribute, element } from "../transport/xmpp/stanza.js";
import { asLatin1, type Entity, negotiate } from "../transport/xmpp/xmpp-js.js";
import { fault, ok, skipped, type Verdict, warning } from "./finding.js";
import { probe } from "./probe.js";

export type Attachment = Record<"component secret" | "server module", Verdict> & { ready?: Verdict };

const readiness = z.object({ ready: z.boolean(), problem: z.string().optional() });

const ACCEPTED = ok("The server accepts it.");
const LOAD_MODULE =
  "`oadr prosody --write DIR` copies the package's xmpp-config/prosody/modules. Enable them as docs/xmpp.md shows.";

export const notTried = (why: string): Attachment => ({
  "component secret": skipped(why),
  "server module": skipped(why),
});

/** A running VTN is only asked, since the server would close its link in favour of ours. */
export async function askRunningVtn(config: Config, limit: number): Promise<Attachment> {
  const answer = await probe({ host: "127.0.0.1", port: config.api.port }, limit, async (socket) => {
    const asking = get({ path: "/readyz", createConnection: () => socket }).on("error", () => {});
    const [response] = (await once(asking, "response")) as [IncomingMessage];
    const parsed = readiness.safeParse(await json(response).catch(() => undefined));
    if (!parsed.success) throw new Error("What answers there is no VTN.");
    return parsed.data;
  });
  if (answer instanceof Error) {
    const cure = "Restart `oadr serve`: it has stalled, or api.port has changed since it started.";
    return { ready: fault(`GET /readyz failed. ${answer.message}`, cure), ...notTried("The VTN cannot be asked.") };
  }
  const { ready, problem = "" } = answer;
  if (ready) {
    const byJid = skipped("With identity by JID, a running VTN does not say.");
    const module = config.xmpp.identity === "jid" ? byJid : judgeModule(config, true);
    return { ready: ok("It is attached, and its store works."), "component secret": ACCEPTED, "server module": module };
  }
  const notReady = fault(problem, "Mend what is named here. The log of `oadr serve` has more.");
  if (problem.includes("does not run mod_oadr")) {
    return { ready: notReady, "component secret": ACCEPTED, "server module": judgeModule(config, false) };
  }
  return { ready: notReady, ...(refusalIn(problem, config) ?? notTried("The VTN is not ready.")) };
}

/** Only for a stopped VTN. It sends no hello, so the server relays no VEN's payload to it. */
export async function tryAttaching(config: Config, secret: string, limit: number): Promise<Attachment> {
  const { componentHost: host, componentPort: port, component: domain } = config.xmpp;
  let isAccepted = false;
  const hasModule = await probe({ host, port }, limit, async (socket, signal) => {
    const link = await negotiate(component({ domain, password: asLatin1(secret) }) as Entity, { socket, signal });
    isAccepted = true;
    return announcesModule(link, config, signal).finally(() => link.close());
  });
  if (!(hasModule instanceof Error))
    return { "component secret": ACCEPTED, "server module": judgeModule(config, hasModule) };
  if (isAccepted) {
    const cure = `Give the server a VirtualHost "${config.xmpp.domain}", or correct xmpp.domain.`;
    return { "component secret": ACCEPTED, "server module": fault(hasModule.message, cure) };
  }
  const cure = "Point xmpp.componentHost and xmpp.componentPort at the server's XEP-0114 port.";
  return refusalIn(hasModule.message, config) ?? refused(`The handshake failed. ${hasModule.message}`, cure);
}

async function announcesModule(link: Link, { xmpp }: Config, signal: AbortSignal): Promise<boolean> {
  const content = element("query", { xmlns: INFO });
  try {
    const answer = await link.request({ type: "get", from: xmpp.component, to: xmpp.domain, content, signal });
    const features = answer.getChild("query", INFO)?.getChildren("feature") ?? [];
    return features.some((feature) => attribute(feature, "var") === FEATURE);
  } catch (error) {
    // A host with no discovery has no mod_oadr, which loads it.
    if (error instanceof TransportError && error.message.includes("service-unavailable")) return false;
    throw error;
  }
}

function judgeModule({ xmpp }: Config, isLoaded: boolean): Verdict {
  if (isLoaded) return ok(`${xmpp.domain} runs mod_oadr.`);
  const missing = `${xmpp.domain} does not run mod_oadr`;
  if (xmpp.identity === "jid") return warning(`${missing}, so VENs are known by JID alone.`, LOAD_MODULE);
  return fault(`${missing}, so the VTN cannot know VENs by their certificates.`, LOAD_MODULE);
}

/** By the stream error's condition (RFC 6120, 4.9.3). */
function refusalIn(problem: string, { xmpp }: Config): Attachment | undefined {
  if (problem.includes("not-authorized")) {
    const cure = "Make the server's component_secret the content of the home's component-secret, and restart both.";
    return refused("The server has another secret.", cure);
  }
  if (!problem.includes("host-unknown")) return undefined;
  const cure = `Give the server a Component "${xmpp.component}", or correct xmpp.component.`;
  return refused(`The server has no component ${xmpp.component}.`, cure);
}

function refused(detail: string, cure: string): Attachment {
  return { "component secret": fault(detail, cure), "server module": skipped("The component cannot attach.") };
}
