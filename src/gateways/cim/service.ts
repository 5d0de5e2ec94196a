// From a message's bytes to its reply's.

import type { Log } from "../../protocol/log.js";
import { encode } from "../../xml/encode.js";
import { parseXml, type XmlElement } from "../../xml/parse.js";
import { boolean, dateTimeText, decimal, float } from "../../xml/simple-types.js";
import { childOf } from "../../xml/tree.js";
import type { Answer } from "../https-port.js";
import type { Caller, Service } from "../listener.js";
import { asText, codeOfStatus, refusalOf } from "../refusal.js";
import {
  contentTypeOf,
  inSoap,
  refusalInAnswer,
  type SoapVersion,
  soapBodyOf,
  soapFault,
  soapVersionOf,
  wsdlOf,
} from "../soap.js";
import { integer } from "../vocabulary.js";
import { type Call, CimError, type Gateway, type Outcome, refuse } from "./call.js";
import { decodeBare, decodeHeader, decodeMessage, encodeMessage, revisionOf } from "./codec.js";
import { isTest } from "./controls/cancel.js";
import { checkPayloadIs, handlerOf, NOUNS, writeInSet } from "./nouns.js";
import { once } from "./receipts.js";
import { refusalFor, replyFor, responseTo } from "./reply.js";
import { ENVELOPES, type Header, type Message } from "./schema/envelope.js";
import type { Revision } from "./schema/parts.js";

const BUILT_IN = new Map(
  Object.entries({ boolean, dateTime: dateTimeText, decimal, float, integer }).map(([name, type]) => [type, name]),
);
/** Those after which the same message may succeed. */
const STATUSES: Record<string, number> = { "4.2": 503, "4.3": 500, "7.5": 403 };

const operationsIn = (root: XmlElement): XmlElement[] =>
  childOf(childOf(root, "Payload"), "OperationSet")?.children.filter(({ name }) => name === "Operation") ?? [];
const operationIdOf = (operation: XmlElement): number | undefined =>
  integer.parse(childOf(operation, "operationId")?.text.trim() ?? "", () => {});

export class CimService implements Service {
  readonly path = "/cim";

  constructor(
    private readonly gateway: Gateway,
    private readonly log: Log,
  ) {}

  wsdl(address: string, query: URLSearchParams): string {
    const {
      RequestMessage,
      EventMessage,
      ResponseMessage: output,
    } = ENVELOPES[query.get("revision") === "epri" ? "epri" : "2013"];
    const services = [
      { name: "HeadEnd", address, operations: [{ name: "Request", input: RequestMessage, output }] },
      { name: "Subscriber", operations: [{ name: "PublishEvent", input: EventMessage, output }] },
    ];
    return wsdlOf("urn:openadr-xmpp:cim:1", services, BUILT_IN);
  }

  refusal(status: number, reason: string): Answer {
    return { ...fault(undefined, new CimError(codeOfStatus(status), reason)), status };
  }

  async answer(bytes: Uint8Array, caller: Caller): Promise<Answer> {
    let soap: SoapVersion | undefined;
    let opened: { root: XmlElement; revision: Revision; header: Header };
    try {
      const outer = parseXml(bytes).root;
      soap = soapVersionOf(outer);
      opened = open(soap ? soapBodyOf(outer) : outer);
    } catch (error) {
      return fault(soap, this.asCimError(error));
    }
    const { root, revision, header } = opened;
    const respond = (message: Message, status = 200): Answer => ({
      status,
      type: contentTypeOf(soap),
      body: inSoap(soap, encodeMessage(message, revision)),
    });
    try {
      const outcome = await this.serve(opened, caller);
      return respond(responseTo(header, this.gateway, replyFor(outcome), outcome));
    } catch (cause) {
      const error = this.asCimError(cause);
      const reply = refusalFor(
        error,
        operationsIn(root).flatMap((each) => operationIdOf(each) ?? []),
      );
      // SOAP keeps its statuses for faults.
      return respond(responseTo(header, this.gateway, reply), soap ? 200 : STATUSES[error.code]);
    }
  }

