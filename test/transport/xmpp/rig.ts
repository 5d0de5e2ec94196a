// A home with its Prosody, and the parts that a test attaches to it.
import { readFileSync } from "node:fs";
import { afterAll, beforeAll, expect, onTestFinished, vi } from "vitest";
import { type CertificateRequest, type Credentials, issueCertificate } from "../../../src/pki/authority.js";
import { readCertificate } from "../../../src/pki/certificate-file.js";
import { pkiFiles, readAuthority } from "../../../src/pki/development-pki.js";
import { silentLog } from "../../../src/protocol/log.js";
import { freeBasePort } from "../../../src/server/free-ports.js";
import { type Home, readSecret } from "../../../src/server/home.js";
import { startHomeProsody } from "../../../src/server/home-prosody.js";
import { type InitOptions, initHome } from "../../../src/server/init.js";
import { type Server, startServer } from "../../../src/server/server.js";
import type { Outcome, Peer } from "../../../src/transport/transport.js";
import { type XmppVenOptions, XmppVenTransport } from "../../../src/transport/xmpp/ven-transport.js";
import { type XmppVtnOptions, XmppVtnTransport } from "../../../src/transport/xmpp/vtn-transport.js";
import { memoryVenStore } from "../../../src/ven/store.js";
import { Ven } from "../../../src/ven/ven.js";
import type { Vtn } from "../../../src/vtn/vtn.js";
import { RawClient, type RawOptions } from "../../support/raw-xmpp.js";
import { type ProxyOptions, startProxy } from "../../support/tcp-proxy.js";
import { temporaryDirectory } from "../../support/temporary.js";

export const EVENT_JID = "event@vtn.localhost";
export const RELAY = "urn:openadr-xmpp:relay:1";
const never = () => new AbortController().signal;

export type Identity = Credentials & { name: string; fingerprint: string };

const textOf = (bytes?: Uint8Array) => bytes && Buffer.from(bytes).toString();
const echo = (bytes: Uint8Array): Outcome | Promise<Outcome> => ({ bytes });

/** Makes a transport's end keep its next answer back, until the returned function is called. */
export function holdAnswer(end: { respond: typeof echo }, text: string): () => void {
  let release: () => void;
  const answer = new Promise<Outcome>((resolve) => {
    release = () => resolve({ bytes: Buffer.from(text) });
  });
  end.respond = () => answer;
  return release;
}

export class Rig {
  home: Home;
  /** Set by `serve`. */
  vtn: Vtn;
  outbox: Server["outbox"];
  /** The warnings and errors of Prosody and of the VTN. */
  readonly logged: string[] = [];
  readonly log = {
    ...silentLog,
    warn: (_: object, message: string) => void this.logged.push(message),
    error: (_: object, message: string) => void this.logged.push(message),
  };
  private issued = 0;

  async init(options: InitOptions = {}): Promise<this> {
    this.home = await initHome(temporaryDirectory(), { basePort: await freeBasePort(), ...options });
    return this;
  }

  /** What `oadr serve` runs. Resolves with the function that stops it. */
  async serve(): Promise<() => Promise<void>> {
    const server = await startServer(this.home, this.log);
    this.vtn = server.vtn;
    this.outbox = server.outbox;
    await vi
      .waitUntil(() => server.vtn.ready, { timeout: 30_000, interval: 20 })
      .catch(async (error) => {
        await server.stop();
        throw error;
      });
    return server.stop;
  }

  get xmpp() {
    return this.home.config.xmpp;
  }

  get ca(): string {
    return readFileSync(pkiFiles(this.home.paths.pki).roots, "utf8");
  }

  /** A certificate from the home's CA, by default with a name that no other test has. */
  async issue(request: Partial<CertificateRequest> = {}): Promise<Identity> {
    const { commonName = `site-${++this.issued}`, keyType = "ecc", usage = "client" } = request;
    const authority = await readAuthority(this.home.paths.pki, keyType);
    const credentials = await issueCertificate(authority, { ...request, commonName, keyType, usage });
    return { ...credentials, name: commonName, fingerprint: readCertificate(credentials.cert).fingerprint };
  }

