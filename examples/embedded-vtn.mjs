// A VTN inside another program, with a simulated site: it calls an event, and watches the load fall.
// Usage: node embedded-vtn.mjs
import { randomBytes } from "node:crypto";
import { MemoryNetwork, memoryVenStore, openSqliteStore, Ven, Vtn } from "openadr-xmpp";

const network = new MemoryNetwork();
const store = await openSqliteStore(":memory:");
const vtn = new Vtn({ vtnID: "Example-VTN", store, transports: [network.vtnTransport()] });
await vtn.start();

const fingerprint = randomBytes(32).toString("hex");
await vtn.addVen({ venID: "site-1", fingerprint });
await vtn.addToGroup("north", ["site-1"]);
await vtn.requestReport({ groups: ["north"], granularity: "1s" });
vtn.on("response", ({ venID, optType }) => console.log(`${venID} answers ${optType}`));

/** @type {Ven} */
const site = new Ven({
  transport: network.venTransport({ fingerprint }),
  store: memoryVenStore(),
  sampleEvery: "1s",
  meters: [{ rID: "mains", unit: "kW", read: () => (site.now().length > 0 ? 4 : 10) }],
});
await site.start();

/**
 * @param {number} kW
 * @returns {Promise<void>}
 */
function loadReaches(kW) {
  return new Promise((resolve) => {
    const stopListening = vtn.on("readings", ({ venID, readings }) => {
      if (!readings.some(({ value }) => value === kW)) return;
      console.log(`${venID} draws ${kW} kW`);
      stopListening();
      resolve();
    });
  });
}

await loadReaches(10);
const signals = [{ signalName: "SIMPLE", value: 2 }];
await Promise.all([loadReaches(4), vtn.createEvent({ groups: ["north"], signals, dtstart: "now", duration: "1h" })]);

await site.stop();
await vtn.stop();
await store.close();
