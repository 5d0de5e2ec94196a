import { type Counterpart, type Seen, type SignatureOptions, Signing } from "../exchange/signing.js";
import { messageOf, OadrError } from "../protocol/errors.js";
import { parseFingerprint } from "../security/fingerprint.js";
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
    this.signing = new Signing(options, () => context.clock.now());
    this.counterpart = {
      name: "VTN",
      isRequired: policy === "required",
      alwaysSigns: true,
      own: () => ({ cert, key }),
      survivesRewriting: context.options.transport.rewrites === true,
      signer: () => signer,
      remember: (seen) => this.remember(seen),
      refused: (reason) => context.notifier.emit("error", new Error(`A payload from the VTN was refused. ${reason}`)),
    };
  }

  private async remember({ key, expiresAt, payload, bytes }: Seen): Promise<boolean> {
    const { memory, clock, options } = this.context;
    const now = clock.now();
    if (this.passing.has(key) || memory.state.nonces?.some((each) => each.key === key)) return false;
    // Each empty poll has one, and would wear out a device's flash. Pushed, it has no effect.
    if (payload.kind === "oadrResponse") {
      for (const [old, until] of this.passing) if (until < now) this.passing.delete(old);
      this.passing.set(key, expiresAt);
      return true;
    }
    // A full disk must not keep a cancellation from the device.
    await memory
      .insist(({ nonces = [] }) => ({
        nonces: [...nonces.filter((each) => each.expiresAt >= now), { key, expiresAt }],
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
