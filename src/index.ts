// "openadr-xmpp": the VTN, the payload codec, and everything in "openadr-xmpp/ven".
export * from "./device/index.js";
export { type Decoded, decodePayload, encodePayload } from "./protocol/codec.js";
export type { Log } from "./protocol/log.js";
export type { Payload, PayloadOf } from "./protocol/schema/payload.js";
export { openSqliteStore } from "./store/sql/sqlite.js";
export { MemoryNetwork } from "./transport/memory/network.js";
export type { Peer, VtnListener, VtnTransport } from "./transport/transport.js";
export { type XmppVtnOptions, XmppVtnTransport } from "./transport/xmpp/vtn-transport.js";
export type { VtnNotifications } from "./vtn/context.js";
export type { EnrolmentRequest } from "./vtn/enrolment.js";
export type { EventChange, EventRequest } from "./vtn/event-request.js";
export type { EventView } from "./vtn/event-view.js";
export type { ReportRequest } from "./vtn/report-requests.js";
export type { ReadingView } from "./vtn/report-view.js";
export type { VtnStore } from "./vtn/store.js";
export type { VenView } from "./vtn/ven-view.js";
export { type ReadingFilter, Vtn, type VtnOptions } from "./vtn/vtn.js";
export { XmlError } from "./xml/error.js";
