// Rule 514 for both roles: whose signature counts, for how long, and only once.
import { createHash, X509Certificate } from "node:crypto";
import { type Decoded, decodePayload } from "../protocol/codec.js";
import { OadrError } from "../protocol/errors.js";
import type { Payload } from "../protocol/schema/payload.js";
import { isoTime, SECOND } from "../protocol/time.js";
import { TurnsByKey } from "../protocol/turns.js";
import { shortFingerprint } from "../security/fingerprint.js";
import { SignatureError, type VerifyJob } from "../security/signature/types.js";
import { type SignatureWorkers, signatureWorkers } from "../security/signature/workers.js";
import { TransportError } from "../transport/transport.js";

export const SIGNATURE_POLICIES = ["off", "optional", "required"] as const;
export type SignaturePolicy = (typeof SIGNATURE_POLICIES)[number];

/** With its certificate, and the chain of that. */
const SIGNATURE_BYTES = 8 * 1024;
/** In the form that survives a rewriting server, each element may declare its namespace. */
const GROWTH_WHERE_REWRITTEN = 3;

/**
 * A distribution does not name its VEN, so one VEN's would cancel another's events. Our VTN names the recipient in the
 * nonce, which is signed, and which other products take as it is.
 */
const RECIPIENTS = /^[\da-f]{32}-for-([\da-f-]*)$/;

export interface SignatureOptions {
  policy: SignaturePolicy;
  allowSha1?: boolean;
  /** How far a signature's time may be from ours. The default is 300. */
  maxSkewSeconds?: number;
  /** @internal What does the arithmetic. The default is a few threads that the whole process shares. */
  workers?: Pick<SignatureWorkers, "sign" | "verify">;
}

/** A signed payload that has been verified, and is about to be acted on. */
export interface Seen {
  /** Stands for its nonce. */
  key: string;
  timestamp: number;
  /** The last ten bytes of the certificates that it was signed for, where the signer is a VTN of ours. */
  recipients: string[] | undefined;
  /** Until then, a replay would pass for fresh. */
  expiresAt: number;
  payload: Payload;
  bytes: Uint8Array;
}

/** How one peer's payloads are secured. */
export interface Counterpart {
  name: string;
  isRequired: boolean;
  /** Otherwise only the answer to a signed request is signed. */
  alwaysSigns: boolean;
  /** PEM text: what we sign with. */
  own(): { cert: string; key: string };
  survivesRewriting: boolean;
  /** The peer's fingerprints, where one key signs for many peers. */
  recipients?(): readonly string[];
  /** Absent for a stranger, who has no key to be held to and gets nothing but a refusal. */
  signer: (() => Pick<VerifyJob, "certificates" | "fingerprints">) | undefined;
  /** Any other reason to refuse a sound signature. */
  objection?(seen: Seen): string | undefined;
  /** Resolves with false for a nonce that has been seen. Once it gives true, it has stored that. */
  remember(seen: Seen): Promise<boolean>;
  refused(reason: string): void;
}

/** The largest payload that still fits `limit` bytes once it is signed. */
export function roomBeforeSigning(limit: number, survivesRewriting: boolean): number {
  return Math.max(limit / 8, Math.floor((limit - SIGNATURE_BYTES) / (survivesRewriting ? GROWTH_WHERE_REWRITTEN : 1)));
}

export class Signing {
  private readonly workers: NonNullable<SignatureOptions["workers"]>;
  private readonly maxSkew: number;
  /** A peer's payloads keep their order, however long each takes to verify. */
  private readonly turns = new TurnsByKey();

  constructor(
    private readonly options: SignatureOptions,
    private readonly now: () => number,
  ) {
    const { policy, maxSkewSeconds = 300, workers = signatureWorkers } = options;
    if (!SIGNATURE_POLICIES.includes(policy))
      throw new OadrError("invalid", "A signature policy is off, optional or required.");
    if (!(maxSkewSeconds >= 1 && maxSkewSeconds <= 86_400))
      throw new OadrError("invalid", "maxSkewSeconds is from 1 to 86400.");
    this.workers = workers;
    this.maxSkew = maxSkewSeconds * SECOND;
  }

  sign(bytes: Uint8Array, { own, survivesRewriting, recipients }: Counterpart): Promise<Uint8Array> {
    const { cert, key } = own();
    const nonceSuffix = recipients && `-for-${recipients().map(shortFingerprint).join("-")}`;
    return this.workers.sign({ bytes, cert, key, now: this.now(), nonceSuffix, survivesRewriting });
  }

  /** Gives what may be acted on, which for a signed payload is only what its signature covers. */
  open(bytes: Uint8Array, decoded: Decoded, from: Counterpart): Promise<Payload> | Payload {
    const { signer } = from;
    if (!signer) return decoded.payload;
    if (decoded.signature === undefined && from.isRequired) {
      const cause = decoded.profile === "2.0a" ? ", and 2.0a has none" : "";
      throw refusal(from, `${decoded.payload.kind} has no signature, which is required${cause} (rule 514).`);
    }
    if (decoded.signature === undefined) return decoded.payload;
    const arrivedAt = this.now();
    return this.turns.take(from.name, async () => {
      const job = { ...signer(), bytes, allowSha1: this.options.allowSha1 };
      const {
        covered,
        timestamp,
        nonce,
        signer: used,
      } = await this.workers.verify(job).catch((error: unknown) => {
        throw error instanceof SignatureError ? refusal(from, `The signature is refused. ${error.message}`) : error;
      });
      const fault = this.timeFault(timestamp, used, arrivedAt);
      if (fault) throw refusal(from, fault);
      const { payload } = decodePayload(covered);
      const key = createHash("sha256").update(`${from.name}\0${nonce}`).digest("base64url").slice(0, 22);
      // Twice, so that a nonce is still known to a replay that arrived in time and then waited for its turn.
      const expiresAt = timestamp + 2 * this.maxSkew;
      const seen = { key, timestamp, recipients: RECIPIENTS.exec(nonce)?.[1]?.split("-"), expiresAt, payload, bytes };
      const objection = from.objection?.(seen);
      if (objection) throw refusal(from, objection);
      if (await from.remember(seen)) return payload;
      throw refusal(from, "The signature's nonce has been used before, so this is a replay (rule 514).");
    });
  }

  private timeFault(timestamp: number, signer: Uint8Array, arrivedAt: number): string | undefined {
    const expiresAt = expiryOf(signer);
    if (arrivedAt > expiresAt) return `The signer's certificate expired at ${isoTime(expiresAt)} (rule 516).`;
    const isFresh = Math.abs(arrivedAt - timestamp) <= this.maxSkew && this.now() - arrivedAt < this.maxSkew;
    if (isFresh) return undefined;
    const times = `It was signed at ${isoTime(timestamp)}, and its receiver's clock reads ${isoTime(this.now())}`;
    return `The signature is stale. ${times}, which is more than ${this.maxSkew / SECOND} s apart (rule 514). Check both clocks.`;
  }
}

function expiryOf(der: Uint8Array): number {
  return Date.parse(new X509Certificate(der).validTo);
}

function refusal(from: Counterpart, reason: string): TransportError {
  from.refused(reason);
  return new TransportError("unauthentic", reason);
}
