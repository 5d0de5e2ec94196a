import { isoTime } from "./time.js";

/** Why the time of day cannot be right, if it is before `validFrom`, where the device's own certificate begins. */
export function unsetClock(now: number, validFrom = Number.NEGATIVE_INFINITY): string | undefined {
  if (now >= validFrom) return undefined;
  return (
    `This device's clock is not set: it reads ${isoTime(now - (now % 1000))}, ` +
    `and its certificate is valid only from ${isoTime(validFrom)}.`
  );
}
