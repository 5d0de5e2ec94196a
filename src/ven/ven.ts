import type { OptType } from "../protocol/schema/common.js";
import type { PayloadOf } from "../protocol/schema/payload.js";
import type { VenNotifications } from "./context.js";
import type { VenEvent } from "./known-event.js";
import type { VenOptions } from "./options.js";
import { Session } from "./session.js";
import type { VenRegistration } from "./store.js";

/** An OpenADR 2.0b VEN. Once started, it keeps itself connected and registered until it is stopped. */
export class Ven {
  private readonly session: Session;

  constructor(options: VenOptions) {
    this.session = new Session(options);
  }

  /** Call it once. It resolves when the saved state is read, and does not wait for the VTN. */
  start(): Promise<void> {
    return this.session.start();
  }

  stop(): Promise<void> {
    return this.session.stop();
  }

  /** Returns a function that removes the listener. What a listener throws goes to the "error" listeners. */
  on<Name extends keyof VenNotifications>(
    name: Name,
    listener: (value: VenNotifications[Name]) => unknown,
  ): () => void {
    return this.session.context.notifier.on(name, listener);
  }

  get connected(): boolean {
    return this.session.connected;
  }

  get registration(): VenRegistration | undefined {
    const { current } = this.session.services.registration;
    return current && { ...current };
  }

  /** The events that are pending or running. */
  get events(): VenEvent[] {
    return this.session.services.events.all;
  }

  /** Changes the answer to an event. Resolves once that is on disk; it is sent when the VTN is reachable. */
  opt(eventID: string, optType: OptType): Promise<void> {
    return this.session.services.events.opt(eventID, optType);
  }

  /** Asks what the VTN supports, without registering. */
  queryRegistration(): Promise<PayloadOf<"oadrCreatedPartyRegistration">> {
    return this.session.services.registration.query();
  }

  /** Registers again, or anew after a cancellation. The "registration" listeners hear when it is done. */
  register(): void {
    this.session.services.registration.renew();
  }

  /** Ends the registration and every event, until `register` or the next start. */
  cancelRegistration(): Promise<void> {
    return this.session.services.registration.cancel();
  }
}
