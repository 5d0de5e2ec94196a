// OpenADR 1.0 messages as text, and what comes back as plain values. Neither uses the gateway's own tables.
import { existsSync, readFileSync } from "node:fs";
import { XMLParser } from "fast-xml-parser";
import { parseXml } from "../../../src/xml/parse.js";
import { writeSubtree } from "../../../src/xml/write.js";
import { sharedPath, xsdErrorsIn } from "../../support/xsd.js";
import { xml } from "../cim/messages.js";

const BASE = "http://osgug.ucaiug.org/ns/2010/06/wsoadr";
const HEADER = "http://osgug.ucaiug.org/2010/06/schema/header";
export const SOAP = {
  1.1: "http://schemas.xmlsoap.org/soap/envelope/",
  1.2: "http://www.w3.org/2003/05/soap-envelope",
};

export const nounOf = (operation) => operation.replace(/^[A-Z][a-z]+/, "");

/** Each field's element, with this default namespace. */
const within = (namespace, fields) =>
  Object.entries(fields)
    .flatMap(([name, values]) => [values ?? []].flat().map((value) => xml({ [name]: value })))
    .map((element) => element.replace(">", ` xmlns="${namespace}">`))
    .join("");

export function message(operation, payload, { soap = "1.1", ...header } = {}) {
  const parts = `<Header>${within(HEADER, header)}</Header><Payload>${within(`${BASE}/${nounOf(operation)}`, payload)}</Payload>`;
  const content = `<m:${operation} xmlns:m="${BASE}/schema/message">${parts}</m:${operation}>`;
  return `<s:Envelope xmlns:s="${SOAP[soap]}"><s:Body>${content}</s:Body></s:Envelope>`;
}

const parser = new XMLParser({
  removeNSPrefix: true,
  parseTagValue: false,
  htmlEntities: true,
  isArray: (name, path) => name === "String" || name === "Status" || String(path).endsWith("Reply.ID"),
});

/** The content of the SOAP body. */
export const read = (text) => Object.values(parser.parse(text).Envelope.Body)[0];

export const optOutsIn = (messages) => messages.flatMap(({ Payload }) => Payload.String?.join(" ") ?? []);
export const statusesIn = (messages) => messages.flatMap(({ Payload }) => Payload.Status ?? []);

export const EPRI_WSDL = sharedPath("schemas", "openadr-1.0", "SendDREventOptOut", "SendDREventOptOut.wsdl");
export const hasEpri = existsSync(EPRI_WSDL);

/** The schema in EPRI's WSDL, which imports those of the header, the reply and the opt-out. */
function epriSchema() {
  const wsdl = readFileSync(EPRI_WSDL, "utf8");
  const prefixes = wsdl.match(/xmlns:(xs|type\w+)="[^"]*"/g).join(" ");
  return /<xs:schema.*<\/xs:schema>/s.exec(wsdl)[0].replace("<xs:schema", `<xs:schema ${prefixes}`);
}

/** What EPRI's schemas find wrong with a reply, a fault's detail or an opt-out, or with any other message's header. */
export function schemaErrors(text) {
  if (!hasEpri) return [];
  const [content] = parseXml(Buffer.from(text)).root.children.at(-1).children;
  const judged = content.name === "Fault" ? content.children.at(-1).children[0] : content;
  const isFixed = ["Reply", "CreatedDREventOptOut"].includes(judged.name);
  const subject = isFixed ? judged : { ...judged.children[0], ns: HEADER, name: "MessageHeader" };
  return xsdErrorsIn(writeSubtree(subject), EPRI_WSDL, epriSchema);
}
