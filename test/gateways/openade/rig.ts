// The gateway on a real port beside a VTN, with third parties that sign their requests, and customers with cookies.
import { randomUUID } from "node:crypto";
import { request } from "node:https";
import { text } from "node:stream/consumers";
import { XMLParser } from "fast-xml-parser";
import { sign } from "oauth-sign";
import { expect, onTestFinished } from "vitest";
import { z } from "zod";
import { openAdeGateway } from "../../../src/gateways/openade/gateway.js";
import { openAdeFields } from "../../../src/gateways/openade/settings.js";
import { Outbox } from "../../../src/gateways/outbox/outbox.js";
import { Relay } from "../../../src/gateways/relay.js";
import { freePort, memoryNetwork } from "../../support/network.js";
import { World } from "../../support/world.js";
import { authority, issue, startOffice } from "../outbox/rig.js";

const identity = await issue("server", "utility", ["127.0.0.1"]);
const LISTS = ["MeterReading", "Reading", "IntervalReading", "ReadingQuality"];
const parser = new XMLParser({ removeNSPrefix: true, parseTagValue: false, isArray: (name) => LISTS.includes(name) });

export const meterReadingsIn = (body) => parser.parse(body).Document.MeterReading;
export const secretOf = (name) => `the-secret-of-${name}-&-nobody-else`;

export function send(url, { method = "GET", headers = {}, form = undefined, body = undefined } = {}) {
  const type = form && { "content-type": "application/x-www-form-urlencoded" };
  const options = { method, headers: { ...type, ...headers }, ca: authority.cert, agent: false };
  return new Promise((resolve, reject) => {
    request(url, options, async (response) => {
      const { fingerprint } = response.socket.getPeerCertificate();
      resolve({ status: response.statusCode, headers: response.headers, fingerprint, body: await text(response) });
    })
      .on("error", reject)
      .end(form ? new URLSearchParams(form).toString() : body);
  });
}

/** The gateway of one VTN. Replicas share an `origin`, as behind a load balancer. */
export async function startGateway({ vtn, store, clock }, offices, origin = undefined) {
  const [port, logged, audited] = [await freePort(), [], []];
  const note = (_, message) => void logged.push(message);
  const log = { info() {}, warn: note, error: note };
  const thirdParties = Object.entries(offices).map(([name, { url }]) => ({
    name,
    title: `<${name}> & Co`,
    url,
    callback: `https://127.0.0.1/${name}?from=utility`,
    secretFile: name,
  }));
  const settings = z.object(openAdeFields).parse({ supplier: "Town Power", url: origin, thirdParties });
  const outbox = new Outbox({ store, clock, log, leads: () => vtn.leads });
  const subscriber = async ({ name }) => offices[name].subscriber({ name: `openade/${name}` });
  const parts = {
    vtn,
    store,
    clock,
    log,
    outbox,
    subscriber,
    host: "127.0.0.1",
    readSecret: async (name) => secretOf(name),
  };
  const { follower, customers, start } = await openAdeGateway({ ...settings, port }, parts);
  vtn.keepFacts((type, venID) => follower.wants(type, venID));
  const access = { audited: ({ token, operation }, _, work) => audited.push(`${token}: ${operation}`) && work() };
  const running = await start({ key: "", port, interfaces: ["127.0.0.1"], credentials: [identity] }, access);
  const relay = new Relay({ vtn, store, log, followers: [follower], relayed: () => outbox.wake() });
  outbox.start();
  onTestFinished(() => Promise.all([running.stop(), relay.stop(), outbox.stop()]));
  const address = `https://127.0.0.1:${port}`;
  return { address, origin: origin ?? address, clock, customers, outbox, relay, logged, audited };
}

export class Party {
  constructor(
    readonly name,
    readonly gateway,
    readonly office,
  ) {}

  get callback() {
    return `https://127.0.0.1/${this.name}?from=utility`;
  }

  /** A request that can be sent more than once. `oauth` adds to its header, or changes it before it is signed. */
  signed(method, path, { oauth = {}, token = {}, query = {}, form = undefined, secret = secretOf(this.name) } = {}) {
    const all = Object.entries({
      consumer_key: this.name,
      signature_method: "HMAC-SHA1",
      timestamp: String(Math.floor(this.gateway.clock.now() / 1000)),
      nonce: randomUUID(),
      token: token.oauth_token,
      ...oauth,
    }).flatMap(([name, value]) => (value === undefined ? [] : [[`oauth_${name}`, value]]));
    const parameters = { ...Object.fromEntries(all), ...query, ...form };
    const uri = `${this.gateway.origin}/openade/${path}`;
    const signature = sign(
      parameters.oauth_signature_method,
      method,
      uri,
      parameters,
      secret,
      token.oauth_token_secret,
    );
    const pairs = [...all, ["oauth_signature", signature]].map(
      ([name, value]) => `${name}="${encodeURIComponent(value)}"`,
    );
    const headers = { authorization: `OAuth realm="Photos, etc", ${pairs.join(", ")}` };
    return async ({ address = this.gateway.address, ...changes } = {}) => {
      const url = `${address}/openade/${path}?${new URLSearchParams(query)}`;
      const answer = await send(url, { method, headers, form, ...changes });
      const isJson = answer.headers["content-type"] === "application/json";
      return {
        status: answer.status,
        ...(isJson ? JSON.parse(answer.body) : Object.fromEntries(new URLSearchParams(answer.body))),
      };
    };
  }

