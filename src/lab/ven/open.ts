import { X509Certificate } from "node:crypto";
import type { TransportChoice } from "../../device/bundle.js";
import type { Credentials } from "../../pki/authority.js";
import { KEY_TYPES } from "../../pki/development-pki.js";
import { isLoopback } from "../../server/config.js";
import { inBrackets } from "../../transport/sockets.js";
import type { Actor } from "../actor.js";
import { Certificates, keyTypeOf } from "../certificates.js";
import type { Declaration } from "../declaration.js";
import { Journal } from "../journal.js";
import type { Limits } from "../speaker.js";
import { serveHttp } from "../wire/http-server.js";
import { writeDeviceBundle } from "./device-bundle.js";
import { VenUnderTest } from "./ven-under-test.js";

export interface LabSettings {
  directory: string;
  transport: TransportChoice;
  declared: Declaration;
  limits: Limits;
  actor?: Actor;
  /** Roots for the peer's certificate, in PEM. */
  roots?: string;
  issuer?: Credentials;
  peerSigners?: Uint8Array[];
  signal: AbortSignal;
}

export interface VenLabSettings extends LabSettings {
  /** By which the device reaches the lab. */
  host: string;
  domain?: string;
  /** The address to listen on. */
  listen?: string;
  ports: { xmpp: number; directTls: number; https: number };
  /** Server certificates from elsewhere. */
  identities?: Credentials[];
  anyLogin?: boolean;
  log?(message: string): void;
}

/** How to point a device at the lab. */
export interface Directions {
  addresses: string[];
  domain: string;
  vtnID: string;
  /** The file with the root of the lab's certificates, where they are its own. */
  roots?: string;
  /** The file with the certificates that it signs with, likewise. */
  signer?: string;
  /** A certificate and settings for a device that has none. */
  bundle?: string;
}

/** Starts the VTN that the lab plays. It runs until `close`. */
export async function openVenLab(settings: VenLabSettings): Promise<{ ven: VenUnderTest; directions: Directions }> {
  const { directory, host, domain = host, ports, roots, issuer } = settings;
  const hasOutsideIdentity = settings.identities !== undefined;
  const certificates = await Certificates.open({ directory, issuer, hasOutsideIdentity });
  const ownName = { commonName: domain.slice(0, 64), hostNames: [...new Set([domain, host])] };
  const identities =
    settings.identities ??
    (await Promise.all(
      KEY_TYPES.map((keyType) => certificates.kept(`server-${keyType}`, { ...ownName, keyType, usage: "both" })),
    ));
  const ven: VenUnderTest = new VenUnderTest({
    ...settings,
    ...{ role: "VEN", domain, certificates, identities, ownName, anyLogin: settings.anyLogin ?? false },
    journal: new Journal(settings.signal),
    roots: roots ?? certificates.ownRoots,
    judgesTrust: roots !== undefined,
    signer: () =>
      identities.find(
        ({ cert }) => ven.certificate && keyTypeOf(new X509Certificate(cert)) === keyTypeOf(ven.certificate),
      ) ?? (identities[0] as Credentials),
  });
  const listen = settings.listen ?? (isLoopback(host) ? (/^[\d.:]+$/.test(host) ? host : "127.0.0.1") : undefined);
  try {
    const { server, door } = ven;
    await server?.start(settings.log ?? (() => {}));
    const open = (port: number): Promise<number> =>
      door.listen(listen, port, (wire) => server?.front.serve(wire) ?? serveHttp(wire, door, ven));
    const [port, directTlsPort] = server
      ? [await open(ports.xmpp), await open(ports.directTls)]
      : [await open(ports.https)];
    const at = inBrackets(host);
    const addresses = server ? [`xmpp://${at}:${port}`, `xmpps://${at}:${directTlsPort}`] : [`https://${at}:${port}/`];
    const directions: Directions = { addresses, domain, vtnID: ven.vtnID };
    if (hasOutsideIdentity || issuer) return { ven, directions };

    const where = server ? { xmpp: { domain, host, port, directTlsPort } } : { http: { url: addresses[0] ?? "" } };
    return { ven, directions: { ...directions, ...(await writeDeviceBundle(ven.options, directory, where)) } };
  } catch (error) {
    await ven.close();
    throw error;
  }
}
