// A worker, and the baseline: @xmpp/component sends fixed bytes and acknowledges answers, and does nothing else.
import { fsyncSync, openSync, writeSync } from "node:fs";
import { createRequire } from "node:module";
import { now } from "./measure.mjs";
import { distribution } from "./payloads.mjs";
import { serve } from "./worker.mjs";

const { component } = createRequire(import.meta.url)("@xmpp/component");

const payload = distribution();
const page = Buffer.alloc(4096, 1);

/** @type {{ write(text: string): Promise<void> }} */
let xmpp;
let sent = 0;
let beforeAcknowledging = () => {};

/** @param {string} venID */
function push(venID) {
  const to = `${venID}@localhost/client`;
  return xmpp.write(`<iq type="set" id="${++sent}" from="event@vtn.localhost" to="${to}">${payload}</iq>`);
}

export const functions = serve({
  /**
   * @param {number} port
   * @param {string} password
   */
  async start(port, password) {
    const entity = component({ service: `xmpp://127.0.0.1:${port}`, domain: "vtn.localhost", password });
    entity.iqCallee.set("http://openadr.org/oadr-2.0b/2012/07", "oadrPayload", () => {
      beforeAcknowledging();
      return true;
    });
    await entity.start();
    entity.socket.setNoDelay(true);
    xmpp = entity;
  },

  /**
   * Resolves with the time at which it began.
   * @param {number} count
   */
  async pushToAll(count) {
    const began = now();
    beforeAcknowledging = () => {};
    for (let number = 1; number <= count; number++) await push(`site-${number}`);
    return began;
  },

  /**
   * One round, with one fsync for the event and one for its answer.
   * @param {string} venID
   * @param {string} file
   */
  async pushDurably(venID, file) {
    descriptor ??= openSync(file, "w");
    beforeAcknowledging = sync;
    const began = now();
    sync();
    await push(venID);
    return began;
  },
});

/** @type {number} */
let descriptor;

function sync() {
  writeSync(descriptor, page, 0, page.length, 0);
  fsyncSync(descriptor);
}
