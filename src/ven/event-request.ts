import { randomUUID } from "node:crypto";
import type { PayloadOf } from "../protocol/schema/payload.js";
import { HOUR, MINUTE } from "../protocol/time.js";
import { Need } from "./chores.js";
import type { Context, ServiceChore } from "./context.js";
import type { Events } from "./events.js";
import type { VenRegistration } from "./store.js";

const RESYNCHRONISE_AFTER = 6 * HOUR;

type Distribution = PayloadOf<"oadrDistributeEvent">;

/**
 * oadrRequestEvent: after a registration (rule 405), on each new connection, and now and then in between. A VEN that
 * only listened could never find out that the VTN had forgotten it.
 */
export class EventRequest implements ServiceChore {
  readonly need = new Need();
  /** The versions in the last push that arrived while the request was out. */
  private pushedMeanwhile: string | undefined;
  private cancelWait: (() => void) | undefined;

  constructor(
    private readonly context: Context,
    private readonly events: Events,
  ) {}

  pushed(distribution: Distribution): void {
    this.pushedMeanwhile = versionsIn(distribution);
  }

  soon(): void {
    this.askAfter(MINUTE);
  }

  stop(): void {
    this.cancelWait?.();
  }

  isDue(): boolean {
    return this.need.isDue && !this.context.options.reportOnly;
  }

  run(registration: VenRegistration): Promise<void> {
    return this.need.meet(async () => {
      this.pushedMeanwhile = undefined;
      this.askAfter(RESYNCHRONISE_AFTER * (1 + Math.random() / 2));
      const eiRequestEvent = { requestID: randomUUID(), venID: registration.venID };
      const reply = await this.context.ask({ kind: "oadrRequestEvent", eiRequestEvent }, "oadrDistributeEvent");
      // If the two differ, there is no telling which is newer, and the older would cancel what the newer holds.
      if ((this.pushedMeanwhile ?? versionsIn(reply)) !== versionsIn(reply)) this.need.raise();
      else await this.events.apply(registration, reply);
    });
  }

  private askAfter(delay: number): void {
    this.cancelWait?.();
    this.cancelWait = this.context.clock.after(delay, () => {
      this.need.raise();
      this.context.wake();
    });
  }
}

export function versionsIn({ oadrEvent = [] }: Distribution): string {
  const versions = oadrEvent.map(({ eiEvent: { eventDescriptor } }) => [
    eventDescriptor.eventID,
    eventDescriptor.modificationNumber,
  ]);
  return JSON.stringify(versions.sort());
}
