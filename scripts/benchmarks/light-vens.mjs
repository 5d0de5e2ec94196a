// A worker: VENs with real certificates and connections, which read with patterns and answer from fixed text.
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect } from "node:tls";
import { TLS_PROFILE } from "../../dist/security/tls-profile.js";
import { lightSigner } from "./light-signer.mjs";
import { now } from "./measure.mjs";
import { TEMPLATES, updateTemplate } from "./payloads.mjs";
import { serve } from "./worker.mjs";

/** @typedef {{ venID: string, cert: string, key: string, fingerprint: string }} Identity */
/** @typedef {{ port: number, ca: string, registers: boolean, signs?: boolean }} Server */

const STREAM =
  "<stream:stream xmlns='jabber:client' xmlns:stream='http://etherx.jabber.org/streams' to='localhost' version='1.0'>";
const LOGINS_AT_ONCE = 100;
const REPORTS_AT_ONCE = 1000;

/** @param {string} name matches with any prefix, since ordinary routing rewrites them */
const field = (name) => new RegExp(`[<:]${name}(?: [^>]*)?>([^<]*)`);
const FIELDS = ["requestID", "eventID", "modificationNumber", "reportRequestID"].map((name) => [name, field(name)]);
const PATTERNS = /** @type {Record<string, RegExp>} */ (Object.fromEntries(FIELDS));
const FAILURE = /^<iq[^>]* type=.error|responseCode>[^2<]/;
const PAYLOAD = /<(\w+:|)oadrPayload.*oadrPayload>/s;

/** Counts what the VENs have finished, for whoever waits for a number of them. */
const tally = { count: 0, lastAt: 0, changed() {} };

/** The distributions that have been pushed, and the stanza of the last. */
const receipts = { distributions: 0, signed: 0, last: "" };

function finished() {
  tally.count++;
  tally.lastAt = now();
  tally.changed();
}

class LightVen {
  buffer = "";
  sent = 0;
  reportRequestID = "";
  /** @type {Map<string, () => void>} */
  asked = new Map();

  /**
   * @param {Identity} identity
   * @param {Server} server
   */
  constructor({ venID, cert, key }, { port, ca, signs }) {
    this.venID = venID;
    this.sign = signs ? lightSigner({ cert, key }) : undefined;
    this.socket = connect({ ...TLS_PROFILE, host: "127.0.0.1", port, servername: "localhost", cert, key, ca });
    this.socket.setEncoding("latin1").setNoDelay(true);
  }

  /** @param {Server} server */
  async start({ registers }) {
    await this.say(STREAM, "</stream:features>");
    await this.say("<auth xmlns='urn:ietf:params:xml:ns:xmpp-sasl' mechanism='EXTERNAL'>=</auth>", "<success");
    await this.say(STREAM, "</stream:features>");
    const bind = "<bind xmlns='urn:ietf:params:xml:ns:xmpp-bind'><resource>client</resource></bind>";
    await this.say(`<iq type='set' id='bind'>${bind}</iq>`, "</iq>");
    this.socket.on("data", (text) => this.read(String(text))).on("close", () => fail(`${this.venID} was cut off.`));
    if (!registers) return;
    this.socket.write("<presence/>");
    await this.ask("registerparty", TEMPLATES.register);
    await this.ask("report", TEMPLATES.offer);
    await this.ask("event", TEMPLATES.requestEvent);
  }

  /**
   * @param {string} text
   * @param {string} awaited
   */
  async say(text, awaited) {
    this.socket.write(text);
    for (let heard = ""; !heard.includes(awaited); ) heard += (await once(this.socket, "data"))[0];
  }

  /**
   * @param {string} service
   * @param {string} template
   * @param {string} [cause] the stanza whose IDs it repeats
   * @returns {Promise<void>} once it is acknowledged
   */
  ask(service, template, cause = "") {
    return this.request("set", `${service}@vtn.localhost`, this.compose(template, cause));
  }

  /**
   * @param {"get" | "set"} type
   * @param {string} to
   * @param {string} content
   * @returns {Promise<void>} once it is answered
   */
  request(type, to, content) {
    const id = String(++this.sent);
    this.socket.write(`<iq type='${type}' id='${id}' to='${to}'>${content}</iq>`);
    return new Promise((resolve) => this.asked.set(id, resolve));
  }

  /**
   * @param {string} template
   * @param {string} cause
   */
  compose(template, cause) {
    return this.sign ? this.sign(template, (text) => this.fill(text, cause)) : this.fill(template, cause);
  }

