// VENs that pull, each on its own kept TLS connection, and that send fixed text.
import { once } from "node:events";
import { connect } from "node:tls";
import { CONTENT_TYPE } from "../../dist/transport/http/body.js";
import { TEMPLATES } from "./payloads.mjs";
import { serve } from "./worker.mjs";

/** @import { Identity } from "./light-vens.mjs" */

class Poller {
  #heard = "";
  /** @type {(body: string) => void} */
  #answered = () => {};

  /** @param {Identity} identity @param {{ port: number, ca: string }} server */
  constructor({ venID, cert, key }, { port, ca }) {
    this.venID = venID;
    this.socket = connect({ host: "127.0.0.1", servername: "localhost", port, ca, cert, key }).setNoDelay(true);
    this.socket.setEncoding("latin1").on("data", (text) => {
      this.#heard += text;
      const bodyStart = this.#heard.indexOf("\r\n\r\n") + 4;
      if (!(this.#heard.length - bodyStart >= Number(/content-length: (\d+)/i.exec(this.#heard)?.[1]))) return;
      const whole = this.#heard;
      this.#heard = "";
      this.#answered(whole);
    });
  }

  /** @param {string} service @param {string} template @returns {Promise<string>} the reply, with its headers */
  post(service, template, headers = "") {
    const body = template.replace("{venID}", this.venID).replace("{requestID}", "");
    const head = `POST /OpenADR2/Simple/2.0b/${service} HTTP/1.1\r\nHost: localhost\r\nContent-Type: ${CONTENT_TYPE}\r\n`;
    this.socket.write(`${head}${headers}Content-Length: ${body.length}\r\n\r\n${body}`);
    return new Promise((resolve) => {
      this.#answered = resolve;
    });
  }

  async register() {
    await this.post("EiRegisterParty", TEMPLATES.register.replace(">xmpp<", ">simpleHttp<"));
    await this.post("OadrPoll", TEMPLATES.poll);
    await this.post("EiReport", TEMPLATES.registeredReport);
  }
}

/** @type {Poller[]} */
const pollers = [];

export const functions = serve({
  /** @param {Identity[]} identities @param {{ port: number, ca: string, registers: boolean }} server */
  async connect(identities, server) {
    for (const identity of identities) {
      const poller = new Poller(identity, server);
      await once(poller.socket, "secureConnect");
      if (server.registers) await poller.register();
      pollers.push(poller);
    }
  },

  /** Resolves with the number of polls that got an empty answer. @param {number} times @param {boolean} gzip */
  async poll(times, gzip) {
    let empty = 0;
    const isEmpty = gzip ? /^HTTP\/1.1 200.*content-encoding: gzip/is : /:oadrResponse .*responseCode>200</;
    const pollAll = async (/** @type {Poller} */ poller) => {
      for (let time = 0; time < times; time++) {
        if (isEmpty.test(await poller.post("OadrPoll", TEMPLATES.poll, gzip ? "Accept-Encoding: gzip\r\n" : "")))
          empty++;
      }
    };
    await Promise.all(pollers.map(pollAll));
    return empty;
  },
});
