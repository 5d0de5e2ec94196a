// Whether an event is for this device, and which resources each of its signals steers.
import type { EventVersion, Signal } from "../protocol/event.js";
import { ResponseCode, ResponseError } from "../protocol/responses.js";
import { namesIn, resourcesReached, takesPart } from "../protocol/targets.js";
import { unitOf } from "../protocol/units.js";
import type { Device, SupportedSignal, VenResource } from "./options.js";

/** A VEN that declares no resources is its own one, with no resourceID. */
export type Steered = Partial<VenResource>;

export function resourcesOf({ resources }: Device): Steered[] {
  return resources?.length ? resources : [{}];
}

export function resourcesTargeted(
  device: Device,
  venID: string,
  event: EventVersion,
  among = resourcesOf(device),
): Steered[] {
  const reached = resourcesReached(event.eiTarget, { ...device.targets, venID: [venID] }, among);
  return reached.filter((resource) => takesPart(resource, event.marketContext));
}

/** Rule 111: a signal's device classes narrow the event's targets. */
function isOfClass({ endDeviceAsset: own }: Steered, { endDeviceAsset: wanted }: Signal): boolean {
  return !wanted?.length || (own !== undefined && wanted.includes(own));
}

export function steers(signal: Signal, resource: Steered): boolean {
  return isOfClass(resource, signal) && supports(resource.signals, signal);
}

function supports(supported: readonly SupportedSignal[] | undefined, signal: Signal): boolean {
  const matches = (each: SupportedSignal): boolean => {
    const { signalName, signalType, unit }: Exclude<SupportedSignal, string> =
      typeof each === "string" ? { signalName: each } : each;
    return (
      signalName === signal.signalName &&
      (signalType === undefined || signalType === signal.signalType) &&
      (unit === undefined || unit === unitOf(signal.itemBase))
    );
  };
  return supported?.some(matches) ?? true;
}

function nameOf(signal: SupportedSignal): string {
  if (typeof signal === "string") return signal;
  return [signal.signalName, signal.signalType, signal.unit].filter(Boolean).join(" ");
}

/** Rules 48, 109 and 112. */
export function checkFit(device: Device, venID: string, event: EventVersion): void {
  const { targetMismatch, signalNotSupported, deploymentError } = ResponseCode;
  if (!takesPart(device, event.marketContext)) {
    throw new ResponseError(targetMismatch, `This VEN is not in the market context ${event.marketContext}.`);
  }
  const targeted = resourcesTargeted(device, venID, event);
  if (targeted.length === 0) {
    const names = namesIn(event.eiTarget).slice(0, 5).join(", ") || "the whole VEN";
    throw new ResponseError(targetMismatch, `Nothing here matches the target (${names}) in ${event.marketContext}.`);
  }
  const signals = event.signals.filter((signal) => targeted.some((resource) => isOfClass(resource, signal)));
  if (signals.length === 0) throw new ResponseError(targetMismatch, "No signal is for a class of device that is here.");
  for (const signal of signals) {
    const name = nameOf({ ...signal, unit: unitOf(signal.itemBase) });
    if (!supports(device.signals, signal)) {
      const taken = device.signals?.map(nameOf).join(", ") || "none";
      throw new ResponseError(signalNotSupported, `The signal ${name} is not supported. This VEN takes ${taken}.`);
    }
    if (!targeted.some((resource) => steers(signal, resource))) {
      throw new ResponseError(deploymentError, `None of the targeted resources takes the signal ${name}.`);
    }
  }
}

export function fits(device: Device, venID: string, event: EventVersion): boolean {
  try {
    checkFit(device, venID, event);
    return true;
  } catch (error) {
    if (error instanceof ResponseError) return false;
    throw error;
  }
}