  /**
   * @param {string} template
   * @param {string} cause
   */
  fill(template, cause) {
    return template.replace(/\{(\w+)\}/g, (_, name) => {
      if (name === "venID") return this.venID;
      return PATTERNS[name]?.exec(cause)?.[1] ?? (name === "reportRequestID" ? this.reportRequestID : "request");
    });
  }

  /** @param {string} text */
  read(text) {
    this.buffer += text;
    for (;;) {
      const start = this.buffer.indexOf("<iq ");
      const tagEnd = this.buffer.indexOf(">", start);
      if (start < 0 || tagEnd < 0) return;
      const end = this.buffer[tagEnd - 1] === "/" ? tagEnd : this.buffer.indexOf("</iq>", tagEnd);
      if (end < 0) return;
      const [tag, stanza] = [this.buffer.slice(start, tagEnd), this.buffer.slice(start, end)];
      this.buffer = this.buffer.slice(end);
      this.handle(tag, stanza);
    }
  }

  /**
   * @param {string} tag
   * @param {string} stanza
   */
  handle(tag, stanza) {
    const id = / id=.([^'"]*)/.exec(tag)?.[1] ?? "";
    if (!/ type=.[gs]et/.test(tag)) {
      if (FAILURE.test(stanza)) fail(`${this.venID} was refused: ${stanza}`);
      this.asked.get(id)?.();
      this.asked.delete(id);
      return;
    }
    const content = stanza.includes("oadrRegisterReport") ? this.compose(TEMPLATES.registeredReport, stanza) : "";
    this.socket.write(`<iq type='result' id='${id}' to='${/ from=.([^'"]*)/.exec(tag)?.[1]}'>${content}</iq>`);
    if (stanza.includes("oadrDistributeEvent")) {
      receipts.distributions++;
      if (stanza.includes("SignatureValue>")) receipts.signed++;
      receipts.last = stanza;
      void this.ask("event", TEMPLATES.createdEvent, stanza).then(finished);
    } else if (stanza.includes("oadrCreateReport")) {
      this.reportRequestID = this.fill("{reportRequestID}", stanza);
      finished();
    }
  }
}

/** @param {string} message */
function fail(message) {
  console.error(message);
  process.exit(1);
}

/**
 * @template T
 * @param {number} lanes
 * @param {T[]} items
 * @param {(item: T) => Promise<void>} work
 */
async function severalAtOnce(lanes, items, work) {
  const queue = items.values();
  const lane = async () => {
    for (const item of queue) await work(item);
  };
  await Promise.all(Array.from({ length: lanes }, lane));
}

/** @type {LightVen[]} */
const vens = [];

export const functions = serve({
  /**
   * Connects the VENs of a file until there are `count`.
   * @param {string} file
   * @param {number} skipped at its start
   * @param {number} count
   * @param {Server} server
   */
  async grow(file, skipped, count, server) {
    /** @type {Identity[]} */
    const identities = JSON.parse(readFileSync(file, "utf8"));
    await severalAtOnce(LOGINS_AT_ONCE, identities.slice(skipped + vens.length, skipped + count), (identity) => {
      const ven = new LightVen(identity, server);
      vens.push(ven);
      return ven.start(server);
    });
  },

  /**
   * Resolves with the time of the last, once `count` more VENs have had an answer acknowledged or a report asked for.
   * @param {number} count
   * @returns {Promise<number>}
   */
  finish(count) {
    return new Promise((resolve) => {
      tally.changed = () => {
        if (tally.count < count) return;
        tally.count -= count;
        tally.changed = () => {};
        resolve(tally.lastAt);
      };
      tally.changed();
    });
  },

  /** How many distributions have been pushed since the last call, how many of them signed, and the last one. */
  takeReceipts() {
    const taken = { ...receipts, last: PAYLOAD.exec(receipts.last)?.[0] ?? "" };
    Object.assign(receipts, { distributions: 0, signed: 0, last: "" });
    return taken;
  },

  /** XEP-0199, from each VEN to the VTN itself and not to its server. */
  async ping() {
    await Promise.all(vens.map((ven) => ven.request("get", "vtn.localhost", "<ping xmlns='urn:xmpp:ping'/>")));
  },

  /**
   * Each VEN sends one report. Resolves with the milliseconds until all are acknowledged.
   * @param {number} from
   * @param {number} minutes
   */
  async report(from, minutes) {
    const template = updateTemplate(from, minutes);
    const began = now();
    await severalAtOnce(REPORTS_AT_ONCE, vens, (ven) => ven.ask("report", template));
    return now() - began;
  },
});
