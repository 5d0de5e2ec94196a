import type { SignaturePolicy } from "../exchange/signing.js";
import { inField, OadrError } from "../protocol/errors.js";
import { readDuration } from "../protocol/input.js";
import { DAY, durationMs, isoTime } from "../protocol/time.js";
import { displayFingerprint, parseFingerprint, shortFingerprint } from "../security/fingerprint.js";
import type { Admission } from "./admission.js";
import type { Context } from "./context.js";
import { type CertificateRequest, checkedCertificate } from "./enrolment.js";
import { namesOf } from "./names.js";
import type { Signatures } from "./signatures.js";
import type { Change, FormerCertificate, VenRow } from "./store.js";

const WARN_BEFORE_EXPIRY = 30 * DAY;
const WARN_BEFORE_OVERLAP_ENDS = 7 * DAY;

export interface RenewalRequest extends CertificateRequest {
  /** How long the certificate that is replaced still works. The default is "30d". */
  overlap?: string;
}

export interface RevocationRequest {
  /** Only the certificate that a renewal is replacing. */
  formerOnly?: boolean;
  reason?: string;
}

/** What happens to a VEN's certificate after its enrolment. The venID, and all that is kept under it, stay. */
export class Certificates {
  constructor(
    private readonly context: Context,
    private readonly admission: Admission,
    private readonly signatures: Signatures,
  ) {}

  renew(venID: string, { overlap = "30d", ...request }: RenewalRequest): Promise<void> {
    const { state, clock } = this.context;
    return state.asOperator(async () => {
      const ven = state.ven(venID);
      const length = durationMs(readDuration(overlap) ?? "-PT1S");
      if (!(length >= 0))
        throw new OadrError("invalid", `The overlap ${JSON.stringify(overlap)} is not a duration, such as 30d.`, {
          field: "overlap",
        });
      // To go back to the former certificate is a renewal too.
      const { certificate, changes } = inField("fingerprint", () =>
        checkedCertificate(this.context, request, ven.former?.fingerprint),
      );
      // The one that the device has is kept, and not a new one that never reached it.
      const { fingerprint, commonName, expiresAt } =
        ven.former?.inUse && clock.now() < ven.former.until ? ven.former : ven;
      const isKept =
        length > 0 && !this.admission.faultOf(fingerprint) && !isSame(fingerprint, certificate.fingerprint);
      const former = isKept
        ? { fingerprint, commonName, expiresAt, until: clock.now() + length, inUse: true }
        : undefined;
      await state.commit([{ table: "vens", row: { ...ven, ...certificate, former } }, ...changes]);
    });
  }

  /** `which` is a venID, or any certificate's fingerprint. Resolves with the fingerprints that are now revoked. */
  revoke(which: string, { formerOnly, reason }: RevocationRequest): Promise<string[]> {
    const { state, clock } = this.context;
    return state.asOperator(async () => {
      const fingerprints = inField("which", () => this.named(which, formerOnly)).map(shortFingerprint);
      const rows = fingerprints.map(
        (fingerprint) =>
          state.revocations.get(fingerprint) ?? {
            fingerprint,
            revokedAt: clock.now(),
            reason,
            serial: this.admission.serialOf(fingerprint),
          },
      );
      const changes = rows.map((row): Change => ({ table: "revocations", row }));
      for (const row of state.pending.all()) {
        if (fingerprints.includes(shortFingerprint(row.fingerprint)))
          changes.push({ table: "pending", row, remove: true });
      }
      for (const fingerprint of fingerprints) {
        const ven = state.vensByFormerFingerprint.get(fingerprint);
        if (ven) changes.push({ table: "vens", row: { ...ven, former: undefined } });
      }
      await state.commit(changes);
      this.admission.publish();
      return fingerprints.map(displayFingerprint);
    });
  }

  /** With no policy, the VTN's own holds. */
  setSignaturePolicy(venID: string, signatures: SignaturePolicy | undefined): Promise<void> {
    const { state } = this.context;
    return state.asOperator(() => {
      const row = { ...state.ven(venID), signatures };
      this.signatures.check(row, state.registrations.get(venID)?.profile);
      return state.commit([{ table: "vens", row }]);
    });
  }

  /** Ends the overlaps that are over by `now`. */
  sweep(now: number): Promise<void> {
    const { state } = this.context;
    return state.asOperator(() => {
      const over = state.vensByFormerFingerprint.all().filter(({ former }) => former && former.until <= now);
      return state.commit(over.map((ven) => ({ table: "vens", row: { ...ven, former: undefined } })));
    });
  }

  /** 8.5: the VENs that will be shut out unless somebody acts. */
  warnings(): string[] {
    const { state, clock } = this.context;
    const now = clock.now();
    const vens = state.vens.all().filter(({ fingerprint }) => !this.admission.faultOf(fingerprint));
    const endOf = ({ until, expiresAt = until }: FormerCertificate): number => Math.min(until, expiresAt);
    const among = (end: (ven: VenRow) => number | undefined, from: number, until: number, text: string): string[] => {
      const ends = vens.map((ven) => ({ venID: ven.venID, at: end(ven) ?? Number.NaN }));
      const found = ends.filter(({ at }) => at >= from && at < until).sort((a, b) => a.at - b.at);
      const [first] = found;
      return first
        ? [text.replace("DATE", isoTime(first.at)).replace("VENS", () => namesOf(found.map(({ venID }) => venID)))]
        : [];
    };
    const cure = "`oadr ven renew` gives a VEN a new one.";
    return [
      ...among(
        ({ expiresAt }) => expiresAt,
        Number.NEGATIVE_INFINITY,
        now,
        `Certificates have expired, the first at DATE: VENS. ${cure}`,
      ),
      ...among(
        ({ expiresAt }) => expiresAt,
        now,
        now + WARN_BEFORE_EXPIRY,
        `Certificates expire within 30 days, the first at DATE: VENS. ${cure}`,
      ),
      ...among(
        ({ former }) => (former?.inUse ? endOf(former) : undefined),
        now,
        now + WARN_BEFORE_OVERLAP_ENDS,
        "VENs still use a certificate that has been replaced, and the first is shut out at DATE: VENS. Install the new ones.",
      ),
    ];
  }

  private named(which: string, formerOnly: boolean | undefined): string[] {
    const { state } = this.context;
    const isFingerprint = !state.vens.get(which) && /^([\s:-]*[\da-f]){20}/i.test(which) && !formerOnly;
    if (isFingerprint) return [parseFingerprint(which)];
    const { fingerprint, former } = state.ven(which);
    if (formerOnly && !former) throw new OadrError("conflict", `${JSON.stringify(which)} has no former certificate.`);
    return [...(formerOnly ? [] : [fingerprint]), ...(former ? [former.fingerprint] : [])];
  }
}

const isSame = (one: string, other: string): boolean => shortFingerprint(one) === shortFingerprint(other);
