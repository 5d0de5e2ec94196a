// Peers that behave as other vendors' products do, written from what docs/dialects.md says of those.
import { connect } from "node:net";
import { component } from "@xmpp/component";
import { escapeXML } from "ltx";
import { expect, onTestFinished, vi } from "vitest";
import { decodePayload, encodePayload } from "../../../src/protocol/codec.js";
import { readSecret } from "../../../src/server/home.js";
import { openSqliteStore } from "../../../src/store/sql/sqlite.js";
import { connected } from "../../../src/transport/sockets.js";
import { decodedIfValid } from "../../../src/transport/xmpp/dialects/answers.js";
import { stanzaError } from "../../../src/transport/xmpp/stanza.js";
import { negotiate } from "../../../src/transport/xmpp/xmpp-js.js";
import { Vtn } from "../../../src/vtn/vtn.js";
import type { OnFinished, RawClient } from "../../support/raw-xmpp.js";
import { ok } from "../../support/scripted-ven.js";
import { logInAsUser } from "./ordinary-prosody.js";
import { EVENT_JID, type Rig } from "./rig.js";

export const VTN_ID = "Test VTN";
const DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n';
const textOf = (bytes) => Buffer.from(bytes).toString();

/** A whole VTN on the rig's database and on this transport. */
export async function startVtn(rig: Rig, transport, options = {}, onFinished: OnFinished = onTestFinished) {
  const store = await openSqliteStore(rig.home.paths.database);
  const vtn = new Vtn({ vtnID: VTN_ID, store, transports: [transport], log: rig.log, ...options });
  rig.vtn = vtn;
  await vtn.start();
  let stopping: Promise<void>;
  const stop = () => (stopping ??= vtn.stop().then(() => store.close()));
  onFinished(stop);
  await vi.waitUntil(() => vtn.ready, { timeout: 30_000, interval: 20 });
  return stop;
}

export async function readingsOf(rig: Rig, venID: string) {
  const values = [];
  for await (const reading of rig.vtn.readings()) if (reading.venID === venID) values.push(reading.value);
  return values;
}

export const progressOf = async (rig: Rig, eventID: string) => (await rig.vtn.event(eventID)).recipients[0].progress;

/** Gives `handle` each stanza that is wanted, until the connection ends. */
export function onEach(client: RawClient, wanted, handle): void {
  const next = () =>
    client.next(wanted).then(
      (stanza) => Promise.all([handle(stanza), next()]),
      () => {},
    );
  next();
}

const isSet = (stanza) => stanza.is("iq") && stanza.attrs.type === "set";
const isGet = (stanza) => stanza.is("iq") && stanza.attrs.type === "get";
const isChat = (stanza) => stanza.is("message") && stanza.attrs.type === "chat";

/** What an XMPP library does with an IQ that its application has not asked for. */
export function answerAsLibrary(client: RawClient, request): void {
  if (request.getChild("ping")) client.answer(request);
  else client.answer(request, stanzaError("unknown"), "error");
}

export function chat(to: string, payload): string {
  const wrapped = textOf(payload.kind ? encodePayload(payload) : payload);
  const [, namespaces, name, rest] = /^<\w+:oadrPayload([^>]*)><[^>]+>(<[\w:]+)(.*)<\/[^>]+><\/[^>]+>$/s.exec(wrapped);
  const body = `<body>${escapeXML(DECLARATION + name + namespaces + rest)}</body>`;
  const state = "<active xmlns='http://jabber.org/protocol/chatstates'/>";
  return `<message type='chat' to='${to}'><thread>7</thread>${body}${state}</message>`;
}

/** avob would look for a signature in an oadrPayload, and fail. */
function bareIn(message) {
  const { payload, deviations } = decodePayload(message.getChildText("body"));
  expect(deviations.map(({ code }) => code)).toEqual(["bare-payload"]);
  return payload;
}

export function createdEvent(venID: string, { requestID, oadrEvent = [] }, eiResponse = ok()) {
  const eventResponse = oadrEvent.map(({ eiEvent: { eventDescriptor } }) => ({
    ...ok(requestID),
    qualifiedEventID: { eventID: eventDescriptor.eventID, modificationNumber: eventDescriptor.modificationNumber },
    optType: "optIn",
  }));
  const eventResponses = eventResponse.length > 0 ? { eventResponse } : undefined;
  return { kind: "oadrCreatedEvent", eiCreatedEvent: { eiResponse, eventResponses, venID } };
}

/** Speaks 2.0a, asks for nothing, answers no IQ, and responds to every new event, `never` or not, in a new set. */
export class EnernocVen {
  readonly pushes = [];
  respond = (distribution) => createdEvent(this.venID, distribution);

  constructor(
    readonly client: RawClient,
    readonly venID: string,
  ) {
    onEach(client, isSet, (push) => {
      this.pushes.push(push);
      const payload = decodedIfValid(Buffer.from(push.content))?.payload;
      const response = payload && this.respond(payload);
      if (response) client.send(this.set(response, push.attrs.from));
    });
    client.send("<iq type='get' id='roster'><query xmlns='jabber:iq:roster'/></iq><presence/>");
  }

  set(payload, to = EVENT_JID): string {
    return `<iq type='set' id='own' to='${to}'>${textOf(encodePayload(payload, { profile: "2.0a" }))}</iq>`;
  }
}

