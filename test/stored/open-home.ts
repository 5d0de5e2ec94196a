// What a user sees of a stored home, and how its VEN and its gateways go on.
import { cpSync, rmSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { writeBundle } from "../../src/device/bundle.js";
import { openVen } from "../../src/device/open-ven.js";
import { initHome } from "../../src/server/init.js";
import { issueBundle } from "../../src/server/issuer.js";
import { VenFiles } from "../../src/store/files/ven-files.js";
import { openSqliteStore } from "../../src/store/sql/sqlite.js";
import { FakeClock } from "../support/fake-clock.js";
import { memoryNetwork } from "../support/network.js";
import { temporaryDirectory } from "../support/temporary.js";
import { World } from "../support/world.js";
import { CONTROL, DEVICE, deviceOn, gatewaysOf, OPENED_AT, withApi } from "./site.js";

const LISTS =
  "vens pending-vens groups resources programs events report-offers report-requests customers outbox tokens audit".split(
    " ",
  );

/** A copy of it, with new keys. */
export async function unpack(stored) {
  const directory = temporaryDirectory();
  const [home, bundle] = [await initHome(join(directory, "home")), join(directory, "site-1")];
  await writeBundle(bundle, await issueBundle(home, "site-1", "ecc"));
  rmSync(join(bundle, "ven.json"));
  for (const name of ["oadr.json", "vtn.db"]) cpSync(join(stored, name), join(home.paths.root, name));
  cpSync(join(stored, "site-1"), bundle, { recursive: true });
  return { paths: home.paths, bundle };
}

export async function observe(stored) {
  const { paths, bundle } = await unpack(stored);
  await openVen(bundle);
  const seen = {
    api: await withApi(paths.root, answersOf),
    resumed: await resume(paths.database, join(bundle, "state")),
  };
  return JSON.parse(JSON.stringify(seen));
}

async function answersOf(api) {
  const answers = {};
  const get = async (path) => (answers[path] = await api.call("GET", path));
  for (const name of LISTS) await get(`/${name}`);
  for (const { eventID } of answers["/events"].events) await get(`/events/${encodeURIComponent(eventID)}`);
  for (const path of ["vens/signing/proofs", "programs/daily/members", "outbox/openade%2Facme"]) await get(`/${path}`);
  answers["/readings"] = (await text(await api.open("GET", "/readings")))
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  return answers;
}

async function resume(database, state) {
  const network = memoryNetwork();
  const clock = Object.assign(new FakeClock(), { time: OPENED_AT });
  const world = await World.start(network, { store: await openSqliteStore(database) }, clock);
  const { vtn } = world;
  const { cim, dispatch } = gatewaysOf(world);
  const ven = await world.startVen(deviceOn(network), { ...DEVICE, store: new VenFiles(state) });
  const { registration, events } = ven;
  await world.advance("2m");
  const energy = [];
  for await (const { dtstart, value, quality = "" } of vtn.readings({ rID: "energy" }))
    energy.push(`${dtstart} ${value} ${quality}`);
  return {
    registration,
    events,
    energy,
    optedOutWhileOffline: (await vtn.event("control")).counts.optOut,
    repeated: (await cim.send(CONTROL)).Reply,
    cancelled: (await dispatch.send("CancelledDREventObjectives", { Cancellation: { mRID: "shed" } })).result,
    news: await cim.events(),
  };
}
