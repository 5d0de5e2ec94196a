import { InvalidArgumentError } from "commander";
import type { SignalType } from "../protocol/schema/event.js";
import type { EventRequest } from "../vtn/event-request.js";

export type SignalRequest = NonNullable<EventRequest["signals"]>[number];

const SIGNAL = /^([^=:]+)(?::([^=]+))?=(.+)$/;
const STEP = /^([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?) *([^@\d.][^@]*)?(?:@(.+))?$/i;

/** Reads NAME[:TYPE]=VALUE[UNIT][@DURATION], with more values after commas. */
export function collectSignal(text: string, earlier: SignalRequest[] = []): SignalRequest[] {
  const [, signalName, signalType, values] = SIGNAL.exec(text.trim()) ?? [];
  if (!signalName || !values) throw new InvalidArgumentError("Expected NAME=VALUE, such as SIMPLE=2.");
  const steps = values.split(",").map((step) => {
    const [, value, unit, duration] = STEP.exec(step.trim()) ?? [];
    if (value === undefined) throw new InvalidArgumentError(`"${step}" is not a number, such as 2 or 0.42USD/kWh.`);
    return { value: Number(value), unit: unit?.trim(), duration };
  });
  const unit = steps.at(-1)?.unit;
  if (steps.every((step) => step.unit) && steps.some((step) => step.unit !== unit)) {
    throw new InvalidArgumentError("A signal has one unit. Give every interval the same.");
  }
  // 0,42USD/kWh and 1,500kW must not become two intervals.
  if (steps.some((step) => step.unit !== unit) || (unit === undefined && isAmbiguous(signalName, values))) {
    throw new InvalidArgumentError(
      "A comma separates intervals, and a point is the decimal mark. For several intervals, give each the same " +
        "unit, or a space after the comma.",
    );
  }
  const intervals = steps.map(({ value, duration }) => ({ value, duration }));
  return [...earlier, { signalName: signalName.trim(), signalType: signalType?.trim() as SignalType, unit, intervals }];
}

/** Bare numbers, in the unit that a programme gives them. */
export function readValues(text: string): number[] {
  if (isAmbiguous("", text)) {
    throw new InvalidArgumentError("A point is the decimal mark. For several values, put a space after each comma.");
  }
  return text.split(",").map((each) => {
    const [, value, unit, duration] = STEP.exec(each.trim()) ?? [];
    if (value !== undefined && (unit ?? duration) === undefined) return Number(value);
    throw new InvalidArgumentError(
      `"${each}" is not a bare number, such as 0.42. For a unit or a duration, use --signal.`,
    );
  });
}

/** SIMPLE has only whole levels, so a comma there is never a decimal mark. */
function isAmbiguous(signalName: string, values: string): boolean {
  return signalName.trim().toUpperCase() !== "SIMPLE" && /(^|,)\s*[+-]?\d+,\d/.test(values);
}
