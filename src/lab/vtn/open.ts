import { X509Certificate } from "node:crypto";
import type { Credentials } from "../../pki/authority.js";
import { commonNameOf } from "../../security/common-name.js";
import { fingerprintOf } from "../../security/fingerprint.js";
import { Certificates } from "../certificates.js";
import { Journal } from "../journal.js";
import type { LabSettings } from "../ven/open.js";
import type { VtnLabOptions } from "./played-ven.js";
import { VtnUnderTest } from "./vtn-under-test.js";

export interface VtnLabSettings
  extends LabSettings,
    Partial<Pick<VtnLabOptions, "xmpp" | "url" | "push" | "second" | "mayErase">> {
  /** The VEN's certificate, where it is from elsewhere. */
  identity?: Credentials;
  /** For an XMPP server that does not offer EXTERNAL. */
  password?: string;
}

/** Who the lab's VEN is, and what the VTN has to trust. */
export interface Introduction {
  commonName: string;
  fingerprint: string;
  /** The file with the lab's own roots, where its certificates are from those. */
  roots?: string;
}

export async function openVtnLab(settings: VtnLabSettings): Promise<{ vtn: VtnUnderTest; introduction: Introduction }> {
  const { directory, issuer, roots, password, transport } = settings;
  const certificates = await Certificates.open({
    directory,
    issuer,
    hasOutsideIdentity: settings.identity !== undefined,
  });
  const identity =
    settings.identity ?? (await certificates.kept("ven", { commonName: "lab-ven", keyType: "ecc", usage: "both" }));
  const certificate = new X509Certificate(identity.cert);
  const commonName = commonNameOf(certificate) ?? "lab-ven";
  const vtn = new VtnUnderTest({
    ...settings,
    ...{ role: "VTN", certificates, identity, ownName: { commonName }, mayErase: settings.mayErase ?? false },
    xmpp: transport === "xmpp" ? settings.xmpp : undefined,
    url: transport === "xmpp" ? undefined : settings.url,
    journal: new Journal(settings.signal),
    roots: roots ?? certificates.ownRoots,
    judgesTrust: roots !== undefined,
    password: password === undefined ? undefined : { user: commonName, password },
    isOwnVen: settings.identity === undefined,
    signer: () => identity,
  });
  const ownRoots = settings.identity || issuer ? undefined : certificates.files.roots;
  return { vtn, introduction: { commonName, fingerprint: fingerprintOf(certificate.raw), roots: ownRoots } };
}
