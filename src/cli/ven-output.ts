import { namesIn } from "../protocol/targets.js";
import type { RefusalView } from "../vtn/refusals.js";
import type { PendingView, ScheduleView, VenView } from "../vtn/ven-view.js";
import type { JsonFlag } from "./arguments.js";
import { print, printFacts, printJson, printTable, say } from "./output.js";

const MOST_REFUSALS = 20;

export interface FleetView {
  vens: VenView[];
  pending: PendingView[];
  refused: RefusalView[];
  warnings: string[];
}

export function printVen(ven: VenView, { json }: JsonFlag): void {
  const { registration, former, refusal } = ven;
  if (json) printJson(ven);
  else {
    printFacts({
      venID: ven.venID,
      fingerprint: ven.fingerprint,
      CN: ven.commonName,
      expires: ven.expiresAt,
      revoked: ven.revoked,
      replaces: former && `${former.fingerprint}, until ${former.until}${former.inUse ? " (still in use)" : ""}`,
      signatures: ven.signatures,
      online: ven.online ? "yes" : "no",
      "last contact": ven.lastContact,
      registered: registration?.registeredAt ?? "no",
      registrationID: registration?.registrationID,
      transport: transportOf(ven),
      profile: registration?.profile,
      address: registration?.address,
      "calls itself": registration?.venName,
      "report only": registration?.reportOnly ? "yes" : undefined,
      "asked for": registration?.wanted,
      groups: ven.groups.join(", ") || undefined,
      schedules: ven.schedules.map(describeSchedule).join("; ") || undefined,
      "last push": ven.problem,
      "last refused": refusal && `${refusal.at}: ${refusal.reason}`,
    });
  }
}

function describeSchedule({ optType, windows: [first, ...more], eiTarget, endDeviceAsset = [] }: ScheduleView): string {
  const scope = [...namesIn(eiTarget), ...endDeviceAsset].join(", ");
  const when = `from ${first?.start}${first?.end ? ` to ${first.end}` : ""}${more.length > 0 ? `, and ${more.length} more` : ""}`;
  return `${optType} ${when}${scope ? ` (${scope})` : ""}`;
}

/** By the names of --transport. */
function transportOf({ registration }: VenView): string | undefined {
  if (registration?.transport !== "simpleHttp") return registration?.transport;
  return registration.pulls ? "http-pull" : "http-push";
}

function venRow(ven: VenView): (string | undefined)[] {
  const { venID, online, registration, fingerprint, expiresAt } = ven;
  const states = [online, registration].map((state) => (state ? "yes" : "no"));
  return [
    venID,
    ...states,
    transportOf(ven),
    registration?.profile,
    fingerprint,
    ven.revoked ? "revoked" : expiresAt?.slice(0, 10),
  ];
}

export function printFleet({ vens, pending, refused, warnings }: FleetView): void {
  if (vens.length === 0) say("No VEN is enrolled. `oadr ven add NAME --out DIR` enrols one.");
  else printTable(["VEN", "ONLINE", "REGISTERED", "TRANSPORT", "PROFILE", "FINGERPRINT", "EXPIRES"], vens.map(venRow));
  if (pending.length > 0) {
    print("");
    const rows = pending.map((each) => [each.commonName, each.fingerprint, each.address, each.seenAt]);
    printTable(["PENDING", "FINGERPRINT", "ADDRESS", "LAST SEEN"], rows);
    say("", "Compare a fingerprint with the device's label, then `oadr ven approve FINGERPRINT`.");
  }
  if (refused.length > 0) {
    print("");
    printTable(
      ["REFUSED", "FINGERPRINT", "ADDRESS", "LAST", "TIMES", "REASON"],
      refused.slice(0, MOST_REFUSALS).map(refusalRow),
    );
  }
  if (refused.length > MOST_REFUSALS)
    say(`These are the latest ${MOST_REFUSALS} of ${refused.length}. --json has them all.`);
  if (warnings.length > 0) say("", ...warnings);
}

/** A refused certificate's name is only its own claim. */
function refusalRow({
  venID,
  commonName,
  fingerprint,
  address,
  at,
  count,
  reason,
}: RefusalView): (string | number | undefined)[] {
  return [venID ?? (commonName && `CN=${commonName}`), fingerprint, address, at, count, reason];
}
