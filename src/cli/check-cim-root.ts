// Tells a CIM document from an OpenADR one, without loading the CIM tables.
import type { XmlElement } from "../xml/parse.js";

export type SoapVersion = "1.1" | "1.2";

const SOAP_VERSIONS = new Map<string, SoapVersion>([
  ["http://schemas.xmlsoap.org/soap/envelope/", "1.1"],
  ["http://www.w3.org/2003/05/soap-envelope", "1.2"],
]);

export const soapVersionOf = ({ ns, name }: XmlElement): SoapVersion | undefined =>
  name === "Envelope" ? SOAP_VERSIONS.get(ns) : undefined;

/** Wider than what is valid, so that a namespace which is nearly right is refused with the right one. */
export const isCim = ({ ns }: XmlElement): boolean => /^https?:\/\/(www\.)?iec\.ch\/TC57\//i.test(ns);
