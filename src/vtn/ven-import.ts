// Enrols many VENs in one commit, or none.
import type { SignaturePolicy } from "../exchange/signing.js";
import { inField, OadrError } from "../protocol/errors.js";
import type { Profile } from "../protocol/schema/registration.js";
import { displayFingerprint, parseFingerprint, shortFingerprint } from "../security/fingerprint.js";
import { groupsOf } from "./audience.js";
import type { Context } from "./context.js";
import type { CertificateRequest, Enrolment, OutOfBand } from "./enrolment.js";
import { checkGroupName, spellingsOf } from "./groups.js";
import { copiesOnJoiningOrLeaving } from "./membership.js";
import { checkLoginName, foldName } from "./names.js";
import { RowFaults } from "./row-faults.js";
import type { Signatures } from "./signatures.js";
import type { Change, VenRow } from "./store.js";

/** A row with no fingerprint is for a VEN that is enrolled already, or in a dry run for one that has no certificate yet. */
export interface VenImportRow extends Partial<CertificateRequest> {
  venID: string;
  groups?: string[];
  signatures?: SignaturePolicy;
  /** Each of `reportOnly`, the profile 2.0a and `pushUrl` implies it. */
  outOfBand?: boolean;
  reportOnly?: boolean;
  profile?: Profile;
  pushUrl?: string;
}

export interface VenImportResult {
  dryRun: boolean;
  /** In the order of the rows. A VEN that is `regrouped` was enrolled already, and joins groups. */
  vens: { venID: string; outcome: "added" | "regrouped" | "unchanged" }[];
  newGroups: string[];
}

export interface ImportOptions<Row> {
  dryRun?: boolean;
  /** @internal A further check on each row that adds something. What it throws is reported with the rest. */
  checkNew?(row: Row): void;
}

export function outOfBandOf({ outOfBand, reportOnly, profile, pushUrl }: VenImportRow): OutOfBand | undefined {
  const isImplied = reportOnly || profile === "2.0a" || pushUrl !== undefined;
  return outOfBand || isImplied ? { reportOnly, profile, pushUrl } : undefined;
}

export class VenImport {
  constructor(
    private readonly context: Context,
    private readonly services: { enrolment: Enrolment; signatures: Signatures },
    /** These VENs are new, or their groups have changed. */
    private readonly changed: (vens: readonly string[]) => Promise<void>,
  ) {}

  async run(rows: readonly VenImportRow[], options: ImportOptions<VenImportRow>): Promise<VenImportResult> {
    const { state } = this.context;
    const result = await state.asOperator(async () => {
      const { changes, ...planned } = this.plan(rows, options);
      if (!planned.dryRun) await state.commit(changes);
      return planned;
    });
    const touched = result.vens.filter(({ outcome }) => outcome !== "unchanged");
    if (!result.dryRun) await this.changed(touched.map(({ venID }) => venID));
    return result;
  }

  private plan(
    rows: readonly VenImportRow[],
    options: ImportOptions<VenImportRow>,
  ): VenImportResult & { changes: Change[] } {
    const { state } = this.context;
    const faults = new RowFaults("vens");
    const spellings = spellingsOf(state);
    const changes: Change[] = [];
    const vens = rows.map((row, index): VenImportResult["vens"][number] => {
      const { venID, fingerprint } = row;
      faults.checkUnique(
        index,
        "venID",
        foldName(venID),
        `The name ${JSON.stringify(venID)}, in this or another case,`,
      );
      const hex = faults.check(index, "fingerprint", () =>
        fingerprint === undefined ? undefined : parseFingerprint(fingerprint),
      );
      if (hex) faults.checkUnique(index, "fingerprint", shortFingerprint(hex), "That certificate");
      const groups = [...new Set(row.groups)].filter((group) => !state.members.get(venID, group));
      for (const group of groups) faults.check(index, "groups", () => checkGroupName(state, group, spellings));
      const ven = state.vens.get(venID);
      const planned = (): Change[] => (ven ? this.regrouping(ven, row, groups) : this.adding(row, groups, options));
      if (hex || fingerprint === undefined) changes.push(...(faults.check(index, "venID", planned) ?? []));
      for (const group of groups) changes.push({ table: "members", row: { venID, group } });
      return { venID, outcome: !ven ? "added" : groups.length > 0 ? "regrouped" : "unchanged" };
    });
    faults.throwIfAny();
    const newGroups = [...spellings.values()].filter((name) => !state.groups.get(name));
    for (const name of newGroups) changes.push({ table: "groups", row: { name } });
    return { dryRun: options.dryRun ?? false, vens, newGroups, changes };
  }

  private adding(row: VenImportRow, groups: string[], { dryRun, checkNew }: ImportOptions<VenImportRow>): Change[] {
    const { venID, fingerprint, commonName, expiresAt, signatures } = row;
    const { enrolment } = this.services;
    const details = { venID, signatures, outOfBand: outOfBandOf(row) };
    if (row.outOfBand === false && details.outOfBand) {
      const message = "A VEN that is Report Only, is 2.0a or has a push URL is always registered out of band.";
      throw new OadrError("invalid", message, { field: "outOfBand" });
    }
    checkNew?.(row);
    inField("pushUrl", () => enrolment.pushAddressOf(row.pushUrl));
    if (fingerprint !== undefined) return enrolment.adding({ ...details, fingerprint, commonName, expiresAt }, groups);
    enrolment.checkFree(venID);
    checkLoginName(venID);
    if (dryRun) return enrolment.settingUp(details, groups);
    throw new OadrError("invalid", "A new VEN needs a certificate's fingerprint.", { field: "fingerprint" });
  }

  /** An import changes nothing else of a VEN that is enrolled, so a row that says otherwise is refused. */
  private regrouping(ven: VenRow, row: VenImportRow, groups: string[]): Change[] {
    const { state } = this.context;
    const { venID } = ven;
    const refusal = (field: string, has: string, cure: string): OadrError =>
      new OadrError("conflict", `${JSON.stringify(venID)} is already enrolled, with ${has}. ${cure}`, { field });
    const short = row.fingerprint && shortFingerprint(parseFingerprint(row.fingerprint));
    if (short && ![ven, ven.former].some((own) => own?.fingerprint.endsWith(short))) {
      const has = `the certificate ${displayFingerprint(ven.fingerprint)}`;
      throw refusal("fingerprint", has, "`oadr ven renew` gives it another.");
    }
    const registration = state.registrations.get(venID);
    const present = {
      signatures: this.services.signatures.policyOf(ven),
      outOfBand: registration?.outOfBand ?? false,
      reportOnly: registration?.reportOnly ?? false,
      profile: registration?.profile ?? "2.0b",
      pushUrl: registration?.pushUrl,
    };
    for (const field of ["signatures", "outOfBand", "reportOnly", "profile", "pushUrl"] as const) {
      const given =
        field === "pushUrl" ? inField(field, () => this.services.enrolment.pushAddressOf(row.pushUrl)) : row[field];
      if (given === undefined || given === present[field]) continue;
      throw refusal(field, `${field}: ${present[field] ?? "none"}`, "An import does not change that.");
    }
    if (groups.length === 0) return [];
    return copiesOnJoiningOrLeaving(this.context, venID, [...groupsOf(state, venID), ...groups]);
  }
}
