// "openadr-xmpp/ven": what a device needs. It loads no server code and no native module.
export type { SignaturePolicy } from "../exchange/signing.js";
export type { Clock } from "../protocol/clock.js";
export { OadrError } from "../protocol/errors.js";
export type { EventVersion, Signal } from "../protocol/event.js";
export type { ResourceGroup } from "../protocol/group-map.js";
export { ResponseCode, ResponseError } from "../protocol/responses.js";
export type { OptType } from "../protocol/schema/common.js";
export type { ResourceStatus } from "../protocol/schema/stream.js";
export type { BufferedReading } from "../reporting/buffer.js";
export type { DataPoint, ReportDeclaration } from "../reporting/declaration.js";
export type { Measurement, Meter } from "../reporting/measurement.js";
export type { Recording } from "../reporting/source.js";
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
export type { VenEvent } from "../ven/known-event.js";
export type { Device, VenOptions, VenResource } from "../ven/options.js";
export type { OptQualifiers, ScheduleRequest } from "../ven/opts.js";
export type { VenSignatureOptions } from "../ven/signatures.js";
export { memoryVenStore, type VenState, type VenStore } from "../ven/store.js";
export type { ActiveSignal, NextChange } from "../ven/timeline.js";
export { Ven } from "../ven/ven.js";
export { type OpenVenOptions, openVen } from "./open-ven.js";
