import { X509Certificate } from "node:crypto";
import { join } from "node:path";
import { parseInput } from "../protocol/input.js";
import { VenFiles } from "../store/files/ven-files.js";
import { XmppVenTransport } from "../transport/xmpp/ven-transport.js";
import type { Device } from "../ven/options.js";
import { Ven } from "../ven/ven.js";
import { pingSeconds as pingPeriod, readBundle } from "./bundle.js";

export interface OpenVenOptions extends Device {
  /** Where the VEN keeps its memory. The default is `state` inside the bundle. */
  stateDirectory?: string;
  /** These three override the bundle's choice. */
  tls?: "starttls" | "direct";
  /** An HTTP proxy to tunnel through: http://host:port, or http://user:password@host:port. */
  proxy?: string;
  /** The silence after which the server is pinged. */
  pingSeconds?: number;
  /** Refuse the deviations that are otherwise accepted. */
  strict?: boolean;
}

export function defaultStateDirectory(bundleDirectory: string): string {
  return join(bundleDirectory, "state");
}

/** Makes a VEN from a bundle directory: cert.pem, key.pem, ca.pem and ven.json. Add listeners, then call `start`. */
export async function openVen(bundleDirectory: string, options: OpenVenOptions = {}): Promise<Ven> {
  const { settings, ...credentials } = await readBundle(bundleDirectory);
  const { xmpp, venID, vtnID, vtnFingerprints, outOfBand } = settings;
  const { stateDirectory = defaultStateDirectory(bundleDirectory), ...rest } = options;
  const { tls = xmpp.tls, proxy = xmpp.proxy, pingSeconds = xmpp.pingSeconds, ...device } = rest;
  parseInput(pingPeriod, pingSeconds, "pingSeconds");
  const reportOnly = options.reportOnly ?? settings.reportOnly;
  const port = tls === "direct" ? xmpp.directTlsPort : xmpp.port;
  const transport = new XmppVenTransport({ ...xmpp, ...credentials, tls, port, proxy, pingSeconds, vtnFingerprints });
  const validFrom = Date.parse(new X509Certificate(credentials.cert).validFrom);
  const store = new VenFiles(stateDirectory);
  return new Ven({ ...device, reportOnly, venID, vtnID, outOfBand, validFrom, transport, store });
}
