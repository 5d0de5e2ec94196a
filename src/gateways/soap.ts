// Document-literal SOAP 1.1 and 1.2, and the WSDL that describes it.
import { XmlError } from "../xml/error.js";
import { parseXml, type XmlElement } from "../xml/parse.js";
import type { Part, SimpleType } from "../xml/schema.js";
import { escapeText } from "../xml/write.js";
import { schemasOf, tag } from "../xml/xsd.js";
import { asText } from "./refusal.js";

const ENVELOPES = {
  "1.1": "http://schemas.xmlsoap.org/soap/envelope/",
  "1.2": "http://www.w3.org/2003/05/soap-envelope",
};

export type SoapVersion = keyof typeof ENVELOPES;

export const contentTypeOf = (soap: SoapVersion | undefined): string =>
  `${soap === "1.1" ? "text/xml" : soap ? "application/soap+xml" : "application/xml"}; charset=utf-8`;

/** Undefined for an element that is no SOAP envelope. */
export function soapVersionOf({ ns, name }: XmlElement): SoapVersion | undefined {
  return name === "Envelope" ? (["1.1", "1.2"] as const).find((version) => ENVELOPES[version] === ns) : undefined;
}

/** The one element of its body. Throws an `XmlError`, also for a header that would have to be obeyed. */
export function soapBodyOf(envelope: XmlElement): XmlElement {
  const part = (name: string): XmlElement[] =>
    envelope.children.find((each) => each.ns === envelope.ns && each.name === name)?.children ?? [];
  const binding = part("Header").find(({ attributes }) =>
    attributes.some(
      ({ ns, name, value }) => ns === envelope.ns && name === "mustUnderstand" && /^(1|true)$/.test(value.trim()),
    ),
  );
  if (binding)
    throw new XmlError(`The SOAP header ${binding.name} has mustUnderstand, and is not understood here.`, {
      line: binding.line,
    });
  const [only, ...others] = part("Body");
  if (only && others.length === 0) return only;
  throw new XmlError("Expected a SOAP Body with one element in it.", { line: envelope.line });
}

/** Makes the judge of a subscriber's 2xx answer. `judge` says why a message that is no fault is a refusal. */
export function refusalInAnswer(
  judge: (root: XmlElement) => string | undefined,
): (answer: { body: Uint8Array }) => string | undefined {
  return ({ body }) => {
    try {
      const outer = parseXml(body).root;
      const root = soapVersionOf(outer) ? soapBodyOf(outer) : outer;
      const reason = root.name === "Fault" ? "It answered with a SOAP fault." : judge(root);
      return reason && asText(reason.trim());
    } catch {
      // A notification needs no answer.
      return undefined;
    }
  };
}

export function inSoap(version: SoapVersion | undefined, content: string): string {
  return version ? tag("soap:Envelope", { "xmlns:soap": ENVELOPES[version] }, tag("soap:Body", {}, content)) : content;
}

/** `detail` is XML. After a fault that `isOurs`, the same message may succeed. */
export function soapFault(version: SoapVersion, reason: string, detail: string, isOurs = false): string {
  const text = escapeText(reason);
  const parts =
    version === "1.1"
      ? [
          tag("faultcode", {}, isOurs ? "soap:Server" : "soap:Client"),
          tag("faultstring", {}, text),
          tag("detail", {}, detail),
        ]
      : [
          tag("soap:Code", {}, tag("soap:Value", {}, isOurs ? "soap:Receiver" : "soap:Sender")),
          tag("soap:Reason", {}, tag("soap:Text", { "xml:lang": "en" }, text)),
          tag("soap:Detail", {}, detail),
        ];
  return inSoap(version, tag("soap:Fault", {}, ...parts));
}

export interface SoapService {
  name: string;
  /** Absent for one that the other side provides. */
  address?: string;
  operations: readonly SoapOperation[];
}

export interface SoapOperation {
  name: string;
  /** Its SOAPAction, where that is not its name. */
  action?: string;
  input: Part;
  /** Absent for a one-way operation. */
  output?: Part;
  /** The detail of its faults. */
  fault?: Part;
}

/** One document with every schema in it. */
export function wsdlOf(
  namespace: string,
  services: readonly SoapService[],
  builtIn: ReadonlyMap<SimpleType<unknown>, string>,
): string {
  const roots = [
    ...new Set(
      services.flatMap(({ operations }) =>
        operations.flatMap(({ input, output, fault }) => [input, output ?? [], fault ?? []].flat()),
      ),
    ),
  ];
  const declarations = roots.flatMap(({ options }) => options);
  const attributes = {
    xmlns: "http://schemas.xmlsoap.org/wsdl/",
    "xmlns:soap": "http://schemas.xmlsoap.org/wsdl/soap/",
    "xmlns:own": namespace,
    ...Object.fromEntries(declarations.map(({ namespace: { prefix, uri } }) => [`xmlns:${prefix}`, uri])),
    targetNamespace: namespace,
  };
  const messages = declarations.map(({ name, namespace: { prefix } }) =>
    tag("message", { name }, tag("part", { name: "body", element: `${prefix}:${name}` })),
  );
  return tag(
    "definitions",
    attributes,
    tag("types", {}, ...schemasOf(roots, builtIn)),
    ...messages,
    ...[portTypeOf, bindingOf, serviceOf].flatMap((write) => services.map(write)),
  );
}

function portTypeOf({ name, operations }: SoapService): string {
  const each = operations.map(({ name, input, output, fault }) =>
    tag(
      "operation",
      { name },
      tag("input", { message: `own:${input.key}` }),
      output ? tag("output", { message: `own:${output.key}` }) : "",
      fault ? tag("fault", { name: "fault", message: `own:${fault.key}` }) : "",
    ),
  );
  return tag("portType", { name }, ...each);
}

function bindingOf({ name, operations }: SoapService): string {
  const literal = tag("soap:body", { use: "literal" });
  const each = operations.map(({ name, action = name, output, fault }) =>
    tag(
      "operation",
      { name },
      tag("soap:operation", { soapAction: action }),
      tag("input", {}, literal),
      output ? tag("output", {}, literal) : "",
      fault ? tag("fault", { name: "fault" }, tag("soap:fault", { name: "fault", use: "literal" })) : "",
    ),
  );
  const style = tag("soap:binding", { style: "document", transport: "http://schemas.xmlsoap.org/soap/http" });
  return tag("binding", { name: `${name}Binding`, type: `own:${name}` }, style, ...each);
}

function serviceOf({ name, address }: SoapService): string {
  if (address === undefined) return "";
  return tag(
    "service",
    { name },
    tag("port", { name, binding: `own:${name}Binding` }, tag("soap:address", { location: address })),
  );
}
