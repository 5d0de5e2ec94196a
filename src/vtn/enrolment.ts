import { randomUUID } from "node:crypto";
import type { SignaturePolicy } from "../exchange/signing.js";
import { inField, OadrError } from "../protocol/errors.js";
import type { Profile } from "../protocol/schema/registration.js";
import { isoTime } from "../protocol/time.js";
import { displayFingerprint, parseFingerprint, shortFingerprint } from "../security/fingerprint.js";
import { groupsOf, withoutName } from "./audience.js";
import type { Context } from "./context.js";
import { copiesOnJoiningOrLeaving } from "./membership.js";
import { checkName, foldName } from "./names.js";
import type { Signatures } from "./signatures.js";
import type { Change, PendingRow, RegistrationRow, VenRow } from "./store.js";

export interface CertificateRequest {
  /** The certificate's SHA-256 in hex: all of it, or the standard's last ten bytes. */
  fingerprint: string;
  commonName?: string;
  expiresAt?: string;
}

export interface EnrolmentRequest extends CertificateRequest {
  venID: string;
  /** The default is the VTN's policy. */
  signatures?: SignaturePolicy;
  /** Rule 405: registers it here and now, for a device that is given its IDs by hand and does not register itself. */
  outOfBand?: OutOfBand;
}

export interface OutOfBand {
  reportOnly?: boolean;
  /** The default is 2.0b. 2.0a has no registration, so such a VEN is always registered in this way. */
  profile?: Profile;
  /** The base URL of its own HTTPS server. Without one it pulls, or is pushed to over XMPP. */
  pushUrl?: string;
}

/** Refuses a certificate that cannot become a VEN's. `former` is one that this VEN has, and may take again. */
export function checkedCertificate(
  { state, clock }: Context,
  request: CertificateRequest,
  former?: string,
): { certificate: Pick<VenRow, "fingerprint" | "commonName" | "expiresAt">; changes: Change[] } {
  const fingerprint = parseFingerprint(request.fingerprint);
  const short = shortFingerprint(fingerprint);
  const revocation = state.revocations.get(short);
  if (revocation) {
    throw new OadrError(
      "conflict",
      `That certificate was revoked at ${isoTime(revocation.revokedAt)}, which is for good.`,
    );
  }
  const holder = state.vensByFingerprint.get(short) ?? state.vensByFormerFingerprint.get(short);
  if (holder && !former?.endsWith(short)) {
    throw new OadrError("conflict", `That certificate is already the VEN ${JSON.stringify(holder.venID)}.`);
  }
  const pending = state.pending.all().find((row) => row.fingerprint.endsWith(fingerprint));
  const expiresAt = request.expiresAt === undefined ? pending?.expiresAt : Date.parse(request.expiresAt);
  if (expiresAt !== undefined && expiresAt < clock.now()) {
    throw new OadrError("invalid", `That certificate expired at ${isoTime(expiresAt)}, so it cannot log in.`);
  }
  return {
    certificate: {
      fingerprint: pending?.fingerprint ?? fingerprint,
      commonName: request.commonName ?? pending?.commonName,
      expiresAt,
    },
    changes: pending ? [{ table: "pending", row: pending, remove: true }] : [],
  };
}

/** The operator's list of which certificate is which VEN (8.6.2). */
export class Enrolment {
  constructor(
    private readonly context: Context,
    private readonly signatures: Signatures,
  ) {}

  /** Throws unless `venID` can be a new VEN's name. */
  checkFree(venID: string): void {
    checkName("a VEN's name", venID);
    const taken = this.context.state.vensByFoldedName.get(foldName(venID))?.venID;
    if (taken === venID) throw new OadrError("conflict", `A VEN is already named ${JSON.stringify(venID)}.`);
    if (taken !== undefined) {
      const names = `${JSON.stringify(venID)} and ${JSON.stringify(taken)}`;
      throw new OadrError(
        "conflict",
        `${names} would share one XMPP address, which ignores case. Choose another name.`,
      );
    }
  }

  add(request: EnrolmentRequest): Promise<void> {
    const { state } = this.context;
    return state.asOperator(async () => {
      await state.commit(this.adding(request, []));
      this.context.wake(request.venID);
    });
  }

  /** What enrols a VEN that is about to be in `groups`. To be called in an operator's turn. */
  adding(request: EnrolmentRequest, groups: readonly string[]): Change[] {
    const { venID, signatures } = request;
    inField("venID", () => this.checkFree(venID));
    const { certificate, changes } = inField("fingerprint", () => checkedCertificate(this.context, request));
    const row = { venID, ...certificate, enrolledAt: this.context.clock.now(), signatures };
    return [...changes, { table: "vens", row }, ...this.settingUp(request, groups)];
  }

