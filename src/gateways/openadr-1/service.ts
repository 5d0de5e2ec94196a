// From a message's bytes to its reply's, at one service's address.
import type { Log } from "../../protocol/log.js";
import { isoTime } from "../../protocol/time.js";
import { encode } from "../../xml/encode.js";
import { parseXml, type XmlElement } from "../../xml/parse.js";
import { boolean, dateTimeText, decimal, unsignedInt } from "../../xml/simple-types.js";
import type { Answer } from "../https-port.js";
import type { Caller, Service } from "../listener.js";
import { digest, doOnce } from "../receipts.js";
import { asText, codeOfStatus, Refusal, refusalOf } from "../refusal.js";
import { describeReplyCode } from "../reply-codes.js";
import { contentTypeOf, inSoap, type SoapVersion, soapBodyOf, soapFault, soapVersionOf, wsdlOf } from "../soap.js";
import { integer } from "../vocabulary.js";
import { type Outcome, type Parts, receiptsIn, refuse } from "./call.js";
import { actionOf, type Definition, namespaceOf } from "./catalogue.js";
import { operationOf, readMessage } from "./reading.js";
import { duration } from "./schema/events.js";
import { REPLY, type Reply } from "./schema/message.js";

const BUILT_IN = new Map(
  Object.entries({ boolean, dateTime: dateTimeText, decimal, duration, integer, unsignedInt }).map(([name, type]) => [
    type,
    name,
  ]),
);

/** After these the same message may succeed. */
const isOurs = ({ code }: Refusal): boolean => code.startsWith("4.");

export class WebService implements Service {
  readonly path: string;

  constructor(
    private readonly definition: Definition,
    private readonly parts: Parts,
    private readonly log: Log,
  ) {
    this.path = `/openadr1/${definition.name}`;
  }

  wsdl(address: string): string {
    const { name, isOneWay, isOutgoing } = this.definition;
    const operations = this.definition.operations.map(({ message }) => ({
      name: message.key,
      action: actionOf(name, message.key),
      input: message,
      ...(!isOneWay && { output: REPLY, fault: REPLY }),
    }));
    return wsdlOf(namespaceOf(name), [{ name, address: isOutgoing ? undefined : address, operations }], BUILT_IN);
  }

  refusal(status: number, reason: string): Answer {
    return { ...this.fault("1.1", new Refusal(codeOfStatus(status), reason)), status };
  }

  async answer(bytes: Uint8Array, caller: Caller): Promise<Answer> {
    let soap: SoapVersion = "1.1";
    try {
      const envelope = parseXml(bytes).root;
      soap = soapVersionOf(envelope) ?? refuse("1.8", `Expected a SOAP Envelope, but found ${envelope.name}.`);
      const outcome = await this.serve(soapBodyOf(envelope), caller);
      return this.definition.isOneWay ? this.accepted(outcome) : this.reply(soap, replyFor(outcome));
    } catch (error) {
      const refusal = refusalOf(error, this.log, "An OpenADR 1.0 message");
      const isFault = this.definition.isOneWay || refusal.code === "1.8" || isOurs(refusal);
      // The sender of a one-way message may not look at the answer.
      if (this.definition.isOneWay)
        this.log.warn(
          { caller: caller.name },
          `${this.definition.name} has refused a message. ${asText(refusal.message)}`,
        );
      return isFault ? this.fault(soap, refusal) : this.reply(soap, refusalFor(refusal));
    }
  }

  private serve(root: XmlElement, caller: Caller): Promise<Outcome> {
    const { vtn, store, clock } = this.parts;
    const operation = operationOf(this.definition, root);
    const { header, payload, isTest } = readMessage(operation, root);
    if (caller.access !== "write") refuse("7.5", `${JSON.stringify(caller.name)} may only read.`);
    const messageID = header.ID?.trim() || undefined;
    const asked = digest(root.name, isTest, payload);
    const message = { caller: caller.name, known: messageID, knownAs: "ID", asked, at: clock.now() };
    const call = { ...this.parts, caller: caller.name, messageID, isTest };
    return caller.audited(`openadr1 ${root.name}`, { header, payload }, () =>
      vtn.transaction((draft) =>
        doOnce(receiptsIn(store), draft, message, () => operation.run({ ...call, draft }, payload)),
      ),
    );
  }

  /** A one-way operation's answer has no envelope, so its warnings go in a header and in the log. */
  private accepted({ ids, warnings }: Outcome): Answer {
    const answer = { status: 202, type: "text/plain", body: "" };
    if (warnings.length === 0) return answer;
    const text = asText(warnings.join(" "));
    this.log.warn({ ids }, `${this.definition.name} has taken a message, with a warning. ${text}`);
    return { ...answer, headers: { warning: `299 - ${JSON.stringify(text.replace(/[^ -~]/g, "?"))}` } };
  }

  private encoded(reply: Reply): string {
    return encode(REPLY, { creationTime: isoTime(this.parts.clock.now()), ...reply });
  }

  private reply(soap: SoapVersion, reply: Reply): Answer {
    return { status: 200, type: contentTypeOf(soap), body: inSoap(soap, this.encoded(reply)) };
  }

  private fault(soap: SoapVersion, refusal: Refusal): Answer {
    const body = soapFault(soap, asText(refusal.message), this.encoded(refusalFor(refusal)), isOurs(refusal));
    return { status: soap === "1.1" || isOurs(refusal) ? 500 : 400, type: contentTypeOf(soap), body };
  }
}

/** A reply has room for one Error. */
function replyFor({ ids, warnings, isPartial }: Outcome): Reply {
  const note = {
    code: isPartial ? "0.2" : "0.0",
    details: asText([...new Set(warnings)].join(" ")),
    level: "WARNING",
  } as const;
  return {
    ID: ids,
    replyCode: "OK",
    result: isPartial ? "PARTIAL" : "OK",
    Error: warnings.length > 0 ? note : undefined,
  };
}

function refusalFor({ code, message }: Refusal): Reply {
  const fatal = { code, details: asText(message), level: "FATAL", reason: describeReplyCode(code) } as const;
  return { replyCode: code, result: "FAILED", Error: fatal };
}