  async enrol(request: Partial<CertificateRequest> = {}): Promise<Identity> {
    const identity = await this.issue(request);
    await this.vtn.addVen({ venID: identity.name, fingerprint: identity.fingerprint });
    return identity;
  }

  peerOf({ name, fingerprint }: Identity): Peer {
    return { address: `${name}@${this.xmpp.domain}/client`, fingerprint };
  }

  connect(options: Partial<RawOptions> = {}): Promise<RawClient> {
    return RawClient.connect({ ...this.whereTo(options.tls), ...options });
  }

  async logIn(identity: Credentials, options: Partial<RawOptions> = {}): Promise<RawClient> {
    return (await this.connect({ ...identity, ...options })).logIn();
  }

  /** A proxy that sees one VEN's XML. `through` holds the options that send that VEN through it. */
  async tap(identity: Credentials, { cut, server }: { cut?: ProxyOptions["cut"]; server?: Credentials } = {}) {
    const { domain, directTlsPort } = this.xmpp;
    server ??= await this.issue({ usage: "server", hostNames: [domain] });
    const client = { ...identity, ca: this.ca, servername: domain };
    const proxy = await startProxy({ port: directTlsPort, tls: { server, client }, cut });
    return { proxy, through: { tls: "direct", port: proxy.port } as const };
  }

  /** The VTN's transport alone. It records what it hears, and by default answers a payload with itself. */
  async startComponent(options: Partial<XmppVtnOptions> = {}) {
    const secret = await readSecret(this.home.paths.componentSecret);
    const where = { host: "127.0.0.1", port: this.xmpp.componentPort };
    const transport = new XmppVtnTransport({ ...this.xmpp, ...where, secret, log: this.log, ...options });
    const end = {
      transport,
      heard: [] as { peer: Peer; text: string }[],
      presence: [] as string[],
      respond: echo,
      push: async (to: Peer, text: string) => textOf(await transport.push(to, "EiEvent", Buffer.from(text), never())),
    };
    await transport.start({
      async receive(peer, bytes, reply) {
        end.heard.push({ peer, text: textOf(bytes) });
        await reply(await end.respond(bytes)).catch(() => {});
      },
      presence: (peer, online) => end.presence.push(`${peer.address} ${online ? "online" : "offline"}`),
    });
    onTestFinished(() => transport.stop());
    return end;
  }

  async attachComponent(options: Partial<XmppVtnOptions> = {}) {
    const end = await this.startComponent(options);
    await expect.poll(() => end.transport.ready).toBe(true);
    return end;
  }

  /** A VEN's transport alone, like `startComponent`. */
  async startVenTransport(identity: Credentials, options: Partial<XmppVenOptions> = {}) {
    const transport = this.venTransport(identity, options);
    const end = {
      transport,
      heard: [] as string[],
      connections: 0,
      failures: [] as string[],
      respond: echo,
      send: async (text: string) => textOf(await transport.send("EiEvent", Buffer.from(text), never())),
    };
    await transport.start({
      async receive(bytes, reply) {
        end.heard.push(textOf(bytes));
        await reply(await end.respond(bytes)).catch(() => {});
      },
      connected: () => end.connections++,
      disconnected: (reason) => end.failures.push(reason.message),
    });
    onTestFinished(() => transport.stop());
    return end;
  }

  async connectVenTransport(identity: Credentials, options: Partial<XmppVenOptions> = {}) {
    const end = await this.startVenTransport(identity, options);
    await expect.poll(() => end.connections || end.failures).toBe(1);
    return end;
  }

  /** A whole VEN, once it is registered. */
  async registerVen(identity: Identity, options: Partial<XmppVenOptions> = {}): Promise<Ven> {
    const ven = new Ven({ transport: this.venTransport(identity, options), store: memoryVenStore() });
    await ven.start();
    onTestFinished(() => ven.stop());
    await expect.poll(() => ven.registration?.venID).toBe(identity.name);
    return ven;
  }

