// The message envelope of IEC 61968-100.
import { anyElement, optional, sequence, type ValueOf, zeroOrMore } from "../../../xml/schema.js";
import { boolean, dateTimeText, enumeration, string } from "../../../xml/simple-types.js";
import { integer } from "../../vocabulary.js";
import * as configuration from "./configuration.js";
import { endDeviceControls, getEndDeviceControls } from "./controls.js";
import { endDeviceEvents, getEndDeviceEvents } from "./events.js";
import { Profile, type Revision } from "./parts.js";
import { getMeterReadings, getMeterReadSchedule, meterReadings, meterReadSchedule } from "./readings.js";

const NAMESPACES: Record<Revision, string> = {
  "2013": "http://iec.ch/TC57/2011/schema/message",
  epri: "http://www.iec.ch/TC57/2011/schema/message",
};

const FILTERS = [
  optional(getEndDeviceControls),
  optional(getEndDeviceEvents),
  optional(getMeterReadings),
  optional(getMeterReadSchedule),
  optional(configuration.getEndDeviceConfig),
  optional(configuration.getMeterConfig),
  optional(configuration.getUsagePointConfig),
  optional(configuration.getEndDeviceGroups),
  optional(configuration.getUsagePointGroups),
] as const;

const nounsIn = (revision: Revision) =>
  [
    optional(endDeviceControls(revision)),
    optional(endDeviceEvents),
    optional(meterReadings),
    optional(meterReadSchedule),
    optional(configuration.endDeviceConfig),
    optional(configuration.meterConfig),
    optional(configuration.usagePointConfig),
    optional(configuration.endDeviceGroups),
    optional(configuration.usagePointGroups),
    optional(configuration.masterDataLinkageConfig),
    optional(configuration.objectNamesConfig),
  ] as const;

/** `payloads` is the revision of what it carries, which is its own unless a sender has mixed the two. */
function envelopeIn(revision: Revision, payloads: Revision) {
  const e = new Profile("msg", NAMESPACES[revision]);
  const nouns = nounsIn(payloads);
  const header = e.one(
    "Header",
    sequence(
      e.one("Verb", string),
      e.one("Noun", string),
      e.maybe("Revision", string),
      e.maybe("ReplayDetection", sequence(e.one("Nonce", string), e.one("Created", dateTimeText))),
      e.maybe("Context", string),
      e.maybe("Timestamp", dateTimeText),
      e.maybe("Source", string),
      e.maybe("AsyncReplyFlag", boolean),
      e.maybe("ReplyAddress", string),
      e.maybe("AckRequired", boolean),
      ...e.unused("User"),
      ...e.each(string, "MessageID", "CorrelationID", "Comment"),
      e.many("Property", sequence(e.one("Name", string), e.maybe("Value", string))),
      zeroOrMore(anyElement(e.namespace, "lax")),
    ),
  );
  const request = e.maybe(
    "Request",
    sequence(
      ...e.each(dateTimeText, "StartTime", "EndTime"),
      e.many("Option", sequence(e.one("name", string), e.maybe("value", string))),
      e.many("ID", string),
      ...FILTERS,
    ),
  );
  const error = sequence(
    e.one("code", string),
    e.maybe("level", enumeration("string", "INFORM", "WARNING", "FATAL", "CATASTROPHIC")),
    ...e.each(string, "reason", "details"),
    ...e.unused("xpath stackTrace Location"),
    e.maybe(
      "object",
      sequence(
        e.mRID,
        e.many("Name", sequence(e.one("name", string), ...e.unused("NameType"))),
        e.maybe("objectType", string),
      ),
    ),
    ...e.unused("relatedObject ID relatedID"),
    e.maybe("operationId", integer),
  );
  const reply = e.one(
    "Reply",
    sequence(
      e.one("Result", enumeration("string", "OK", "PARTIAL", "FAILED")),
      e.many("Error", error),
      e.many("ID", string),
      ...e.unused("operationId"),
    ),
  );
  const operation = sequence(
    e.one("operationId", integer),
    ...e.each(string, "noun", "verb"),
    e.maybe("elementOperation", boolean),
    ...nouns,
  );
  const operationSet = sequence(
    ...e.each(boolean, "enforceMsgSequence", "enforceTransactionalIntegrity"),
    e.many("Operation", operation),
  );
  const payload = e.maybe(
    "Payload",
    sequence(...nouns, e.maybe("OperationSet", operationSet), ...e.each(string, "Compressed", "Format")),
  );
  return {
    uri: e.namespace.uri,
    header,
    /** Each payload and each filter, as a document of its own. */
    bare: [...nouns, ...FILTERS],
    RequestMessage: e.root("RequestMessage", sequence(header, request, payload)),
    ResponseMessage: e.root("ResponseMessage", sequence(header, reply, payload)),
    EventMessage: e.root("EventMessage", sequence(header, payload)),
    FaultMessage: e.root("FaultMessage", sequence(reply)),
    Message: e.root("Message", sequence(header, request, optional(reply), payload)),
  };
}

export type Envelope = ReturnType<typeof envelopeIn>;

export const ENVELOPES: Record<Revision, Envelope> = {
  "2013": envelopeIn("2013", "2013"),
  epri: envelopeIn("epri", "epri"),
};
/** Each revision's envelope around the other's payloads. */
export const MIXED: Record<Revision, Envelope> = {
  "2013": envelopeIn("2013", "epri"),
  epri: envelopeIn("epri", "2013"),
};

export type Message = ValueOf<Envelope["Message"]>;
export type Header = Message["Header"];
export type Request = NonNullable<Message["Request"]>;
export type Reply = NonNullable<Message["Reply"]>;
export type ReplyError = NonNullable<Reply["Error"]>[number];
export type Payload = NonNullable<Message["Payload"]>;