  private async serve({ root, revision, header }: ReturnType<typeof open>, caller: Caller): Promise<Outcome> {
    const { Verb, Noun } = header;
    // What is malformed is named as that, whether or not it would be taken.
    const decoded = Object.hasOwn(NOUNS, Noun) && Noun !== "OperationSet" ? decodeMessage(root, revision) : undefined;
    const handler = handlerOf(Verb, Noun);
    if ("write" in handler && caller.access !== "write") refuse("7.5", `${JSON.stringify(caller.name)} may only read.`);
    for (const operation of Noun === "OperationSet" ? operationsIn(root) : []) checkOperation(operation);
    const { Request: request = {}, Payload: payload = {} } = decoded ?? decodeMessage(root, revision);
    const { StartTime: _, EndTime: __, Option: ___, ID: ____, ...filters } = request;
    checkPayloadIs("read" in handler ? `Get${Noun}` : Noun, { ...payload, ...filters });
    const call: Call = { ...this.gateway, caller: caller.name, revision, header, request, payload };
    if ("read" in handler) return withNoteOnAsync(header, await handler.read(call));
    if (isTest(call) && Noun !== "EndDeviceControls")
      refuse("5.10", `A VTN has no ${header.Context} copy of its data, so nothing was changed.`);
    const write = (): Promise<Outcome> => this.gateway.vtn.transaction((draft) => once(call, draft, handler.write));
    return withNoteOnAsync(header, await caller.audited(`cim ${Verb} ${Noun}`, { header, request, payload }, write));
  }

  private asCimError(error: unknown): CimError {
    if (error instanceof CimError) return error;
    const { code, message } = refusalOf(error, this.log, "A CIM message");
    return new CimError(code, message);
  }
}

function open(root: XmlElement): { root: XmlElement; revision: Revision; header: Header } {
  const revision = revisionOf(root);
  if (!revision) {
    decodeBare(root);
    refuse(
      "1.5",
      `${root.name} has no envelope. Put it in a RequestMessage of "${ENVELOPES["2013"].uri}", with a Header.`,
    );
  }
  const given = childOf(root, "Header");
  if (!given) refuse("1.5", "The message has no Header.");
  for (const [name, code] of [
    ["Verb", "1.3"],
    ["Noun", "1.1"],
  ] as const)
    if (!childOf(given, name)) refuse(code, `The Header has no ${name}.`);
  const header =
    decodeHeader(root, revision) ?? refuse("1.8", "The Header has to come first, in the envelope's namespace.");
  return { root, revision, header: { ...header, Verb: header.Verb.trim(), Noun: header.Noun.trim() } };
}

/** Before the set is decoded, since a noun that is refused has no table. */
function checkOperation(operation: XmlElement): void {
  try {
    writeInSet(childOf(operation, "verb")?.text, childOf(operation, "noun")?.text);
  } catch (error) {
    if (error instanceof CimError) error.operationId = operationIdOf(operation);
    throw error;
  }
}

function withNoteOnAsync({ AsyncReplyFlag, ReplyAddress }: Header, outcome: Outcome): Outcome {
  if (!AsyncReplyFlag && ReplyAddress === undefined) return outcome;
  const details =
    "This is the whole reply. Nothing is sent to a ReplyAddress: events go to the operator's subscribers.";
  return { ...outcome, notes: [...(outcome.notes ?? []), { code: "0.0", level: "WARNING", details }] };
}

/** For a message whose header cannot be answered. */
function fault(soap: SoapVersion | undefined, error: CimError): Answer {
  const message = encode(ENVELOPES["2013"].FaultMessage, { Reply: refusalFor(error) });
  const status = soap === "1.1" ? 500 : 400;
  return { status, type: contentTypeOf(soap), body: soap ? soapFault(soap, asText(error.message), message) : message };
}

/** Why a subscriber's answer is a refusal, though its status is 2xx. */
export const refusalIn = refusalInAnswer((root) => {
  const reply = childOf(root, "Reply");
  const [code, details] = ["code", "details"].map((name) => childOf(childOf(reply, "Error"), name)?.text.trim() ?? "");
  return /^(FAILED|ERROR)$/.test(childOf(reply, "Result")?.text.trim() ?? "")
    ? `It answered FAILED. ${code} ${details}`
    : undefined;
});
