import { mkdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { bundleSettings, FILES, writeBundle } from "../../device/bundle.js";
import { replaceFile } from "../../store/files/atomic-file.js";
import type { VenLabOptions } from "./played-vtn.js";

type Where = Pick<Parameters<typeof bundleSettings>[0], "xmpp" | "http">;

/** What rule 510 asks of every VEN, for `oadr client --device`. */
const LEAST_DEVICE = {
  signals: ["SIMPLE", "ELECTRICITY_PRICE", "LOAD_DISPATCH"],
  resources: [{ resourceID: "relay", status: { command: `echo '{"oadrOnline":true,"oadrManualOverride":false}'` } }],
  meters: [{ rID: "mains", unit: "kW", command: "echo 4" }],
  sampleEvery: "1s",
};

/** A certificate and settings for a device that has none. The state that a device has left there stays. */
export async function writeDeviceBundle(
  { certificates, identities, transport, declared }: VenLabOptions,
  directory: string,
  where: Where,
): Promise<{ bundle: string; roots: string; signer: string }> {
  const bundle = join(directory, "bundle");
  const device = await certificates.kept("device", { commonName: "lab-device", keyType: "ecc", usage: "both" });
  const signatures = declared.signatures ? { policy: "required" as const } : undefined;
  for (const name of Object.values(FILES)) await rm(join(bundle, name), { force: true });
  await mkdir(bundle, { recursive: true, mode: 0o700 });
  await replaceFile(join(bundle, "device.json"), `${JSON.stringify(LEAST_DEVICE, null, 2)}\n`);
  await writeBundle(bundle, {
    ...device,
    ca: certificates.ownRoots,
    signer: identities.map(({ cert }) => cert).join(""),
    settings: bundleSettings({ transport, signatures, ...where }),
  });
  return { bundle, roots: certificates.files.roots, signer: join(bundle, FILES.signer) };
}
