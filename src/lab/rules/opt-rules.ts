// What one payload of the opt service can break.
import type { PayloadOf } from "../../protocol/schema/payload.js";
import { quote } from "../../xml/error.js";
import { type Breaches, shall, withPaths } from "./breach.js";
import { deviceClassBreaches } from "./device-classes.js";
import { EVENT_ONLY_PROPERTIES, isBlank, presentOf } from "./values.js";

export function* optBreaches(opt: PayloadOf<"oadrCreateOpt">): Breaches {
  const { kind, optID, venID, vavailability, qualifiedEventID, marketContext } = opt;
  if (isBlank(optID)) yield shall("204", `${kind}/optID`, "an optID", "an empty one");
  const windows = withPaths(`${kind}/vavailability/components/available`, vavailability?.available);
  for (const [properties, path] of windows) {
    const extras = presentOf(properties, EVENT_ONLY_PROPERTIES);
    if (extras.length > 0) yield shall("200", path, "only dtstart and duration in an availability", extras.join(", "));
  }
  if (qualifiedEventID && (windows.length > 0 || marketContext)) {
    const came = windows.length > 0 ? "a vavailability" : "a marketContext";
    yield shall("206", kind, "no vavailability or marketContext in an opt for an event", came);
  }
  if (!qualifiedEventID && !vavailability) yield shall("206", kind, "a qualifiedEventID or a vavailability", "neither");
  yield* deviceClassBreaches("209", opt.oadrDeviceClass, `${kind}/oadrDeviceClass`);
  // 6.4.2 wants the venID there, but rules 202 and 206 let it be implied. Only another's is wrong by both.
  const named = opt.eiTarget.venID ?? [];
  const other = named.includes(venID) ? undefined : named.find((each) => !isBlank(each));
  if (other) yield shall("6.4.2", `${kind}/eiTarget`, `the VEN's own venID, ${quote(venID)}`, quote(other));
}

export function* optCancellationBreaches({ kind, optID }: PayloadOf<"oadrCancelOpt">): Breaches {
  if (isBlank(optID)) yield shall("208", `${kind}/optID`, "an optID", "an empty one");
}
