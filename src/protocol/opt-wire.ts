// Between an opt and the oadrCreateOpt that carries it.
import { spanOf } from "./event.js";
import type { EventOpt, OptSchedule } from "./opts.js";
import { breach, expectID, ResponseCode } from "./responses.js";
import type { PayloadOf } from "./schema/payload.js";
import { deviceClassFault } from "./signals.js";
import { namesIn } from "./targets.js";
import { isoDuration, isoTime, SECOND } from "./time.js";

type CreateOpt = PayloadOf<"oadrCreateOpt">;

/** `modificationNumber` is for an opt that names an event. */
export function toCreateOpt(opt: EventOpt | OptSchedule, venID: string, modificationNumber = 0): CreateOpt {
  const { optID, optType, optReason, eiTarget, endDeviceAsset, createdAt } = opt;
  const common: CreateOpt = {
    kind: "oadrCreateOpt",
    requestID: optID,
    optID,
    optType,
    optReason,
    venID,
    createdDateTime: isoTime(createdAt),
    eiTarget: { ...eiTarget, venID: [venID] }, // 6.4.2
    oadrDeviceClass: endDeviceAsset?.length ? { endDeviceAsset } : undefined, // rule 209
  };
  // Rule 206: an event or a schedule, never both.
  if ("eventID" in opt) return { ...common, qualifiedEventID: { eventID: opt.eventID, modificationNumber } };
  const available = opt.windows.map(({ start, end }) => ({
    dtstart: isoTime(start),
    // Rule 210: zero means no end, so a window that has one is never rounded down to that.
    duration: isoDuration(end === undefined ? 0 : Math.max(SECOND, end - start)),
  }));
  return { ...common, marketContext: opt.marketContext, vavailability: { available } };
}

/** A `createdDateTime` later than `now` is a fast clock's, and must not put the opt off. */
export function fromCreateOpt(payload: CreateOpt, now = Number.POSITIVE_INFINITY): EventOpt | OptSchedule {
  const { optID, optType, optReason, marketContext, vavailability, qualifiedEventID } = payload;
  const { venID: named = [], ...eiTarget } = payload.eiTarget;
  const { endDeviceAsset, ...otherClasses } = payload.oadrDeviceClass ?? {};
  for (const venID of named) expectID("venID", venID, payload.venID);
  const fault =
    namesIn(otherClasses).length > 0
      ? "oadrDeviceClass holds only endDeviceAsset (rule 209)."
      : deviceClassFault(endDeviceAsset);
  if (fault) breach(fault);
  const common = {
    optID,
    optType,
    optReason,
    eiTarget,
    endDeviceAsset,
    createdAt: Math.min(Date.parse(payload.createdDateTime), now),
  };
  if (!qualifiedEventID) return { ...common, marketContext, windows: windowsIn(vavailability) };
  if (vavailability || marketContext) breach("An opt for an event has no vavailability or marketContext (rule 206).");
  return { ...common, eventID: qualifiedEventID.eventID };
}

function windowsIn(vavailability: CreateOpt["vavailability"]): OptSchedule["windows"] {
  if (!vavailability) breach("An opt names an event or has a vavailability (rule 206).");
  return (vavailability.available ?? []).map(({ dtstart, duration, ...others }) => {
    const [forbidden] = Object.keys(others);
    if (forbidden) breach(`An availability has no ${forbidden} (rule 200).`);
    const { start, end } = spanOf({ dtstart, duration });
    if (!(end > start)) breach(`An availability cannot last ${duration}.`, ResponseCode.invalidData);
    return Number.isFinite(end) ? { start, end } : { start };
  });
}
