import { withDeadline } from "../protocol/deadline.js";
import { messageOf } from "../protocol/errors.js";
import { type EventVersion, latestEnd } from "../protocol/event.js";
import { checkMeaning } from "../protocol/event-rules.js";
import { fromOadrEvent } from "../protocol/event-wire.js";
import { ResponseCode, ResponseError } from "../protocol/responses.js";
import type { OptType } from "../protocol/schema/common.js";
import type { OadrEvent } from "../protocol/schema/event.js";
import { SECOND } from "../protocol/time.js";
import { isXmlText } from "../xml/write.js";
import type { Context } from "./context.js";
import { checkFit } from "./fit.js";
import type { KnownEvent } from "./store.js";

/** Shorter than any VTN's wait for the acknowledgement, which is sent only once the answer is on disk. */
export const TIME_TO_DECIDE = 5 * SECOND;

export type Verdict =
  | { is: "unchanged" | "cancelled" }
  | { is: "accepted"; event: EventVersion; optType: OptType }
  | { is: "refused"; error: ResponseError };

/** The device's `decide` failed, which may pass. */
export class Undecided extends ResponseError {}

/** What one event of a distribution means to this VEN. Its neighbours have no bearing (rule 19). */
export async function judge(context: Context, venID: string, wire: OadrEvent, known?: KnownEvent): Promise<Verdict> {
  const { modificationNumber, eventStatus } = wire.eiEvent.eventDescriptor;
  try {
    if (known && modificationNumber < known.event.modificationNumber) {
      const description = `Modification ${known.event.modificationNumber} is already known (rule 58).`;
      throw new ResponseError(ResponseCode.outOfSequence, description);
    }
    if (eventStatus === "cancelled") return { is: "cancelled" }; // rules 59 and 60
    if (known && !known.event.cancelled && !known.superseded && modificationNumber === known.event.modificationNumber)
      return { is: "unchanged" };
    const event = fromOadrEvent(wire);
    checkMeaning(event);
    checkFit(context.device(), venID, event);
    checkTime(event, !known && eventStatus !== "completed", context.clock.now());
    return { is: "accepted", event, optType: await decide(context, event) };
  } catch (error) {
    if (!(error instanceof ResponseError)) throw error;
    return { is: "refused", error };
  }
}

function checkTime(event: EventVersion, claimsToBeAhead: boolean, now: number): void {
  if (claimsToBeAhead && latestEnd(event) <= now) {
    throw new ResponseError(ResponseCode.notAllowed, "The event is new, and by this VEN's clock it is over (rule 33).");
  }
}

async function decide({ options, clock, notifier, memory }: Context, event: EventVersion): Promise<OptType> {
  if (memory.state.declined.some(({ eventID }) => eventID === event.eventID)) return "optOut";
  if (!options.decide) return "optIn";
  try {
    const optType: unknown = await withDeadline(clock, TIME_TO_DECIDE, () => options.decide?.(structuredClone(event)));
    if (optType === "optIn" || optType === "optOut") return optType;
    throw new Error(`It returned ${JSON.stringify(optType)}, not "optIn" or "optOut".`);
  } catch (cause) {
    if (cause instanceof ResponseError && /^4\d\d$/.test(String(cause.responseCode))) {
      // A description that XML cannot carry would hold up every response behind it.
      throw isXmlText(cause.message) ? cause : new ResponseError(cause.responseCode, "The device refused the event.");
    }
    notifier.emit("error", new Error(`decide failed for the event ${event.eventID}: ${messageOf(cause)}`, { cause }));
    throw new Undecided(ResponseCode.deploymentError, "The device could not decide.");
  }
}
