import { distance } from "fastest-levenshtein";
import { OadrError } from "../protocol/errors.js";
import { SIGNAL_TYPES } from "../protocol/schema/event.js";
import { deviceClassFault, SIGNAL_NAMES, signalTypesOf } from "../protocol/signals.js";
import { itemBaseOf } from "../protocol/units.js";
import { isXmlText } from "../xml/write.js";
import type { SupportedSignal, VenOptions } from "./options.js";

/** Utilities do define names with no "x-", so only a near miss is taken for a slip. */
function standardNameLike(name: string): string | undefined {
  return name.startsWith("x-")
    ? undefined
    : SIGNAL_NAMES.find((standard) => distance(standard, name.toUpperCase()) <= 2);
}

function typeFault(signal: SupportedSignal): string | undefined {
  if (typeof signal === "string" || signal.signalType === undefined) return undefined;
  const { signalName, signalType } = signal;
  const own = signalTypesOf(signalName);
  const types = own.length > 0 ? own : SIGNAL_TYPES;
  return types.includes(signalType) ? undefined : `The signalType of ${signalName} is one of ${types.join(", ")}.`;
}

/** A slip in a device's declaration would otherwise show only as events that are refused. */
export function checkDevice(options: VenOptions): void {
  const { resources = [], signals = [], venName = "", outOfBand, venID, vtnID } = options;
  const { pollMilliseconds = 1, pollJitter = 0 } = options;
  const ids = resources.map(({ resourceID }) => resourceID);
  const supported = [...signals, ...resources.flatMap((resource) => resource.signals ?? [])];
  const names = supported.map((signal) => (typeof signal === "string" ? signal : signal.signalName));
  const misspelt = names.find(
    (name) => typeof name === "string" && !SIGNAL_NAMES.includes(name) && standardNameLike(name),
  );
  const fault = [
    ids.some((id) => typeof id !== "string" || id === "" || !isXmlText(id)) && "Each resource needs a resourceID.",
    ids.some((id, index) => ids.indexOf(id) !== index) && "Two resources have the same resourceID.",
    deviceClassFault(resources.flatMap(({ endDeviceAsset }) => endDeviceAsset ?? [])),
    !names.every((name) => typeof name === "string" && isXmlText(name)) && "Each signal needs a name, in plain text.",
    misspelt && `The signal ${JSON.stringify(misspelt)} is spelt ${standardNameLike(misspelt)}.`,
    ...supported.map(typeFault),
    !isXmlText(venName) && "venName holds a control character.",
    !(pollMilliseconds >= 1 && Number.isFinite(pollMilliseconds)) && "pollMilliseconds is a number from 1 up.",
    !(pollJitter >= 0 && pollJitter <= 1) && "pollJitter is a share of the period, from 0 to 1.",
    outOfBand &&
      (venID === undefined || vtnID === undefined) &&
      "A VEN that is registered out of band needs its venID and the vtnID.",
  ].find(Boolean);
  if (fault) throw new OadrError("invalid", fault);
  for (const signal of supported) if (typeof signal !== "string" && signal.unit !== undefined) itemBaseOf(signal.unit);
}
