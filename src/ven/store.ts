// What a VEN keeps through a restart. All of it is plain JSON.
import type { EventVersion } from "../protocol/event.js";
import type { ResourceGroup } from "../protocol/group-map.js";
import type { EventOpt, OptSchedule } from "../protocol/opts.js";
import type { OptType } from "../protocol/schema/common.js";
import type { EventResponse } from "../protocol/schema/event.js";
import type { BufferedReading, ReadingLog } from "../reporting/buffer.js";
import type { ReportOffer } from "../reporting/offer.js";
import type { StandingRequest } from "../reporting/standing-request.js";
import type { Subscription } from "../reporting/subscription.js";

export interface VenRegistration {
  /** Absent for a VEN that was registered out of band. */
  registrationID?: string;
  venID: string;
  vtnID: string;
  /** The oadrTransportAddress that was registered. */
  address?: string;
  /** In milliseconds: how often the VTN asks a VEN that pulls to poll. */
  pollPeriod?: number;
}

export interface KnownEvent {
  event: EventVersion;
  /** The venID under which it came. */
  venID: string;
  /** Rule 42: that of the last distribution to hold the event. Every later response repeats it. */
  requestID: string;
  optType: OptType;
  /** Rule 30: this VEN's random delay, in milliseconds. */
  offset: number;
  /** Rule 65: when a cancelled event stops. */
  stopAt?: number;
  /** When the VEN learnt that it was cancelled, or that the VTN no longer has it. */
  goneAt?: number;
  /** A later modification was refused. That told the VTN that the VEN is out, so this one no longer runs. */
  superseded?: boolean;
}

/** An oadrCreateOpt or oadrCancelOpt that the VTN has not acknowledged. */
export type OwedOpt = { opt: EventOpt | OptSchedule; modificationNumber?: number } | { cancel: string };

export interface VtnReportState {
  offers: ReportOffer[];
  requests: StandingRequest[];
  subscriptions: Subscription[];
}

export interface VenState {
  registration?: VenRegistration;
  /** The map that came with it. */
  groups?: ResourceGroup[];
  events: KnownEvent[];
  /** Responses that the VTN has not acknowledged, at most one for each event. */
  owedResponses: EventResponse[];
  /** The events that the device has opted out of by itself. These and `opts` outlast the event's copy, until `until`. */
  declined: { eventID: string; until?: number }[];
  opts: (EventOpt & { until?: number })[];
  schedules: (OptSchedule & { cancelledAt?: number })[];
  owedOpts: OwedOpt[];
  /** The resources and signals whose start the device has been told of, and not their end. */
  steering: string[];
  vtnReports: VtnReportState;
  /** Of the VTN's recent signatures. */
  nonces?: { key: string; expiresAt: number /** A distribution's timestamp. */; distributedAt?: number }[];
}

export const STATE_FORMAT = 1;

/** A VEN's state as a store sees it: plain JSON, to be kept whole. Its other keys are the VEN's own affair. */
export interface SavedVenState {
  format: number;
}

export interface VenStore extends ReadingLog {
  /** Undefined for a VEN that has never run. */
  load(): Promise<SavedVenState | undefined>;
  /** Resolves once the state is on disk. It is not called again before then. */
  save(state: SavedVenState): Promise<void>;
  /** Keeps a signed distribution exactly as it came (8.2). */
  keepProof?(bytes: Uint8Array, at: number): Promise<void>;
  /** The VEN has stopped, or has failed to start. */
  close?(): Promise<void>;
}

/** A store that lasts as long as the process, for tests and simulations. */
export function memoryVenStore(): VenStore {
  let saved: string | undefined;
  let readings: BufferedReading[] = [];
  return {
    load: async () => saved && JSON.parse(saved),
    save: async (state) => {
      saved = JSON.stringify(state);
    },
    loadReadings: async () => [...readings],
    appendReadings: async (added) => {
      for (const reading of added) readings.push(reading);
    },
    replaceReadings: async (all) => {
      readings = [...all];
    },
  };
}
