// A thermostat that cools less during an event. Usage: node thermostat.mjs BUNDLE
import { openVen } from "openadr-xmpp/ven";

const COMFORT = 22;
let setpoint = COMFORT;

const ven = await openVen(process.argv[2], {
  signals: ["SIMPLE"],
  meters: [{ rID: "compressor", unit: "kW", read: () => (setpoint > COMFORT ? 0.8 : 3.2) }],
});

ven.on("signal", ({ value = 0, signals }) => {
  setpoint = signals[0]?.testEvent ? COMFORT : COMFORT + value;
  console.log(`Cooling to ${setpoint} °C`);
});
ven.on("connection", ({ reason }) => reason && console.error(reason));
ven.on("error", (error) => console.error(error.message));
await ven.start();
