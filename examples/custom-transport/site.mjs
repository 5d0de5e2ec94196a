// The VEN of main.mjs, in a worker thread.
import { workerData } from "node:worker_threads";
import { memoryVenStore, Ven } from "openadr-xmpp/ven";
import { PortVenTransport } from "./port-transport.mjs";

const ven = new Ven({ transport: new PortVenTransport(workerData), store: memoryVenStore() });
ven.on("signal", ({ signalName, value }) => console.log(`The worker is asked for ${signalName} ${value}`));
ven.on("connection", ({ connected }) => connected || ven.stop());
await ven.start();
