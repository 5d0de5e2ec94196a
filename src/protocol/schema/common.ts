import { optional, type SimpleType, sequence, simpleType, type ValueOf } from "../../xml/schema.js";
import { anyUri, enumeration, string, textType, unsignedInt } from "../../xml/simple-types.js";
import { ei, emix, pyld } from "./namespaces.js";

export type Extension = `x-${string}`;

/** Annex B: one of the standard's names, or a deployment's own that starts with "x-". */
export function extensible<const T extends string>(...names: T[]): SimpleType<T | Extension> {
  const standard = new Set<string>(names);
  const expected = `${names.map((name) => `"${name}"`).join(", ")} or a name that starts with "x-"`;
  return simpleType({
    ...textType<T | Extension>(expected, "token", (text) => standard.has(text) || /^x-[^ ]/.test(text)),
    names,
  });
}

export const schemaVersion = optional(ei.attribute("schemaVersion", extensible("2.0a", "2.0b"), "qualified"));
export const requestID = pyld.element("requestID", string);
export const venID = ei.element("venID", string);
export const vtnID = ei.element("vtnID", string);
export const eventID = ei.element("eventID", string);
export const resourceID = ei.element("resourceID", string);
export const modificationNumber = ei.element("modificationNumber", unsignedInt);
export const qualifiedEventID = ei.element("qualifiedEventID", sequence(eventID, modificationNumber));
export const optType = ei.element("optType", enumeration("token", "optIn", "optOut"));
export const marketContext = emix.element("marketContext", anyUri);

export const responseCode = ei.element(
  "responseCode",
  textType("three digits", "string", (text) => /^[0-9]{3}$/.test(text)),
);
export const responseDescription = optional(ei.element("responseDescription", string));
export const eiResponse = ei.element("eiResponse", sequence(responseCode, responseDescription, requestID));

export type EiResponse = ValueOf<typeof eiResponse>;
export type OptType = ValueOf<typeof optType>;
