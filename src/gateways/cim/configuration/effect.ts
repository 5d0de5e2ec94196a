import { type Call, instantOf, refuse } from "../call.js";

/** For clocks that differ a little. */
const LEEWAY = 5 * 60_000;

/** A change takes effect at once, so one that is meant for later must not be made. */
export function checkDue({ clock }: Call, change: { effectiveDateTime?: string } | undefined): void {
  const time = change?.effectiveDateTime;
  if (time === undefined || instantOf("effectiveDateTime", time) <= clock.now() + LEEWAY) return;
  refuse("5.10", `A change cannot be held until ${time}. Send it when it is due.`);
}

/** Annex K: `elementOperation` deletes an object's attributes, and must not be taken for the object's own deletion. */
export function checkWhole({ elementOperation, header }: Call): void {
  if (elementOperation)
    refuse("5.10", `No attribute of ${header.Noun} is kept, so none can be deleted. ObjectNamesConfig deletes names.`);
}
