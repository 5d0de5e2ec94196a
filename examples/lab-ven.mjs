// A device that `oadr lab ven` can test with nobody there. In this directory:
//   node lab-ven.mjs oadr-lab/bundle device.sock &
//   oadr lab ven --declare lab-ven.json \
//     --hook 'curl --silent --fail-with-body --unix-socket device.sock --data-binary @- http://device/'
import { readFileSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { openVen } from "openadr-xmpp/ven";

const [bundle = "", socket = ""] = process.argv.slice(2);
const declared = JSON.parse(readFileSync(new URL("lab-ven.json", import.meta.url), "utf8"));
/** @type {import("openadr-xmpp/ven").Ven} */
let ven;

async function start() {
  ven = await openVen(bundle, {
    signals: declared.signals,
    marketContexts: [declared.marketContext],
    pingSeconds: declared.pingSeconds,
    resources: [
      {
        resourceID: "heater",
        endDeviceAsset: declared.deviceClass,
        status: () => ({ oadrOnline: true, oadrManualOverride: false }),
      },
    ],
    meters: [{ rID: "mains", unit: "kW", read: () => (ven.now().length > 0 ? 1 : 4) }],
    sampleEvery: "1s",
  });
  await ven.start();
}

const stop = async () => ven?.stop();
const restart = () => stop().then(start);

/** @type {Record<string, (fields: Record<string, string>) => unknown>} */
const actions = {
  start: restart,
  restart,
  stop,
  register: () => ven.register(),
  "cancel-registration": () => ven.cancelRegistration(),
  "read-level": () => ven.now().find(({ signalName }) => signalName === "SIMPLE")?.value ?? 0,
  "read-test": ({ eventID }) => (ven.events.find((event) => event.eventID === eventID)?.testEvent ? "yes" : "no"),
  "opt-out": ({ eventID, resourceID }) => ven.opt(eventID, "optOut", resourceID ? { resources: [resourceID] } : {}),
  schedule: ({ dtstart, duration }) => ven.schedule({ optType: "optOut", windows: [{ dtstart, duration }] }),
  "cancel-schedule": ({ optID }) => ven.cancelSchedule(optID),
};

rmSync(socket, { force: true });
createServer(async (request, response) => {
  try {
    const action = JSON.parse(await text(request));
    response.end(String((await actions[action.action](action)) ?? ""));
  } catch (error) {
    response.writeHead(500).end(String(error));
  }
}).listen(socket, () => console.log("Ready for the lab"));
