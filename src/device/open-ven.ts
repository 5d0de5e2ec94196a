import { X509Certificate } from "node:crypto";
import { join } from "node:path";
import type { SignaturePolicy } from "../exchange/signing.js";
import { OadrError } from "../protocol/errors.js";
import { parseInput } from "../protocol/input.js";
import { VenFiles } from "../store/files/ven-files.js";
import { parseBaseUrl } from "../transport/http/paths.js";
import { HttpVenTransport } from "../transport/http/ven-transport.js";
import type { PushOptions } from "../transport/options.js";
import type { VenTransport } from "../transport/transport.js";
import { XmppVenTransport } from "../transport/xmpp/ven-transport.js";
import type { Device, VenOptions } from "../ven/options.js";
import { Ven } from "../ven/ven.js";
import {
  type Bundle,
  pingSeconds as pingPeriod,
  portFor,
  readBundle,
  TRANSPORTS,
  type TransportChoice,
} from "./bundle.js";

/** Each of these overrides the bundle. */
export interface ConnectionChoices extends Pick<VenOptions, "pollMilliseconds" | "pollJitter"> {
  transport?: TransportChoice;
  /** An HTTP proxy to tunnel through: http://host:port, or http://user:password@host:port. */
  proxy?: string;
  /** For XMPP. */
  tls?: "starttls" | "direct";
  /** For XMPP: the silence after which the server is pinged. */
  pingSeconds?: number;
  /** For HTTP: how long a request may take. */
  timeoutSeconds?: number;
  /** For HTTP push: where the VEN listens, and the address that it registers. */
  push?: Partial<PushOptions>;
  /** Refuse the deviations that are otherwise accepted. */
  strict?: boolean;
}

export interface OpenVenOptions extends Device, ConnectionChoices {
  /** Where the VEN keeps its memory. The default is `state` inside the bundle. */
  stateDirectory?: string;
  /** Overrides the bundle's policy. */
  signatures?: SignaturePolicy;
}

export function defaultStateDirectory(bundleDirectory: string): string {
  return join(bundleDirectory, "state");
}

/** Makes a VEN from a bundle directory: cert.pem, key.pem, ca.pem and ven.json. Add listeners, then call `start`. */
export async function openVen(bundleDirectory: string, options: OpenVenOptions = {}): Promise<Ven> {
  const bundle = await readBundle(bundleDirectory);
  const { venID, vtnID, outOfBand, http } = bundle.settings;
  const { stateDirectory = defaultStateDirectory(bundleDirectory), reportOnly = bundle.settings.reportOnly } = options;
  const { pollMilliseconds = http?.pollMilliseconds, pollJitter = http?.pollJitter } = options;
  const { cert, key, signer: vtnCertificates } = bundle;
  const { signatures: policy = bundle.settings.signatures?.policy ?? "off" } = options;
  const { validFrom, validTo } = new X509Certificate(cert);
  return new Ven({
    ...options,
    ...{ reportOnly, venID, vtnID, outOfBand, pollMilliseconds, pollJitter },
    signatures: { ...bundle.settings.signatures, policy, cert, key, vtnCertificates },
    validFrom: Date.parse(validFrom),
    validUntil: Date.parse(validTo),
    transport: transportOf(bundle, options),
    store: new VenFiles(stateDirectory),
  });
}

export function transportIn({ settings }: Pick<Bundle, "settings">, { transport }: ConnectionChoices): TransportChoice {
  return transport ?? settings.transport ?? (settings.xmpp ? "xmpp" : "http-pull");
}

function transportOf({ settings, ...credentials }: Bundle, choices: ConnectionChoices): VenTransport {
  const { xmpp, http, vtnFingerprints } = settings;
  const transport = transportIn({ settings }, choices);
  if (!TRANSPORTS.includes(transport))
    throw new OadrError("invalid", `transport is ${TRANSPORTS.join(", ")} or absent.`);
  const common = { ...credentials, vtnFingerprints, strict: choices.strict };
  if (transport === "xmpp" && xmpp) {
    const { tls = xmpp.tls, proxy = xmpp.proxy, pingSeconds = xmpp.pingSeconds } = choices;
    parseInput(pingPeriod, pingSeconds, "pingSeconds");
    return new XmppVenTransport({ ...xmpp, ...common, tls, port: portFor(tls, xmpp), proxy, pingSeconds });
  }
  if (transport === "xmpp" || !http) {
    const key = transport === "xmpp" ? "xmpp" : "http";
    throw new OadrError(
      "invalid",
      `The bundle's ven.json has no \`${key}\`, so it does not say where the VTN serves ${transport}.`,
    );
  }
  checkAgreed(settings, transport);
  const { proxy = http.proxy, timeoutSeconds = http.timeoutSeconds } = choices;
  const push = transport === "http-push" ? pushOf(http.push, choices.push) : undefined;
  return new HttpVenTransport({ ...common, url: http.url, proxy, timeoutSeconds, push });
}

/** A VEN that does not register cannot tell its VTN that it has changed between pull and push. */
function checkAgreed({ outOfBand, transport: own, http }: Bundle["settings"], transport: TransportChoice): void {
  const agreed = own === "http-push" || http?.push ? "http-push" : "http-pull";
  if (!outOfBand || transport === agreed) return;
  const cure = `Use ${agreed}, or take \`outOfBand\` out of ven.json, so that it registers itself.`;
  throw new OadrError(
    "invalid",
    `This VEN is registered out of band, and its VTN does not expect ${transport}. ${cure}`,
  );
}

function pushOf(saved: Partial<PushOptions> = {}, chosen: Partial<PushOptions> = {}): PushOptions {
  const { host = saved.host, url = saved.url } = chosen;
  const port = chosen.port ?? saved.port ?? (url === undefined ? 0 : Number(parseBaseUrl(url).port || 443));
  return { host, port, url };
}
