import { DAY, isoTime } from "../protocol/time.js";
import type { Context } from "./context.js";

const WARN_BEFORE = 30 * DAY;

/** 8.5: warns at the start and then each day, once the VEN's certificate is near its end. Returns what stops that. */
export function warnOfExpiry({ options: { validUntil }, clock, notifier }: Context): () => void {
  let cancel: (() => void) | undefined;
  const look = (end: number): void => {
    const tense = end < clock.now() ? "expired" : "expires";
    const warning = `The VEN's certificate ${tense} at ${isoTime(end)}. Ask the VTN's operator to renew it.`;
    if (end - clock.now() < WARN_BEFORE) notifier.emit("warning", warning);
    cancel = clock.after(DAY, () => look(end));
  };
  if (validUntil !== undefined) look(validUntil);
  return () => cancel?.();
}
