// Our own VEN's services on a transport in avob's manner, so that it has no departures but the vendor's.
import { decodePayload, encodePayload } from "../../../src/protocol/codec.js";
import { requestIDOf, serviceOf } from "../../../src/protocol/responses.js";
import { TransportError } from "../../../src/transport/transport.js";
import { type Expected, expectedFor, isAnswer } from "../../../src/transport/xmpp/dialects/answers.js";
import { memoryVenStore } from "../../../src/ven/store.js";
import { Ven } from "../../../src/ven/ven.js";
import type { RawClient } from "../../support/raw-xmpp.js";
import { AvobVen, answerAsLibrary, onEach } from "../../transport/xmpp/imitations.js";
import { venActions } from "../actions.js";
import { stayConnected } from "./connection.js";
import type { Device } from "./runs.js";

const SERVICES = "<query xmlns='http://jabber.org/protocol/disco#items' node='http://openadr.org/openadr2#services'/>";
const isRequest = (stanza) => stanza.is("iq") && ["get", "set"].includes(stanza.attrs.type);

class AvobTransport {
  readonly name = "xmpp";
  stop: () => Promise<void>;
  private chatter: AvobVen | undefined;
  private readonly users: Record<string, string> = {};
  private readonly questions: { expected: Expected; settle(bytes: Uint8Array): void }[] = [];

  constructor(private readonly options) {}

  get address() {
    return this.chatter?.client.jid;
  }

  async start(listener) {
    this.stop = stayConnected(this.options, (client) => this.join(client, listener));
  }

  send(_service, bytes, signal: AbortSignal): Promise<Uint8Array> {
    const { payload } = decodePayload(bytes);
    return new Promise((settle, reject) => {
      if (!this.chatter) return reject(new TransportError("unreachable", "The VEN is not connected."));
      signal.addEventListener("abort", () => reject(signal.reason));
      this.questions.push({ expected: expectedFor(payload.kind, requestIDOf(payload)), settle });
      this.say(payload);
    });
  }

  /** Its library tries only a mechanism that is on offer. */
  private async join(client: RawClient, listener) {
    if (!client.features.toString().includes("ANONYMOUS")) throw new Error("ANONYMOUS is not offered.");
    await client.logIn({ mechanism: "ANONYMOUS" });
    const component = `xmpp.${this.options.domain}`;
    for (const { attrs } of (await client.ask("get", component, SERVICES)).getChild("query").getChildren("item"))
      this.users[attrs.node.split("/").at(-1)] = attrs.jid.split("@")[0];
    this.chatter = new AvobVen(client, "", component);
    this.chatter.respond = (payload) => void this.receive(payload, listener);
    onEach(
      client,
      (stanza) => isRequest(stanza) && !stanza.getChild("ping"),
      (request) => answerAsLibrary(client, request),
    );
    client.socket.on("close", () => {
      this.chatter = undefined;
      this.questions.length = 0;
      listener.disconnected(new Error("The connection has ended."));
    });
    listener.connected();
  }

  private receive(payload, listener) {
    const index = this.questions.findIndex(({ expected }) => isAnswer(payload, expected));
    if (index >= 0) return this.questions.splice(index, 1)[0].settle(encodePayload(payload));
    if (payload.kind === "oadrResponse") return;
    listener.receive(encodePayload(payload), async ({ bytes }) => bytes && this.say(decodePayload(bytes).payload));
  }

  private say(payload) {
    this.chatter?.say(payload, this.users[serviceOf(payload.kind)]);
  }
}

export const avobDevice: Device = async ({ cert, key, ca, settings: { xmpp } }) => {
  const ven = new Ven({
    store: memoryVenStore(),
    transport: new AvobTransport({ cert, key, ca, domain: xmpp.domain, port: xmpp.port }),
    resources: [{ resourceID: "heater", status: () => ({ oadrOnline: true, oadrManualOverride: false }) }],
    meters: [{ rID: "mains", unit: "kW", read: () => 4 }],
    sampleEvery: "1s",
  });
  await ven.start();
  return venActions(() => ven);
};
