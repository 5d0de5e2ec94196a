// A small home with a row of every kind, and a VEN that has stopped with an opt and readings still to send.
import { cpSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { sql } from "kysely";
import { signPayload } from "../../src/security/signature/sign.js";
import { verifyPayload } from "../../src/security/signature/verify.js";
import { initHome } from "../../src/server/init.js";
import { VenFiles } from "../../src/store/files/ven-files.js";
import { connectSqlite, openSqliteStore } from "../../src/store/sql/sqlite.js";
import { Browser, Party, startGateway } from "../gateways/openade/rig.js";
import { shed } from "../gateways/openadr-1/rig.js";
import { startOffice } from "../gateways/outbox/rig.js";
import { usageFeed } from "../green-button/feeds.js";
import { DAILY, TARIFF } from "../programs/town.js";
import { identity } from "../security/signers.js";
import { NOON } from "../support/fake-clock.js";
import { memoryNetwork } from "../support/network.js";
import { temporaryDirectory } from "../support/temporary.js";
import { VTN_ID, World } from "../support/world.js";
import { CONTROL, DEVICE, deviceOn, FINGERPRINT, gatewaysOf, withApi } from "./site.js";

const subscribers = [{ name: "office", url: "https://office.example.com/" }];
const acme = { name: "acme", title: "Acme", secretFile: "acme.secret", callback: "https://acme.example.com/back" };
const SETTINGS = {
  keepReadings: "400d",
  gateways: {
    cim: { port: 8445, subscribers },
    openade: { port: 8446, supplier: "Town Power", thirdParties: [{ ...acme, url: "https://acme.example.com/" }] },
    openadr1: { port: 8447, subscribers },
  },
};

/** Leaves no key or secret of the home's in `directory`. */
export async function writeHome(directory) {
  const { paths, config } = await initHome(join(temporaryDirectory(), "home"), { vtnID: VTN_ID });
  writeFileSync(paths.config, `${JSON.stringify({ ...config, ...SETTINGS }, null, 2)}\n`);
  const bundle = join(directory, "site-1");
  mkdirSync(bundle, { recursive: true });
  await live(await openSqliteStore(paths.database), join(bundle, "state"));
  await withApi(paths.root, async (api) => {
    await api.call("POST", "/tokens", { name: "dashboard", access: "read" });
    const issued = await api.call("POST", "/bundles", { venID: "spare" });
    const settings = { ...issued.bundle.settings, venID: "site-1" };
    writeFileSync(join(bundle, "ven.json"), `${JSON.stringify(settings, null, 2)}\n`);
  });
  cpSync(paths.config, join(directory, "oadr.json"));
  rmSync(join(directory, "vtn.db"), { force: true });
  await compact(paths.database, join(directory, "vtn.db"));
}

async function live(store, state) {
  const signer = await identity("ecc", { commonName: "VTN" });
  const workers = { sign: async (job) => signPayload(job), verify: async (job) => verifyPayload(job) };
  const network = memoryNetwork();
  const world = await World.start(network, { store, signatures: { policy: "optional", signers: [signer], workers } });
  const { vtn } = world;
  const { cim, dispatch } = gatewaysOf(world);
  const office = await startOffice((response) => response.writeHead(503).end());
  const openAde = await startGateway(world, { acme: office });
  await openAde.outbox.stop();

  await vtn.addVen({ venID: "site-1", fingerprint: FINGERPRINT });
  const ven = await world.startVen(deviceOn(network), { ...DEVICE, store: new VenFiles(state) });
  const device = await world.enrol("signing", { keyType: "ecc" });
  const signatures = { policy: "required", cert: device.cert, key: device.key, vtnCertificates: signer.cert, workers };
  await world.addVen("signing", { signatures }, device);
  await world.enrol("by-hand", { outOfBand: {} });
  await vtn.renewVen("by-hand", { fingerprint: "b".repeat(64) });
  await vtn.revoke("c".repeat(64), { reason: "Stolen" });
  await (await world.scriptedVen("stranger", { enrolled: false })).createRegistration();

  await vtn.addToGroup("north", ["site-1", "signing"]);
  for (const resourceGroup of ["east", "west"])
    await vtn.addResource({ venID: "site-1", resourceID: "pump", resourceGroup });
  await vtn.addProgram(DAILY);
  await vtn.setTariff("daily", TARIFF);
  await vtn.joinProgram("daily", { vens: ["site-1"] });
  await vtn.importGreenButton(usageFeed(NOON / 1000 - 3600, [250, 260]), { venID: "site-1" });
  await vtn.requestReport({ vens: ["site-1"], granularity: "1m" });
  await world.create({ eventID: "finished", groups: ["north"], dtstart: "now", duration: "1m" });
  await world.create({ eventID: "coming", groups: ["north"], startafter: "5m" });
  await world.create({ eventID: "unanswered", vens: ["site-1"], dtstart: "+5h", responseRequired: "never" });
  await world.create({ eventID: "cancelled", vens: ["by-hand"] });
  await vtn.modifyEvent("coming", { priority: 3 });
  await vtn.cancelEvent("cancelled");
  await cim.ok(CONTROL);
  await dispatch.ok("CreatedDREventObjectives", shed({ mRID: "shed" }));
  await ven.opt("coming", "optOut", { optReason: "economic" });
  await ven.schedule({ optType: "optOut", windows: [{ dtstart: "+2d", duration: "1h" }] });

  await openAde.customers.addSite("account-1", { venID: "site-1", from: "-1d", label: "Shop" });
  await new Party("acme", openAde, office).obtain(await new Browser(openAde).signIn("account-1"));
  await openAde.relay.round();
  await world.advance("10m");
  await vtn.stop();
  await ven.opt("control", "optOut");
  await world.advance("3m");
  await ven.stop();
  await store.close();
}

async function compact(from, to) {
  const db = connectSqlite(from);
  await sql`vacuum into ${to}`.execute(db).finally(() => db.destroy());
}
