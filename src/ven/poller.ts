import { ResponseCode, ResponseError } from "../protocol/responses.js";
import { SECOND } from "../protocol/time.js";
import { TransportError } from "../transport/transport.js";
import { Need } from "./chores.js";
import type { Context, ServiceChore } from "./context.js";
import { versionsIn } from "./event-request.js";
import type { VenRegistration } from "./store.js";

/** Where neither the VTN nor the device names a period. */
const USUAL_PERIOD = 10 * SECOND;
const USUAL_JITTER = 0.1;

/** oadrPoll (6.5), for a VEN whose transport pulls. It polls until the VTN has nothing more, and then waits. */
export class Poller implements ServiceChore {
  readonly need = new Need();
  private lastPulled: string | undefined;
  private cancelWait: (() => void) | undefined;

  constructor(
    private readonly context: Context,
    /** The VTN takes a reply for sent, and may not repeat it for minutes. */
    private readonly mayHaveMissedEvents: () => void,
  ) {}

  stop(): void {
    this.cancelWait?.();
  }

  isDue(): boolean {
    return this.need.isDue && this.context.options.transport.pulls === true;
  }

  run(registration: VenRegistration): Promise<void> {
    return this.need.meet(async () => {
      const pulled = await this.context.poll(registration.venID).catch((error: unknown) => {
        if (error instanceof TransportError && error.code !== "busy" && !error.isFinal) this.mayHaveMissedEvents();
        // Rule 500: this is what a VTN says to a venID that it does not know.
        const isUnknown = error instanceof ResponseError && error.responseCode === ResponseCode.invalidID;
        throw isUnknown ? new ResponseError(ResponseCode.notRegistered, error.message) : error;
      });
      // Rule 502 lets a VTN answer every poll with the same events.
      const news = pulled && (pulled.kind === "oadrDistributeEvent" ? versionsIn(pulled) : JSON.stringify(pulled));
      const hasMore = news !== undefined && news !== this.lastPulled;
      this.lastPulled = news;
      if (hasMore) this.need.raise();
      else this.wait(registration);
    });
  }

  /** Rule 500 and 7.2.9: never sooner than the VTN asks, so the jitter is only ever added. */
  private wait({ pollPeriod: requested }: VenRegistration): void {
    const { clock, options, wake } = this.context;
    const period = Math.max(requested ?? 0, options.pollMilliseconds ?? 0) || USUAL_PERIOD;
    this.cancelWait?.();
    this.cancelWait = clock.after(period * (1 + (options.pollJitter ?? USUAL_JITTER) * Math.random()), () => {
      this.need.raise();
      wake();
    });
  }
}
