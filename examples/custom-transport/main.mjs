// A VTN that reaches a VEN in a worker thread, over the transport beside this file. Usage: node main.mjs
import { randomBytes } from "node:crypto";
import { MessageChannel, Worker } from "node:worker_threads";
import { openSqliteStore, Vtn } from "openadr-xmpp";
import { PortVtnTransport } from "./port-transport.mjs";

const transport = new PortVtnTransport();
const store = await openSqliteStore(":memory:");
const vtn = new Vtn({ vtnID: "Example-VTN", store, transports: [transport] });
await vtn.start();

const fingerprint = randomBytes(32).toString("hex");
await vtn.addVen({ venID: "worker", fingerprint });
const { port1, port2 } = new MessageChannel();
transport.accept(port1, fingerprint);
new Worker(new URL("site.mjs", import.meta.url), { workerData: port2, transferList: [port2] });

// The first event is there when the VEN asks for its events, and the second is pushed.
for (const value of [1, 3]) {
  const signals = [{ signalName: "SIMPLE", value }];
  const eventID = `level-${value}`;
  const answered = new Promise((resolve) => {
    vtn.on("response", (response) => response.eventID === eventID && resolve(response.optType));
  });
  await vtn.createEvent({ eventID, vens: ["worker"], signals, dtstart: "now", duration: "1h", priority: 4 - value });
  console.log(`${eventID}: ${await answered}`);
}

await vtn.stop();
await store.close();
