// What the version that writes a home shares with each version that opens it. A released home depends on these values.
import { ApiClient } from "../../src/api/client.js";
import { readHome, readSecret } from "../../src/server/home.js";
import { openStoppedHome } from "../../src/server/server.js";
import { control, controls, named } from "../gateways/cim/messages.js";
import { Office } from "../gateways/cim/rig.js";
import { Dispatch, settingsOf, subscriber } from "../gateways/openadr-1/rig.js";
import { energy, power, usage } from "../reporting/roles.js";
import { NOON } from "../support/fake-clock.js";

export const OPENED_AT = NOON + 15 * 60_000;
export const FINGERPRINT = "a".repeat(64);
export const DEVICE = { reports: [usage(power, energy)], resources: [{ resourceID: "pump" }] };

const START = control("2.15.0.54", { mRID: "control", drProgramLevel: 2, EndDevices: named("site-1") });
export const CONTROL = controls(START, { header: { MessageID: "m-1" } });

export const deviceOn = (network) => network.deviceWith(FINGERPRINT);

export const gatewaysOf = (world) => ({
  cim: new Office(world, {}),
  dispatch: new Dispatch(world, settingsOf({ subscribers: [subscriber("office")] })),
});

/** The API of a home that is not being served. */
export async function withApi(directory, work) {
  const home = await readHome(directory);
  const server = await openStoppedHome(home);
  return work(new ApiClient(server.apiPort, await readSecret(home.paths.apiToken))).finally(server.stop);
}
