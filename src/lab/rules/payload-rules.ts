// The rules that one schema-valid payload can break. These checks share nothing with the VTN's and the VEN's own, so
// that a fault there cannot hide itself. Where the standard has two readings, both are accepted.
import type { Decoded } from "../../protocol/codec.js";
import type { Payload, PayloadKind } from "../../protocol/schema/payload.js";
import type { Role } from "../results.js";
import { type Breach, type Breaches, shall } from "./breach.js";
import { deviationBreaches } from "./deviation-rules.js";
import { distributionBreaches, eventResponseBreaches } from "./event-rules.js";
import { metadataBreaches } from "./metadata-rules.js";
import { optBreaches, optCancellationBreaches } from "./opt-rules.js";
import { registrationBreaches } from "./registration-rules.js";
import { reportDataBreaches } from "./report-data-rules.js";
import { reportRequestBreaches } from "./report-request-rules.js";
import { eiResponseOf, isBlank, venIDOf } from "./values.js";

const ids = (list: string): string[] => list.split(" ");
const OF_BOTH = ids(
  "1 45 305 307 308 311 312 313 314 315 316 317 321 322 331 338 342 401 509 6.1.1 6.4.1 7.2.10.6 9.1",
);

/** Every rule or clause that `breachesIn` can report for a payload of that sender. */
export const PAYLOAD_RULES: Record<Role, readonly string[]> = {
  VEN: [...OF_BOTH, ...ids("35 42 48 200 204 206 208 209 333 334 402 508 6.3.1 6.4.2")],
  VTN: [...OF_BOTH, ...ids("2 7 8 9 10 14 15 23 29 41 63 100 101 102 103 104 105 107 111 115 116 500 B.3")],
};

/** The payloads that only one role sends, and where the standard says so. */
const ONE_WAY: Partial<Record<PayloadKind, [sender: Role, rule: string]>> = {
  oadrDistributeEvent: ["VTN", "6.1.1"],
  oadrCreatedEvent: ["VEN", "6.1.1"],
  oadrRequestEvent: ["VEN", "23"],
  oadrPoll: ["VEN", "500"],
  oadrCreateOpt: ["VEN", "6.4.1"],
  oadrCancelOpt: ["VEN", "6.4.1"],
  oadrCreatedOpt: ["VTN", "6.4.1"],
  oadrCanceledOpt: ["VTN", "6.4.1"],
  oadrQueryRegistration: ["VEN", "401"],
  oadrCreatePartyRegistration: ["VEN", "401"],
  oadrCreatedPartyRegistration: ["VTN", "6.3.1"],
  oadrRequestReregistration: ["VTN", "401"],
};

export const onlySenderOf = (kind: PayloadKind): Role | undefined => ONE_WAY[kind]?.[0];

/** Without `sender`, it is inferred where the kind tells, and what depends on it is otherwise not judged. */
export function breachesIn(decoded: Decoded, sender: Role | undefined = onlySenderOf(decoded.payload.kind)): Breach[] {
  const { payload, profile, deviations } = decoded;
  const { kind } = payload;
  const [onlySender, rule] = ONE_WAY[kind] ?? [];
  if (rule && sender !== onlySender) {
    // The rules for its content bind the other role, so nothing more is said of it.
    return [shall(rule, kind, `${kind} only from a ${onlySender}`, `one from a ${sender}`)];
  }
  const needsVenID = sender === "VEN" && profile === "2.0b";
  return [
    ...deviationBreaches(deviations),
    ...(needsVenID ? venIDBreaches(payload) : []),
    ...serviceBreaches(decoded, sender),
  ];
}

/** Rule 508. A VEN that is not registered may have no venID to give. */
function* venIDBreaches(payload: Payload): Breaches {
  const { kind } = payload;
  if (kind === "oadrQueryRegistration" || kind === "oadrCreatePartyRegistration") return;
  if (eiResponseOf(payload)?.responseCode === "463") return;
  if (isBlank(venIDOf(payload))) yield shall("508", kind, "a venID in every payload of a VEN", `${kind} without one`);
}

function serviceBreaches({ payload, profile }: Decoded, sender: Role | undefined): Iterable<Breach> {
  switch (payload.kind) {
    case "oadrDistributeEvent":
      return distributionBreaches(payload, profile);
    case "oadrCreatedEvent":
      return eventResponseBreaches(payload);
    case "oadrCreateOpt":
      return optBreaches(payload);
    case "oadrCancelOpt":
      return optCancellationBreaches(payload);
    case "oadrCreatePartyRegistration":
      return registrationBreaches(payload);
    case "oadrRegisterReport":
      return metadataBreaches(payload, sender);
    case "oadrCreateReport":
    case "oadrRegisteredReport":
      return reportRequestBreaches(payload);
    case "oadrUpdateReport":
      return reportDataBreaches(payload, sender);
    default:
      return [];
  }
}
