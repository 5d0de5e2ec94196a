// "openadr-xmpp/ven": what a device needs. It loads no server code and no native module.

export type { TraceEntry } from "../exchange/exchange.js";
export type { SignaturePolicy } from "../exchange/signing.js";
export type { Clock } from "../protocol/clock.js";
export { OadrError } from "../protocol/errors.js";
export type { EventVersion, Signal } from "../protocol/event.js";
export type { ResourceGroup } from "../protocol/group-map.js";
export { ResponseCode, ResponseError } from "../protocol/responses.js";
export type { OptType } from "../protocol/schema/common.js";
export type { SignalType } from "../protocol/schema/event.js";
export type { OptReason } from "../protocol/schema/opt.js";
export type { DataQuality, ResourceStatus } from "../protocol/schema/stream.js";
export type { Target } from "../protocol/schema/target.js";
export type { BufferedReading } from "../reporting/buffer.js";
export type { DataPoint, ReportDeclaration } from "../reporting/declaration.js";
export type { Measurement, ReadMeter } from "../reporting/measurement.js";
export type { ReportOffer } from "../reporting/offer.js";
export type { ReadingInIso } from "../reporting/reading-in-iso.js";
export type { Recording } from "../reporting/source.js";
export type { ReportRequestFields } from "../reporting/standing-request.js";
export { VenFiles } from "../store/files/ven-files.js";
export { type HttpVenOptions, HttpVenTransport } from "../transport/http/ven-transport.js";
export type { ListedServer } from "../transport/options.js";
export {
  type Outcome,
  type Reply,
  type Service,
  TransportError,
  type VenListener,
  type VenTransport,
} from "../transport/transport.js";
export { type XmppVenOptions, XmppVenTransport } from "../transport/xmpp/ven-transport.js";
export type { SignalChange } from "../ven/announcer.js";
export type { VenNotifications } from "../ven/context.js";
export type { Phase, VenEvent } from "../ven/known-event.js";
export type { Device, SupportedSignal, VenOptions, VenResource } from "../ven/options.js";
export type { OptQualifiers, ScheduleRequest } from "../ven/opts.js";
export type { VenSignatureOptions } from "../ven/signatures.js";
export { memoryVenStore, type SavedVenState, type VenRegistration, type VenStore } from "../ven/store.js";
export type { ActiveSignal, NextChange } from "../ven/timeline.js";
export { Ven } from "../ven/ven.js";
export type { TransportChoice } from "./bundle.js";
export { type OpenVenOptions, openVen } from "./open-ven.js";
