import { join } from "node:path";
import { VenFiles } from "../store/files/ven-files.js";
import { XmppVenTransport } from "../transport/xmpp/ven-transport.js";
import type { Device } from "../ven/options.js";
import { Ven } from "../ven/ven.js";
import { readBundle } from "./bundle.js";

export interface OpenVenOptions extends Device {
  /** Where the VEN keeps its memory. The default is `state` inside the bundle. */
  stateDirectory?: string;
  /** Overrides the bundle's choice. */
  tls?: "starttls" | "direct";
  /** Refuse the deviations that are otherwise accepted. */
  strict?: boolean;
}

export function defaultStateDirectory(bundleDirectory: string): string {
  return join(bundleDirectory, "state");
}

/** Makes a VEN from a bundle directory: cert.pem, key.pem, ca.pem and ven.json. Add listeners, then call `start`. */
export async function openVen(bundleDirectory: string, options: OpenVenOptions = {}): Promise<Ven> {
  const { settings, ...credentials } = await readBundle(bundleDirectory);
  const { stateDirectory = defaultStateDirectory(bundleDirectory), tls = settings.xmpp.tls, ...device } = options;
  const { xmpp, venID, vtnID, vtnFingerprints, outOfBand } = settings;
  const reportOnly = options.reportOnly ?? settings.reportOnly;
  const port = tls === "direct" ? xmpp.directTlsPort : xmpp.port;
  const transport = new XmppVenTransport({ ...xmpp, ...credentials, tls, port, vtnFingerprints });
  return new Ven({ ...device, reportOnly, venID, vtnID, outOfBand, transport, store: new VenFiles(stateDirectory) });
}