  initiation = (form = {}, { oauth, ...more } = {}) =>
    this.signed("POST", "initiate", { oauth: { callback: this.callback, ...oauth }, form, ...more });
  exchange = (token, verifier) => this.signed("POST", "token", { token, oauth: { verifier } });
  consent = (token, method = "GET", id = token.consent) => this.signed(method, "consent", { token, query: { id } })();

  /** All three steps. Resolves with the token. */
  async obtain(browser, terms = {}, choices = {}) {
    const temporary = await this.initiation(terms)();
    const { oauth_verifier } = await browser.answer(temporary, choices);
    const token = await this.exchange(temporary, oauth_verifier)();
    expect(token.status, token.oauth_problem_advice).toBe(200);
    return token;
  }

  /** The Documents' readings that have come since the last call, as "SITE rID HH:MM VALUE". */
  take() {
    return this.office.bodies
      .splice(0)
      .flatMap(meterReadingsIn)
      .flatMap((each) =>
        (each.Reading ?? each.IntervalReading).map(({ timeStamp, value }) =>
          [each.ServiceDeliveryPoint.aliasName, each.mRID.split("/")[1], timeStamp.slice(11, 16), value].join(" "),
        ),
      );
  }
}

export class Browser {
  cookies = new Map();

  constructor(readonly gateway) {}

  /** With a `form` it posts. */
  async go(path, form = undefined, headers = {}) {
    const cookie = [...this.cookies].map((pair) => pair.join("=")).join("; ");
    const options = { method: form ? "POST" : "GET", form, headers: { cookie, ...headers } };
    const answer = await send(`${this.gateway.address}/openade/${path}`, options);
    for (const each of answer.headers["set-cookie"] ?? []) this.cookies.set(...each.split(";")[0].split("="));
    const inputs = [...answer.body.matchAll(/<input [^>]*name="(\w+)" value="([^"]*)"/g)];
    return { ...answer, fields: inputs.map(([, name, value]) => [name, value]) };
  }

  async signIn(name) {
    const { url } = await this.gateway.customers.link(name);
    expect((await this.go("sign-in", { link: new URL(url).searchParams.get("link") })).status).toBe(303);
    return this;
  }

  /** Sends a page's form, with `changes` in place of its own fields of those names. */
  async submit(page, action, changes, headers = {}) {
    const kept = (await this.go(page)).fields.filter(([name]) => !(name in changes));
    const given = Object.entries(changes).flatMap(([name, values]) => [values].flat().map((value) => [name, value]));
    return this.go(action, [...kept, ...given], headers);
  }

  /** Resolves with the answer, and the parameters of the address that it leads to. */
  async answer({ oauth_token }, changes = {}, headers = {}) {
    const page = `authorize?oauth_token=${oauth_token}`;
    const answer = await this.submit(page, "authorize", { answer: "allow", ...changes }, headers);
    return { ...answer, ...Object.fromEntries(new URLSearchParams(answer.headers.location?.split("?")[1])) };
  }

  withdraw = ({ consent }) => this.submit("", "withdraw", { id: consent });
}

/** Two third parties, and no VEN yet. */
export async function startTown() {
  const world = await World.start(memoryNetwork());
  const offices = { acme: await startOffice(), rival: await startOffice() };
  const gateway = await startGateway(world, offices);
  const [acme, rival] = Object.entries(offices).map(([name, office]) => new Party(name, gateway, office));
  async function relay() {
    await world.settle();
    for (let round = 0; round < 4; round++) await gateway.relay.round();
  }
  async function deliver() {
    await relay();
    for (const { name } of await gateway.outbox.queues()) await gateway.outbox.retry(name);
    const waiting = async () => (await gateway.outbox.queues()).map((queue) => queue.waiting);
    await expect.poll(waiting, { interval: 2 }).toEqual([0, 0]);
  }
  /** Resolves with a browser in which they are signed in. */
  async function customer(name, site) {
    await gateway.customers.addSite(name, { from: "-1d", ...site });
    return new Browser(gateway).signIn(name);
  }
  return { ...gateway, gateway, world, acme, rival, relay, deliver, customer };
}
