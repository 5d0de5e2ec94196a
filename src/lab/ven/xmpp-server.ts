import { createHash, randomBytes, X509Certificate } from "node:crypto";
import { mkdtemp, rm } from "node:fs/promises";
import { connect, type Socket } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { connect as connectTls } from "node:tls";
import type { Credentials } from "../../pki/authority.js";
import { startProsody } from "../../prosody/supervisor.js";
import { OadrError } from "../../protocol/errors.js";
import { fingerprintOf } from "../../security/fingerprint.js";
import { freeBasePort } from "../../server/free-ports.js";
import { connected } from "../../transport/sockets.js";
import { escapeLocal, unescapeLocal } from "../../transport/xmpp/jid.js";
import { relayed } from "../../transport/xmpp/relay.js";
import { attribute, element, RELAY, type Stanza } from "../../transport/xmpp/stanza.js";
import type { Listener } from "../carrier.js";
import type { Certificates } from "../certificates.js";
import type { Journal } from "../journal.js";
import type { Door } from "../wire/door.js";
import { type Item, readItems, SASL, streamHeader } from "../wire/xml-stream.js";
import {
  DISCO_INFO,
  DISCO_ITEMS,
  OPENADR_FEATURE,
  type Route,
  SERVICE_NODE,
  XMPP_SERVICES,
  XmppCarrier,
} from "../wire/xmpp-carrier.js";
import type { Seen } from "../wire/xmpp-stream.js";
import { Front } from "./front.js";

const LOOPBACK = "127.0.0.1";
const START_LIMIT = 30_000;
const LOCAL_PARTS = { EiEvent: "event", EiReport: "report", EiOpt: "opt", EiRegisterParty: "registerparty" };

export interface XmppServerOptions {
  domain: string;
  vtnID: string;
  anyLogin: boolean;
  door: Door;
  journal: Journal;
  certificates: Certificates;
  listener: Listener;
}

/** The lab's XMPP side: a Prosody of its own on loopback, the front before it, and the lab as its component. */
export class XmppServer {
  readonly front: Front;
  readonly carrier: XmppCarrier;
  readonly component: string;
  readonly services: Record<string, string>;
  private link: Socket | undefined;
  private tlsPort = 0;
  private readonly standIns = new Map<string, Promise<Credentials>>();
  private readonly endings: (() => unknown)[] = [];

  constructor(private readonly options: XmppServerOptions) {
    this.component = `xmpp.${options.domain}`;
    this.services = Object.fromEntries(
      XMPP_SERVICES.map((service) => [service, `${LOCAL_PARTS[service]}@${this.component}`]),
    );
    this.carrier = new XmppCarrier(options.listener, this.route());
    this.front = new Front({
      ...options,
      upstream: (user) => this.logIn(user),
      ended: () => {
        if (!this.front.current) this.carrier.connectionLost();
      },
    });
  }

  async start(log: (message: string) => void): Promise<void> {
    const { domain, certificates } = this.options;
    const [base, directory, secret] = [
      await freeBasePort(),
      await mkdtemp(join(tmpdir(), "oadr-lab-")),
      randomBytes(16).toString("hex"),
    ];
    this.endings.push(() => rm(directory, { recursive: true, force: true }));
    this.tlsPort = base + 1;
    const ports = { port: base, directTlsPort: this.tlsPort, componentPort: base + 2 };
    const settings = { directory, domain, component: this.component, secret, interfaces: [LOOPBACK], ...ports };
    // Pings are the cases' to send.
    const prosody = await startProsody(
      { ...settings, pingSeconds: 86_400, tls: certificates.files },
      (level, message) => {
        if (level === "info") log(message);
        else this.options.journal.note(`Prosody: ${message}`);
      },
    );
    this.endings.push(() => prosody.stop());
    await this.attach(ports.componentPort, secret);
  }

  async stop(): Promise<void> {
    this.link?.destroy();
    for (const end of this.endings.splice(0).reverse()) await end();
  }

