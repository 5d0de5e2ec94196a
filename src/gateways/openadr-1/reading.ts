// Which operation a message is, and what its header says.
import { Decoder } from "../../xml/decode.js";
import { quote, XmlError } from "../../xml/error.js";
import type { XmlElement } from "../../xml/parse.js";
import { listOf } from "../../xml/simple-types.js";
import { refuse } from "./call.js";
import { type Definition, type Operation, SERVICES } from "./catalogue.js";
import { type Header, MESSAGES } from "./schema/message.js";

export function operationOf({ name, operations }: Definition, root: XmlElement): Operation {
  const isIt = ({ message }: Operation): boolean => message.key === root.name;
  const operation = operations.find(isIt);
  if (operation) return operation;
  const other = SERVICES.find((each) => each.operations.some(isIt));
  if (other) refuse("2.5", `${root.name} is an operation of ${other.name}, and this is the address of ${name}.`);
  const known = listOf(operations.map(({ message }) => message.key));
  return refuse("5.10", `${quote(root.name)} is not carried out. ${name} takes ${known}.`);
}

/** An empty Asset, say, would otherwise count as none, and a cancellation with none is for everyone. */
function refuseEmpty(deviation: string, { name, line }: XmlElement): void {
  if (deviation === "empty-optional") throw new XmlError(`${name} is empty. Fill it in, or leave it out.`, { line });
}

export function readMessage(
  { message }: Operation,
  root: XmlElement,
): { header: Header; payload: unknown; isTest: boolean } {
  const { Header: header, Payload: payload } =
    new Decoder(new Map(), refuseEmpty).decode(message, root) ??
    refuse("1.8", `${root.name} has to be in the namespace "${MESSAGES}".`);
  // "create" and "created" both fit CreatedDRAsset.
  const stem = header.verb?.trim().toLowerCase().slice(0, 5) ?? "";
  if (!root.name.toLowerCase().startsWith(stem))
    refuse("2.9", `The Header's verb is ${quote(header.verb ?? "")}, and the operation is ${root.name}.`);
  return { header, payload: payload ?? refuse("1.7", "The message has no Payload."), isTest: isTest(header) };
}

/** To guess would run a test on real load, or lose a real event. */
function isTest({ testDataIndicator = "" }: Header): boolean {
  const text = testDataIndicator.trim();
  if (/^(true|1|y|yes|test)$/i.test(text)) return true;
  if (/^(false|0|n|no|)$/i.test(text)) return false;
  return refuse("1.8", `Expected true or false as the testDataIndicator, but found ${quote(text)}.`);
}
