// CIM messages as text, and what comes back as plain values. Neither uses the gateway's own tables.
import { XMLParser } from "fast-xml-parser";
import { hasSchemas, xsdErrors } from "../../support/xsd.js";

export const ENVELOPE = {
  "2013": "http://iec.ch/TC57/2011/schema/message",
  epri: "http://www.iec.ch/TC57/2011/schema/message",
};

const escaped = (value) => String(value).replace(/[&<>"]/g, (each) => `&#${each.charCodeAt(0)};`);

/** A list repeats its element, `ref` is an attribute, and `raw` is XML. */
export function xml(fields) {
  const element = (name, value) => {
    if (name === "raw") return value;
    if (typeof value !== "object") return `<${name}>${escaped(value)}</${name}>`;
    return value.ref ? `<${name} ref="${escaped(value.ref)}"/>` : `<${name}>${xml(value)}</${name}>`;
  };
  return Object.entries(fields)
    .flatMap(([name, values]) => [values ?? []].flat().map((value) => element(name, value)))
    .join("");
}

export const profile = (noun, fields) => `<${noun} xmlns="http://iec.ch/TC57/2011/${noun}#">${xml(fields)}</${noun}>`;

export function message(Verb, Noun, { header = {}, request, payload, revision = "2013" } = {}) {
  const parts = xml({ Header: { Verb, Noun, ...header }, Request: request, Payload: payload && { raw: payload } });
  return `<RequestMessage xmlns="${ENVELOPE[revision]}">${parts}</RequestMessage>`;
}

export const order = (verb, noun, fields, more = {}) =>
  message(verb, noun, { payload: profile(noun, fields), ...more });
export const query = (noun, filter, { request, ...more } = {}) =>
  message("get", noun, { request: { ...request, raw: profile(`Get${noun}`, filter) }, ...more });

export const named = (name, type = undefined) => ({ Names: { name, NameType: type && { name: type } } });

/** In the order of the schema. */
export function control(ref, { EndDevices, EndDeviceGroups, timing, UsagePointGroups, UsagePoints, ...first }) {
  const addresses = { EndDeviceGroups, EndDevices, primaryDeviceTiming: timing, UsagePointGroups, UsagePoints };
  return { ...first, EndDeviceControlType: { ref }, ...addresses };
}

export const controls = (EndDeviceControl, more = {}) =>
  order("create", "EndDeviceControls", { EndDeviceControl }, more);

const LISTS =
  /^(Error|ID|Names|Property|EndDevice(|s|Event|Control|Group|EventDetails)|MeterReading|Readings|IntervalBlocks|IntervalReadings|ReadingQualities|UsagePoints|UsagePointGroup)$/;
const parser = new XMLParser({
  removeNSPrefix: true,
  ignoreAttributes: false,
  attributeNamePrefix: "",
  parseTagValue: false,
  htmlEntities: true,
  isArray: (name) => LISTS.test(name),
});

/** The message's content, out of SOAP if it is in that. */
export function read(text) {
  const { "?xml": _, Envelope, ...bare } = parser.parse(text);
  return Object.values(Envelope?.Body ?? bare)[0];
}

export const codesIn = ({ Reply }) => [Reply.Result, ...Reply.Error.map(({ code }) => code)];
export const eventsIn = (messages) => messages.flatMap(({ Payload }) => Payload.EndDeviceEvents?.EndDeviceEvent ?? []);

/** Each as `[source, ReadingType, timeStamp, value]`. */
export const readingsIn = ({ Payload }) =>
  (Payload.MeterReadings?.MeterReading ?? []).flatMap(({ Readings = [], IntervalBlocks = [] }) =>
    [
      ...Readings,
      ...IntervalBlocks.flatMap(({ IntervalReadings, ReadingType }) =>
        IntervalReadings.map((each) => ({ ...each, ReadingType })),
      ),
    ].map(({ source, ReadingType, timeStamp, value }) => [source, ReadingType.ref, timeStamp, value]),
  );

const SCHEMAS = {
  "2013": {
    EndDeviceControls: "cim-2013/EndDeviceControls.partial.xsd",
    EndDeviceEvents: "cim-2013/EndDeviceEvents.xsd",
    MeterReadings: "cim-2013/MeterReadings.xsd",
  },
  epri: Object.fromEntries(
    ["EndDeviceControls", "EndDeviceEvents", "MeterReadings", "MeterReadSchedule"].map((noun) => [
      noun,
      `cim-epri/${noun}.xsd`,
    ]),
  ),
};

/** A reply repeats the caller's noun. EPRI's list lacks two of the standard's, and those that tests make up. */
const UNLISTED_NOUN = /Noun'.*The value '(OperationSet|ObjectNamesConfig|constructor|OpenADE)'/;

/** libxml2's verdict on a message that we send. Only EPRI's envelope has a schema, so the other is held to that too. */
export function schemaErrors(text) {
  if (!hasSchemas) return [];
  const [whole, , opening] = /<(msg:(?:Response|Event|Fault)Message)\b([^>]*)>.*<\/\1>/s.exec(text);
  const revision = opening.includes(ENVELOPE.epri) ? "epri" : "2013";
  const [payload = "", name, noun, attributes, content] =
    /<msg:Payload><(\w+:(\w+))([^>]*?)(?:\/>|>(.*)<\/\1>)<\/msg:Payload>/s.exec(whole) ?? [];
  // EPRI's FaultMessage is empty, so the Reply in ours is judged as a response's.
  const header = "<msg:Header><msg:Verb>reply</msg:Verb><msg:Noun>MeterConfig</msg:Noun></msg:Header>";
  const envelope = whole
    .replace(payload, "")
    .replace(ENVELOPE["2013"], ENVELOPE.epri)
    .replace(/^<msg:FaultMessage[^>]*>/, `$&${header}`)
    .replaceAll("msg:FaultMessage", "msg:ResponseMessage");
  const schema = SCHEMAS[revision][noun];
  return [
    ...xsdErrors(envelope, "cim-epri/Message.xsd").filter((error) => !UNLISTED_NOUN.test(error)),
    ...(schema ? xsdErrors(`<${name}${opening}${attributes}>${content ?? ""}</${name}>`, schema) : []),
  ];
}
