import { Decoder } from "../../xml/decode.js";
import { encode } from "../../xml/encode.js";
import { XmlError } from "../../xml/error.js";
import type { XmlElement } from "../../xml/parse.js";
import type { Part } from "../../xml/schema.js";
import { ENVELOPES, type Envelope, type Header, type Message, MIXED } from "./schema/envelope.js";
import { REVISIONS, type Revision } from "./schema/parts.js";

const ROOTS = ["RequestMessage", "ResponseMessage", "EventMessage", "Message"] as const;

/** What the decoder tolerates in OpenADR, such as xsi:schemaLocation, is usual in CIM. */
const decode = <T>(part: Part<string, T>, element: XmlElement): T | undefined =>
  new Decoder(new Map(), () => {}).decode(part, element);

/** Undefined for an element that is no envelope. */
export function revisionOf({ ns }: XmlElement): Revision | undefined {
  return REVISIONS.find((revision) => ENVELOPES[revision].uri === ns);
}

/** By itself, so that a message whose payload is refused can still be answered. Throws an `XmlError`. */
export function decodeHeader(root: XmlElement, revision: Revision): Header | undefined {
  const [first] = root.children;
  return first && decode(ENVELOPES[revision].header, first);
}

/** Throws an `XmlError` that gives the line, the path and what was expected. */
export function decodeMessage(root: XmlElement, revision: Revision): Message {
  const name = ROOTS.find((each) => each === root.name);
  if (!name) throw new XmlError(`Expected ${ROOTS.join(", or ")}, but found ${root.name}.`, { line: root.line });
  return inEither(revision, (envelope) => decode<Message>(envelope[name], root) as Message);
}

/** A payload or a filter with no envelope, by its element's name. Undefined for one that has no table. */
export function decodeBare(root: XmlElement): Record<string, unknown> | undefined {
  return inEither("2013", ({ bare }) => {
    const value = bare.map((part) => decode<unknown>(part, root)).find((each) => each !== undefined);
    return value === undefined ? undefined : { [root.name]: value };
  });
}

function inEither<T>(revision: Revision, read: (envelope: Envelope) => T): T {
  try {
    return read(ENVELOPES[revision]);
  } catch (error) {
    try {
      return read(MIXED[revision]);
    } catch {
      throw error;
    }
  }
}

/** One with a Reply is a response, one with a Request or a present verb a request, and any other an event. */
export function encodeMessage(message: Message, revision: Revision): string {
  const isEvent = /ed$/.test(message.Header.Verb);
  const name = message.Reply ? "ResponseMessage" : isEvent ? "EventMessage" : "RequestMessage";
  return encode<Message>(ENVELOPES[revision][name] as Part<string, Message>, message);
}