  /** XEP-0114, and the hello of docs/xmpp.md. */
  private async attach(port: number, secret: string): Promise<void> {
    const link = await connected(connect(port, LOOPBACK), "connect", AbortSignal.timeout(START_LIMIT));
    this.link = link.setNoDelay(true).on("error", () => {});
    link.write(streamHeader({ to: this.component }, "jabber:component:accept"));
    await converse(link, (item) => {
      if (item.is === "header") {
        link.write(
          element(
            "handshake",
            {},
            createHash("sha1")
              .update(attribute(item.header, "id") + secret)
              .digest("hex"),
          ),
        );
      } else if (item.is === "element" && item.stanza.is("handshake")) {
        link.write(
          element(
            "iq",
            { type: "set", id: "hello", from: this.component, to: this.options.domain },
            element("hello", { xmlns: RELAY }, this.items()),
          ),
        );
      } else if (item.is === "element") this.relayed(item.stanza);
      return item.is === "element" && attribute(item.stanza, "id") === "hello";
    });
  }

  private async logIn(user: string): Promise<{ socket: Socket; standIn: string }> {
    const { certificates, domain } = this.options;
    const commonName = [...unescapeLocal(user).replace(/[\p{Cc}\p{Cs}]/gu, "_")].slice(0, 64).join("");
    const making =
      this.standIns.get(commonName) ?? certificates.internal({ commonName, keyType: "ecc", usage: "client" });
    this.standIns.set(commonName, making);
    const credentials = await making;
    const options = {
      host: LOOPBACK,
      port: this.tlsPort,
      ...credentials,
      ca: certificates.ownRoots,
      checkServerIdentity: () => undefined,
    };
    const socket = await connected(connectTls(options), "secureConnect", AbortSignal.timeout(START_LIMIT));
    socket.setNoDelay(true).on("error", () => {});
    socket.write(streamHeader({ to: domain }));
    const stop = await converse(socket, (item) => {
      if (item.is === "element" && item.stanza.is("features"))
        socket.write(element("auth", { xmlns: SASL, mechanism: "EXTERNAL" }, "="));
      if (item.is === "element" && item.stanza.is("failure")) socket.destroy();
      return item.is === "element" && item.stanza.is("success");
    });
    stop();
    return { socket, standIn: fingerprintOf(new X509Certificate(credentials.cert).raw) };
  }

  /** What Prosody has let through is taken as the front saw it, since a relay leaves out much of its form. */
  private relayed(stanza: Stanza): void {
    const [from, id] = [attribute(stanza, "from"), attribute(stanza, "id")];
    const session = this.front.sessions.findLast(({ jid }) => jid === from);
    if (!session || stanza.is("presence") || !relayed.unpack(stanza)) return;
    const isIt = ({ stanza: own }: Seen): boolean =>
      own.is(stanza.getName()) &&
      attribute(own, "id") === id &&
      !!attribute(own, "to")?.toLowerCase().includes(this.component);
    const seen = session.underWay.splice(0, session.underWay.findIndex(isIt) + 1).at(-1);
    if (seen) this.carrier.receive(seen, from);
  }

  private items(): string {
    return XMPP_SERVICES.map((service) =>
      element("item", { jid: this.services[service], node: SERVICE_NODE + service }),
    ).join("");
  }

  private route(): Route {
    return {
      write: (name, attributes, content) => {
        const { current, sessions } = this.front;
        const session = sessions.findLast(({ jid, wire }) => jid === attributes.to && !wire.closed) ?? current;
        const stanza = element(
          name,
          { ...attributes, to: session?.jid },
          relayed.pack(session?.standIn, Buffer.from(content)),
        );
        if (session) this.link?.write(stanza);
        return session !== undefined;
      },
      addresses: (service) => ({ from: this.services[service] ?? this.component, to: this.front.current?.jid }),
      chatSender: `${escapeLocal(this.options.vtnID).toLowerCase()}@${this.component}`,
      answer: ({ stanza }) => {
        const node = attribute(stanza.getChild("query"), "node");
        if (stanza.getChild("query", DISCO_ITEMS)) return element("query", { xmlns: DISCO_ITEMS, node }, this.items());
        return (
          stanza.getChild("query", DISCO_INFO) &&
          element("query", { xmlns: DISCO_INFO }, element("feature", { var: OPENADR_FEATURE }))
        );
      },
    };
  }
}

/** Resolves once `take` says so, with the means to stop reading. */
function converse(socket: Socket, take: (item: Item) => boolean): Promise<() => void> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => socket.destroy(), START_LIMIT);
    socket.on("close", () => {
      clearTimeout(timer);
      reject(new OadrError("unavailable", "The lab's Prosody ended the connection."));
    });
    const stop = readItems(socket, (item) => {
      if (!take(item)) return;
      clearTimeout(timer);
      resolve(stop);
    });
  });
}
