import { X509Certificate } from "node:crypto";
import {
  type Counterpart,
  type Seen,
  type SignatureOptions,
  type SignaturePolicy,
  Signing,
} from "../exchange/signing.js";
import { OadrError } from "../protocol/errors.js";
import type { PayloadKind } from "../protocol/schema/payload.js";
import type { Peer, VtnTransport } from "../transport/transport.js";
import type { Admission } from "./admission.js";
import type { Context } from "./context.js";
import type { Identities } from "./identities.js";
import type { Refusals } from "./refusals.js";
import type { Change, VenRow } from "./store.js";

/** What a VEN may later deny having said (8.2). */
const KEPT_AS_PROOF: readonly PayloadKind[] = ["oadrCreatedEvent", "oadrCreateOpt", "oadrCancelOpt"];

export interface Signer {
  /** PEM text. */
  cert: string;
  key: string;
}

export interface VtnSignatureOptions extends SignatureOptions {
  /** What the VTN signs with. A VEN gets the one with its own kind of key, or else the first. */
  signers: readonly Signer[];
}

const keyTypeOf = (certificate: string | Uint8Array): string | undefined =>
  new X509Certificate(certificate).publicKey.asymmetricKeyType;

/** The VTN's side of rule 514: each VEN's policy and key, and the nonces that it has used. */
export class Signatures {
  readonly signing: Signing | undefined;
  private signers: (Signer & { keyType: string | undefined })[] = [];
  private readonly keyTypes = new WeakMap<Uint8Array, string | undefined>();

  constructor(
    private readonly context: Context,
    private readonly options: VtnSignatureOptions | undefined,
    private readonly parts: { identities: Identities; admission: Admission; refusals: Refusals },
  ) {
    this.signing = options && new Signing(options, () => context.clock.now());
    if (options) this.useSigners(options.signers);
  }

  useSigners(signers: readonly Signer[]): void {
    if (signers.length === 0) throw new OadrError("invalid", "Signatures need a certificate and a key to sign with.");
    this.signers = signers.map(({ cert, key }) => ({ cert, key, keyType: keyTypeOf(cert) }));
  }

  policyOf(ven: Pick<VenRow, "signatures"> | undefined): SignaturePolicy {
    return ven?.signatures ?? this.options?.policy ?? "off";
  }

  /** Refuses a policy that could not be kept. */
  check(ven: Pick<VenRow, "signatures">, profile: string | undefined): void {
    const policy = this.policyOf(ven);
    if (policy !== "off" && !this.signing) throw new OadrError("invalid", "This VTN has no certificate to sign with.");
    if (policy === "required" && profile === "2.0a") {
      throw new OadrError(
        "invalid",
        "Signatures are required, and 2.0a has none. Exempt this VEN with --signatures off.",
      );
    }
  }

  /** Whether payloads for this VEN are signed without its asking each time. */
  signsFor(ven: VenRow | undefined): boolean {
    const registration = ven && this.context.state.registrations.get(ven.venID);
    const policy = this.policyOf(ven);
    return (
      registration?.profile !== "2.0a" &&
      (policy === "required" || (policy === "optional" && registration?.signs === true))
    );
  }

  /** Undefined where there is nothing to sign or to verify. */
  counterpartOf(peer: Peer, transport: VtnTransport, isSigned: boolean): Counterpart | undefined {
    const { identities, admission, refusals } = this.parts;
    if (!this.signing) {
      // A policy that was stored for a VEN must not lapse in silence.
      if (identities.venOf(peer)?.signatures !== "required") return undefined;
      throw new OadrError("unavailable", "Signatures are required of this VEN, and the VTN has nothing to sign with.");
    }
    const ven = identities.venOf(peer);
    const policy = this.policyOf(ven);
    if (policy === "off" || (policy === "optional" && !isSigned && !this.signsFor(ven))) return undefined;
    const signer = (): ReturnType<NonNullable<Counterpart["signer"]>> => {
      const fingerprints = ven ? identities.fingerprintsOf(ven) : [];
      return { fingerprints, certificates: fingerprints.flatMap((each) => admission.certificateOf(each) ?? []) };
    };
    return {
      name: ven?.venID ?? "",
      isRequired: policy === "required",
      alwaysSigns: this.signsFor(ven),
      own: () => this.signerFor(peer.certificate ?? signer().certificates[0]),
      survivesRewriting: transport.rewrites === true,
      recipients: () => (ven ? identities.fingerprintsOf(ven) : [peer.fingerprint ?? ""]),
      signer: ven && signer,
      remember: (seen) => this.remember(ven?.venID ?? "", seen),
      refused: (reason) => refusals.add({ address: peer.address, fingerprint: ven?.fingerprint, reason }, "signature"),
    };
  }

  /** `now` is a time that the clock has certainly reached. */
  sweep(now: number): Promise<void> {
    const { state } = this.context;
    const spent = state.nonces.all().filter(({ expiresAt }) => expiresAt < now);
    return state.commit(spent.map((row) => ({ table: "nonces", row, remove: true })));
  }

  /** Rule 514: in keeping with the cipher suite, which the VEN's own key decides. */
  private signerFor(certificate: Uint8Array | undefined): Signer {
    if (certificate && !this.keyTypes.has(certificate)) this.keyTypes.set(certificate, keyTypeOf(certificate));
    const wanted = certificate && this.keyTypes.get(certificate);
    return (this.signers.find(({ keyType }) => keyType === wanted) ?? this.signers[0]) as Signer;
  }

  private async remember(venID: string, { key, expiresAt, payload: { kind }, bytes }: Seen): Promise<boolean> {
    const { state, clock } = this.context;
    if (state.nonces.get(key)) return false;
    const changes: Change[] = [{ table: "nonces", row: { key, expiresAt } }];
    if (KEPT_AS_PROOF.includes(kind)) {
      const row = { venID, key, receivedAt: clock.now(), kind, bytes: Buffer.from(bytes).toString("base64") };
      changes.push({ table: "proofs", row });
    }
    try {
      await state.commit(changes);
      return true;
    } catch (error) {
      // Another replica has had it meanwhile.
      if (state.nonces.get(key)) return false;
      throw error;
    }
  }
}