/** Chats, and reads only messages from its VTN's name. Its XMPP library answers pings. */
export class AvobVen {
  readonly heard = [];
  /** The type of the answer to a ping, if there is one. */
  pong: "result" | "error" | undefined = "result";
  respond = (payload) => {
    const { venID } = this;
    if (payload.kind === "oadrRegisterReport") {
      return { kind: "oadrRegisteredReport", eiResponse: ok(payload.requestID), venID };
    }
    if (payload.kind === "oadrCreateReport") {
      return { kind: "oadrCreatedReport", eiResponse: ok(payload.requestID), oadrPendingReports: {}, venID };
    }
    const oadrEvent = payload.oadrEvent?.filter(({ oadrResponseRequired }) => oadrResponseRequired === "always");
    return oadrEvent?.length ? createdEvent(venID, { ...payload, oadrEvent }) : undefined;
  };

  constructor(
    readonly client: RawClient,
    readonly venID: string,
    readonly component: string,
  ) {
    const isWanted = (stanza) => isChat(stanza) || stanza.getChild("ping") !== undefined;
    onEach(client, isWanted, (stanza) => {
      const error = "<error type='cancel'><service-unavailable xmlns='urn:ietf:params:xml:ns:xmpp-stanzas'/></error>";
      if (stanza.is("iq")) return this.pong && client.answer(stanza, this.pong === "error" ? error : "", this.pong);
      if (stanza.attrs.from !== `test\\20vtn@${component}`) return;
      const payload = bareIn(stanza);
      this.heard.push(payload);
      const response = this.respond(payload);
      if (response) this.say(response);
    });
    client.send("<presence/>");
  }

  say(payload, service = "event"): void {
    this.client.send(chat(`${service}@${this.component}`, payload));
  }

  async ask(payload, kind: string, service?: string) {
    const before = this.heard.length;
    const answer = () => this.heard.slice(before).find((each) => each.kind === kind);
    this.say(payload, service);
    await expect.poll(answer).toBeDefined();
    return answer();
  }
}

/** What both imitated VTNs share. Each is a transport, with our own VTN's services behind it. */
class ImitatedVtn {
  readonly name = "xmpp";
  ready = false;
  /** The payloads that came as requests. */
  readonly heard = [];
  listener;

  constructor(readonly rig: Rig) {}

  pushAddress = (peer) => peer.address;
  kinds = () => this.heard.map(({ kind }) => kind);
  async stop() {}
}

/** One user with a resource for each service. It has no discovery, and discards what a result holds. */
export class EpriVtn extends ImitatedVtn {
  readonly jid = "admin@example.com";
  readonly discarded: string[] = [];
  private readonly clients = {};

  constructor(
    rig: Rig,
    private readonly onFinished?: OnFinished,
  ) {
    super(rig);
  }

  async start(listener) {
    for (const service of ["EiEvent", "EiReport", "EiOpt", "EiRegisterParty"]) {
      const client = await logInAsUser(this.rig, "admin", service, this.onFinished);
      this.clients[service] = client;
      onEach(client, isGet, (query) => answerAsLibrary(client, query));
      onEach(client, isSet, (request) => {
        const bytes = Buffer.from(request.content);
        if (decodedIfValid(bytes)) this.heard.push({ ...decodePayload(bytes, { strict: true }).payload, service });
        const peer = { address: request.attrs.from, login: request.attrs.from.split("@")[0] };
        return listener.receive(peer, bytes, async ({ bytes = "", refuse }) =>
          refuse ? client.answer(request, stanzaError(refuse), "error") : client.answer(request, textOf(bytes)),
        );
      });
    }
    this.ready = true;
  }

  async push({ address }, service, bytes) {
    const answer = await this.clients[service].ask("set", address, textOf(bytes));
    if (answer.attrs.type === "error") throw new Error(`${answer}`);
    if (answer.content) this.discarded.push(answer.content);
  }
}

/** Listens on the component xmpp.DOMAIN, and sends everything from one user's connection, to a bare JID. */
export class AvobVtn extends ImitatedVtn {
  readonly jid = "admin@example.com";
  uplink: RawClient;
  /** Where it last answered. */
  venJid: string;
  /** Says whether a request is to be passed over. */
  ignores = (_request) => false;

  /** `venID` stands for the server's plug-in, which knows an anonymous VEN by its certificate. */
  constructor(
    rig: Rig,
    readonly domain: string,
    readonly venID?: string,
  ) {
    super(rig);
  }

  async start(listener) {
    const { signal } = new AbortController();
    this.uplink = await logInAsUser(this.rig, "admin", "uplink");
    const password = await readSecret(this.rig.home.paths.componentSecret);
    const socket = await connected(connect(this.rig.xmpp.componentPort, "127.0.0.1"), "connect", signal);
    const link = await negotiate(component({ domain: `xmpp.${this.domain}`, password }), { socket, signal });
    onTestFinished(() => link.close());
    link.onStanza = (message) => {
      if (!isChat(message)) return;
      const [, user, resource] = /^(.*)@.*\/(.*)$/.exec(message.attrs.from);
      // On its own server, an anonymous user and its resource have one name.
      const address = `${this.venID ? user : resource}@${this.domain}`;
      const payload = bareIn(message);
      this.venJid = address;
      this.heard.push({ ...payload, service: message.attrs.to });
      if (this.ignores(payload)) return;
      const reply = async ({ bytes }) => bytes && this.uplink.send(chat(address, bytes));
      listener.receive({ address, login: this.venID ?? user }, Buffer.from(message.getChildText("body")), reply);
    };
    this.ready = true;
  }

  async push({ address }, _service, bytes) {
    this.uplink.send(chat(address, bytes));
  }
}
