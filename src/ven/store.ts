// What a VEN keeps through a restart. All of it is plain JSON.
import type { EventVersion } from "../protocol/event.js";
import type { OptType } from "../protocol/schema/common.js";
import type { EventResponse } from "../protocol/schema/event.js";

export interface VenRegistration {
  registrationID: string;
  venID: string;
  vtnID: string;
  /** The oadrTransportAddress that was registered. */
  address?: string;
}

export interface KnownEvent {
  event: EventVersion;
  /** Rule 42: that of the last distribution to hold the event. Every later response repeats it. */
  requestID: string;
  optType: OptType;
  /** Rule 30: this VEN's random delay, in milliseconds. */
  offset: number;
  /** Rule 65: when a cancelled event stops. */
  stopAt?: number;
}

export interface VenState {
  registration?: VenRegistration;
  events: KnownEvent[];
  /** Responses that the VTN has not acknowledged, at most one for each event. */
  owedResponses: EventResponse[];
}

export interface VenStore {
  /** Undefined for a VEN that has never run. */
  load(): Promise<VenState | undefined>;
  /** Resolves once the state is on disk. It is not called again before then. */
  save(state: VenState): Promise<void>;
}

/** A store that lasts as long as the process, for tests and simulations. */
export function memoryVenStore(): VenStore {
  let saved: string | undefined;
  return {
    load: async () => saved && JSON.parse(saved),
    save: async (state) => {
      saved = JSON.stringify(state);
    },
  };
}
