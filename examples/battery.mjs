// A simulated battery that follows LOAD_DISPATCH, reports its power, charge and status, and keeps a reserve.
// Usage: node battery.mjs BUNDLE [SAMPLING-PERIOD]
import { openVen } from "openadr-xmpp/ven";

const CAPACITY_KWH = 13.5;
const RESERVE_KWH = 2.7;
const RATED_KW = 5;

/** Positive power charges the battery. */
const battery = { kW: 0, kWh: 10, since: Date.now() };

function storedEnergy() {
  const hours = (Date.now() - battery.since) / 3_600_000;
  return Math.max(0, Math.min(CAPACITY_KWH, battery.kWh + battery.kW * hours));
}

/** @param {number} kW */
function setPower(kW) {
  Object.assign(battery, { kWh: storedEnergy(), kW, since: Date.now() });
  console.log(`Power: ${kW} kW`);
}

const [bundle, every = "1m"] = process.argv.slice(2);
const ven = await openVen(bundle, {
  signals: [{ signalName: "LOAD_DISPATCH", signalType: "setpoint", unit: "kW" }],
  resources: [
    {
      resourceID: "battery",
      endDeviceAsset: "Storage",
      status: () => ({ oadrOnline: true, oadrManualOverride: false }),
    },
  ],
  sampleEvery: every,
  meters: [{ rID: "power", resourceID: "battery", unit: "kW", read: () => battery.kW }],
  reports: [
    {
      reportName: "x-STATE_OF_CHARGE",
      every,
      points: [{ rID: "charge", resourceID: "battery", unit: "kWh", reportType: "storedEnergy", read: storedEnergy }],
    },
  ],
  decide({ signals }) {
    const setpoints = signals.flatMap(({ intervals }) => intervals.map(({ value }) => value));
    return setpoints.every((kW) => Math.abs(kW) <= RATED_KW) ? "optIn" : "optOut";
  },
});

ven.on("signal", ({ value = 0 }) => setPower(value));
ven.on("connection", ({ reason }) => reason && console.error(reason));
ven.on("error", (error) => console.error(error.message));
await ven.start();

// An opt-out ends the event on this VEN's timeline too, so the "signal" listener stops the battery.
setInterval(() => {
  const isAtLimit = battery.kW < 0 ? storedEnergy() <= RESERVE_KWH : battery.kW > 0 && storedEnergy() >= CAPACITY_KWH;
  for (const { eventID } of isAtLimit ? ven.now("battery") : []) {
    ven.opt(eventID, "optOut", { optReason: "mustRun" }).catch((error) => console.error(error.message));
  }
}, 1000);

// SIGUSR2 stands for the owner's storm switch, which keeps the battery out of events for a day.
process.on("SIGUSR2", () => {
  ven
    .schedule({ optType: "optOut", optReason: "emergency", windows: [{ dtstart: "now", duration: "1d" }] })
    .catch((error) => console.error(error.message));
});