  async createEvent(venID: string, changes = {}): Promise<string> {
    const signals = [{ signalName: "SIMPLE", value: 2 }];
    return (await this.vtn.createEvent({ vens: [venID], signals, dtstart: "+1h", duration: "1h", ...changes })).eventID;
  }

  /** Creates an event for a VEN, and waits until the VTN has stored its opt. */
  async expectEventAnswered(venID: string): Promise<string> {
    const eventID = await this.createEvent(venID);
    const responses = async () => (await this.vtn.event(eventID)).responses;
    await expect.poll(responses).toMatchObject([{ venID, optType: "optIn", responseCode: 200 }]);
    return eventID;
  }

  venTransport({ cert, key }: Credentials, options: Partial<XmppVenOptions>): XmppVenTransport {
    const backOff = { first: 50, longest: 400 };
    return new XmppVenTransport({ ...this.whereTo(options.tls), cert, key, backOff, ...options });
  }

  private whereTo(tls?: "starttls" | "direct") {
    const { domain, port, directTlsPort } = this.xmpp;
    return { domain, host: "127.0.0.1", port: tls === "direct" ? directTlsPort : port, ca: this.ca };
  }
}

/** One rig for a suite, with `start` running from its first test to its last. */
export function sharedRig(start: (rig: Rig) => Promise<() => Promise<void>>, options?: InitOptions): Rig {
  return suiteRig(async (rig) => start(await rig.init(options)));
}

function suiteRig(start: (rig: Rig) => Promise<() => Promise<void>>): Rig {
  const rig = new Rig();
  let stop: (() => Promise<void>) | undefined;
  beforeAll(async () => {
    stop = await start(rig);
  });
  afterAll(async () => {
    await stop?.();
    // Prosody survives an error in a module, and only logs it.
    expect(tracebacksIn(rig.logged), rig.logged.join("\n")).toEqual([]);
  });
  return rig;
}

/** Prosody's own router tries to answer an IQ error that has no id, before any module sees it, and drops it. */
const ROUTERS_OWN = /^.*got stanza of type error.*\n.*traceback:\n.*\n.*error_reply'\n.*core\/stanza_router\.lua.*$/gm;

export const tracebacksIn = (logged: string[]) =>
  logged
    .join("\n")
    .replace(ROUTERS_OWN, "")
    .split("\n")
    .filter((line) => /traceback/i.test(line));

/** Each function gives a rig its home, starts what it says, and resolves with the function that stops that. */
export interface XmppServer {
  /** The elements and attributes that it takes in one stanza. */
  mostNodes: number;
  withVtn(rig: Rig): Promise<() => Promise<void>>;
  alone(rig: Rig, pingSeconds: number, isNew: boolean): Promise<() => Promise<void>>;
}

export let xmppServer: XmppServer = {
  mostNodes: 125_000,
  withVtn: async (rig) => (await rig.init()).serve(),
  async alone(rig, pingSeconds) {
    (await rig.init()).xmpp.pingSeconds = pingSeconds;
    return (await startHomeProsody(rig.home, rig.log)).stop;
  },
};

/** Puts another server in Prosody's place, for the suites that are declared from now on. */
export function useXmppServer(server: XmppServer): void {
  xmppServer = server;
}

export const withVtn = (): Rig => suiteRig(xmppServer.withVtn);

/** With more in its configuration than a new home has. */
export const withConfiguredVtn = (more: () => Promise<object>): Rig =>
  suiteRig(async (rig) => {
    Object.assign((await rig.init()).home.config, await more());
    return rig.serve();
  });

/** Unless it `isNew`, the server may have served other suites. */
export function withProsodyAlone(pingSeconds = 60, { isNew = pingSeconds !== 60 } = {}): Rig {
  const { alone } = xmppServer;
  return suiteRig((rig) => alone(rig, pingSeconds, isNew));
}