  /** The part of that which needs no certificate: its registration and its events. */
  settingUp(
    { venID, outOfBand, signatures }: Omit<EnrolmentRequest, keyof CertificateRequest>,
    groups: readonly string[],
  ): Change[] {
    inField("signatures", () => this.signatures.check({ signatures }, outOfBand?.profile));
    const registration = outOfBand && inField("outOfBand", () => this.outOfBandRegistration(venID, outOfBand));
    const copies = copiesOnJoiningOrLeaving(this.context, venID, groups, registration);
    if (!registration) return copies;
    const facts = this.context.facts.of({ type: "registration", venID, registered: true });
    return [{ table: "registrations", row: registration }, ...copies, ...facts];
  }

  /** A push URL as it is stored. Throws if no push may go there. */
  pushAddressOf(pushUrl: string | undefined): string | undefined {
    if (pushUrl === undefined) return undefined;
    const http = this.context.transports.find(({ name }) => name === "simpleHttp");
    if (http) return http.pushAddress({ address: pushUrl }, pushUrl);
    throw new OadrError("invalid", "A push URL needs a VTN that serves HTTP. See `http` in oadr.json.");
  }

  /** Enrols a pending certificate, named by its fingerprint or its CN. Resolves with the venID. */
  async approve(
    which: string,
    name?: string,
    details?: Pick<EnrolmentRequest, "outOfBand" | "signatures">,
  ): Promise<string> {
    const { fingerprint, commonName } = inField("which", () => this.findPending(which));
    const venID = name ?? commonName;
    if (venID === undefined)
      throw new OadrError("invalid", "That certificate has no CN. Give the VEN a name with --name.");
    if (name === undefined && this.context.state.vensByFoldedName.get(foldName(venID))) {
      throw new OadrError(
        "conflict",
        `Another certificate is already the VEN ${JSON.stringify(venID)}. Give this one its own --name, or make it that VEN's with \`oadr ven renew\`.`,
      );
    }
    await this.add({ ...details, venID, fingerprint });
    return venID;
  }

  /** Gives a VEN the live events that have passed it over: because it was Report Only, say. */
  async catchUp(venID: string): Promise<void> {
    const { state, log } = this.context;
    const missing = (): Change[] => {
      try {
        return state.vens.get(venID) ? copiesOnJoiningOrLeaving(this.context, venID, groupsOf(state, venID)) : [];
      } catch (error) {
        if (!(error instanceof OadrError)) throw error;
        log.error({ venID }, `The VEN cannot be given its live events. ${error.message}`);
        return [];
      }
    };
    if (missing().length > 0) await state.asOperator(() => state.commit(missing()));
  }

  /** The VEN's readings, and its answers to events, stay as history. Nothing else passes to a later VEN of this name. */
  remove(venID: string): Promise<void> {
    const { state } = this.context;
    const removeRows = async (): Promise<void> => {
      const changes: Change[] = [
        { table: "vens", row: state.ven(venID), remove: true },
        ...withoutName(state, "vens", venID),
        ...this.context.facts.of({ type: "removal", venID, enrolledAt: state.ven(venID).enrolledAt }),
      ];
      for (const table of ["registrations", "schedules", "offers", "subscriptions"] as const) {
        const row = state[table].get(venID);
        if (row) changes.push({ table, row, remove: true } as Change);
      }
      for (const table of ["members", "resources", "participants"] as const) {
        for (const row of state[table].of(venID)) changes.push({ table, row, remove: true } as Change);
      }
      for (const copy of state.copies.of(venID))
        changes.push({ table: "copies", row: { ...copy, state: "withdrawn" } });
      await state.commit(changes);
    };
    return state.asOperator(() => state.exclusivelyAll([venID], removeRows));
  }

  private outOfBandRegistration(
    venID: string,
    { reportOnly = false, profile = "2.0b", pushUrl }: OutOfBand,
  ): RegistrationRow {
    const { clock } = this.context;
    if (reportOnly && profile === "2.0a") throw new OadrError("invalid", "2.0a has no reports, so no Report Only VEN.");
    const address = this.pushAddressOf(pushUrl);
    return {
      venID,
      registrationID: randomUUID(),
      transport: pushUrl === undefined ? "xmpp" : "simpleHttp",
      address,
      pushUrl: address,
      profile,
      outOfBand: true,
      reportOnly,
      registeredAt: clock.now(),
    };
  }

  private findPending(which: string): PendingRow {
    const hex = which.replace(/[\s:-]/g, "").toLowerCase();
    const isIt = (row: PendingRow): boolean =>
      row.commonName === which || (hex.length >= 20 && row.fingerprint.endsWith(hex));
    const [found, ...others] = this.context.state.pending.all().filter(isIt);
    if (!found) {
      const message = `No pending certificate has the name or fingerprint ${JSON.stringify(which)}. \`oadr ven list\` shows them.`;
      throw new OadrError("not-found", message);
    }
    if (others.length > 0) {
      const fingerprints = [found, ...others].map((row) => displayFingerprint(row.fingerprint)).join(", ");
      throw new OadrError(
        "conflict",
        `Several pending certificates have that CN. Approve one by its fingerprint: ${fingerprints}.`,
      );
    }
    return found;
  }
}
