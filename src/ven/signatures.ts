import { X509Certificate } from "node:crypto";
import { type Counterpart, type Seen, type SignatureOptions, Signing } from "../exchange/signing.js";
import { messageOf, OadrError } from "../protocol/errors.js";
import { fingerprintOf, parseFingerprint, shortFingerprint } from "../security/fingerprint.js";
import { certificatesInPem } from "../security/trust.js";
import type { Context } from "./context.js";
import { versionsIn } from "./event-request.js";

export interface VenSignatureOptions extends SignatureOptions {
  /** PEM text: the VEN's own certificate and key. */
  cert: string;
  key: string;
  /** PEM text: the certificates with which the VTN signs. */
  vtnCertificates?: string;
  /** Or their SHA-256s, of either length, where the VTN puts its certificate in each signature. */
  vtnFingerprints?: readonly string[];
}

/** The VEN's side of rule 514. Unless the policy is off it signs all that it sends, and verifies what is signed. */
export class Signatures {
  readonly signing: Signing;
  readonly counterpart: Counterpart;
  /** Those that are not saved. */
  private readonly passing = new Map<string, number>();
  private readonly fingerprint: string;
  private lastKept: string | undefined;

  constructor(
    private readonly context: Context,
    options: VenSignatureOptions,
  ) {
    const { policy, cert, key, vtnCertificates = "", vtnFingerprints = [] } = options;
    const certificates = certificatesInPem(vtnCertificates).map(({ raw }) => raw);
    const signer = { certificates, fingerprints: vtnFingerprints.map(parseFingerprint) };
    if (certificates.length + vtnFingerprints.length === 0) {
      const cure = "Put it in the bundle as vtn-signer.pem, or give `oadr client init --vtn-signer`.";
      throw new OadrError("invalid", `To verify signatures, the VEN needs the VTN's signing certificate. ${cure}`);
    }
    this.fingerprint = shortFingerprint(fingerprintOf(new X509Certificate(cert).raw));
    this.signing = new Signing(options, () => context.clock.now());
    this.counterpart = {
      name: "VTN",
      isRequired: policy === "required",
      alwaysSigns: true,
      own: () => ({ cert, key }),
      survivesRewriting: context.options.transport.rewrites === true,
      signer: () => signer,
      objection: (seen) => this.objection(seen),
      remember: (seen) => this.remember(seen),
      refused: (reason) => context.notifier.emit("error", new Error(`A payload from the VTN was refused. ${reason}`)),
    };
  }

  private objection({ recipients, timestamp, expiresAt, payload }: Seen): string | undefined {
    if (recipients && !recipients.includes(this.fingerprint)) return "It was signed for another VEN's certificate.";
    if (payload.kind !== "oadrDistributeEvent") return undefined;
    // One from further ahead was signed by a clock that has since been set back.
    const isLater = (at = timestamp): boolean => at > timestamp && at <= expiresAt;
    if (!this.context.memory.state.nonces?.some(({ distributedAt }) => isLater(distributedAt))) return undefined;
    return "It was signed before a distribution that has already come, so it may be a replay (rule 514).";
  }

  private async remember({ key, timestamp, expiresAt, payload, bytes }: Seen): Promise<boolean> {
    const { memory, clock, options } = this.context;
    const now = clock.now();
    if (this.passing.has(key) || memory.state.nonces?.some((each) => each.key === key)) return false;
    // Each empty poll has one, and would wear out a device's flash. Pushed, it has no effect.
    if (payload.kind === "oadrResponse") {
      for (const [old, until] of this.passing) if (until < now) this.passing.delete(old);
      this.passing.set(key, expiresAt);
      return true;
    }
    const nonce = { key, expiresAt, ...(payload.kind === "oadrDistributeEvent" && { distributedAt: timestamp }) };
    // A full disk must not keep a cancellation from the device.
    await memory
      .insist(({ nonces = [] }) => ({
        nonces: [...nonces.filter((each) => each.expiresAt >= now), nonce],
      }))
      .catch((error: unknown) => this.report(error));
    const versions = payload.kind === "oadrDistributeEvent" ? versionsIn(payload) : this.lastKept;
    if (versions !== this.lastKept) await options.store.keepProof?.(bytes, now).catch((error) => this.report(error));
    this.lastKept = versions;
    return true;
  }

  private report(cause: unknown): void {
    this.context.notifier.emit("error", new Error(messageOf(cause), { cause }));
  }
}
