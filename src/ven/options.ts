import type { Clock } from "../protocol/clock.js";
import type { EventVersion } from "../protocol/event.js";
import type { ResourceGroup } from "../protocol/group-map.js";
import type { OptType } from "../protocol/schema/common.js";
import type { SignalType } from "../protocol/schema/event.js";
import type { ResourceStatus } from "../protocol/schema/stream.js";
import type { Target } from "../protocol/schema/target.js";
import type { Resource } from "../protocol/targets.js";
import type { DataPoint, ReportDeclaration } from "../reporting/declaration.js";
import type { VenTransport } from "../transport/transport.js";
import type { VenSignatureOptions } from "./signatures.js";
import type { VenStore } from "./store.js";

/** A signal's name, or a name with the one type or unit that the device understands. */
export type SupportedSignal = string | { signalName: string; signalType?: SignalType; unit?: string };

export interface VenResource extends Resource {
  /** The signals that steer it, where they are fewer than the VEN's. */
  signals?: SupportedSignal[];
  /** Offers it in TELEMETRY_STATUS, with its resourceID as the rID. */
  status?(): ResourceStatus | Promise<ResourceStatus>;
}

/** What a device is and does. Whatever is left out, the VEN takes no exception to. */
export interface Device {
  venName?: string;
  /** 5.3: a VEN that reports and takes no events. */
  reportOnly?: boolean;
  /** At each start and each new connection, first ask with oadrQueryRegistration whether it is still registered. */
  probe?: boolean;
  signals?: SupportedSignal[];
  marketContexts?: string[];
  /** The names, beside its venID, by which a target reaches the whole VEN: a groupID, say. */
  targets?: Target;
  resources?: VenResource[];
  /** Real power and energy, offered as TELEMETRY_USAGE and HISTORY_USAGE. */
  meters?: DataPoint[];
  /** How often meters and statuses are read. The default is "1m". */
  sampleEvery?: string;
  /**
   * Any other reports: custom ones, forecasts, Green Button. A function is called at the start, whenever the VTN
   * changes the resource groups, and by `offerReports`.
   */
  reports?: ReportDeclaration[] | ((groups: ResourceGroup[], venID: string | undefined) => ReportDeclaration[]);
  /** The most that readings may take, as JSON. The default is 16 MiB, and the disk may hold twice that. */
  bufferBytes?: number;
  /**
   * Answers each new or modified event that fits. The default opts in. To choose the response code, throw a
   * `ResponseError`. Any other failure, or five seconds with no answer, opts out with 469, and it is asked again
   * in a minute.
   */
  decide?(event: EventVersion): OptType | Promise<OptType>;
}

export interface VenOptions extends Device {
  transport: VenTransport;
  store: VenStore;
  /** Where it is agreed beforehand. Otherwise the VEN keeps the one that it is given. */
  venID?: string;
  /** Where given, a VTN with any other is refused. */
  vtnID?: string;
  /** Rule 405: the VEN was registered by hand, with `venID` and `vtnID`, and does not register itself. */
  outOfBand?: boolean;
  /** For a transport that pulls: the period between polls, where that is longer than the VTN asks for. */
  pollMilliseconds?: number;
  /** The most that is added to that period at random, as a share of it. The default is 0.1. */
  pollJitter?: number;
  /** Refuse the deviations that are otherwise accepted. */
  strict?: boolean;
  /** Without this, nothing is signed and no signature is verified. */
  signatures?: VenSignatureOptions;
  clock?: Clock;
  /** Where the VEN's certificate begins, in milliseconds since the epoch. A clock that reads less has not been set. */
  validFrom?: number;
  /** Where it ends. The VEN warns of that from 30 days before. */
  validUntil?: number;
}
