// The oracle: libxml2 on the official XSDs, which may not be redistributed and so live outside the project.
import { existsSync, readFileSync } from "node:fs";
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { XmlDocument, XmlLibError, XsdValidator } from "libxml2-wasm";
import { xmlRegisterFsInputProviders } from "libxml2-wasm/lib/nodejs.mjs";

/** A path in the folder of schemas and samples: `OADR_SHARED`, or `../shared` beside the project. */
export function sharedPath(...parts: string[]): string {
  return resolve(process.env.OADR_SHARED ?? fileURLToPath(new URL("../../../shared", import.meta.url)), ...parts);
}

const ROOT_SCHEMA = sharedPath("schemas", "openadr-2.0b", "oadr_20b.xsd");
const PROFILE_A_SCHEMA = sharedPath("schemas", "openadr-2.0a", "oadr_20a.xsd");

export const hasSchemas: boolean = existsSync(ROOT_SCHEMA);

// The root schema does not import the one for ReplayProtect, which would otherwise go unchecked.
const BOTH_SCHEMAS = `<schema xmlns="http://www.w3.org/2001/XMLSchema">
  <import namespace="http://openadr.org/oadr-2.0b/2012/07" schemaLocation="oadr_20b.xsd"/>
  <import namespace="http://openadr.org/oadr-2.0b/2012/07/xmldsig-properties"
    schemaLocation="oadr_xmldsig-properties-schema.xsd"/>
</schema>`;

// The validator points into the schema's document, so that must not be collected.
const compiled = new Map<string, { schema: XmlDocument; validator: XsdValidator }>();

function validator(key: string, load: () => XmlDocument): XsdValidator {
  if (!compiled.has(key)) {
    if (compiled.size === 0) xmlRegisterFsInputProviders();
    const schema = load();
    compiled.set(key, { schema, validator: XsdValidator.fromDoc(schema) });
  }
  return compiled.get(key).validator;
}

function schemaOf(profile: string): XmlDocument {
  const file = profile === "2.0a" ? PROFILE_A_SCHEMA : profile.endsWith(".xsd") && sharedPath("schemas", profile);
  return file
    ? XmlDocument.fromBuffer(readFileSync(file), { url: file })
    : XmlDocument.fromString(BOTH_SCHEMAS, { url: resolve(ROOT_SCHEMA, "../both.xsd") });
}

/** What libxml2 finds wrong with a document: nothing if it is valid. `profile` may also be a schema's path. */
export function xsdErrors(xml: string | Uint8Array, profile = "2.0b"): string[] {
  return errorsBy(
    validator(profile, () => schemaOf(profile)),
    xml,
  );
}

/** The same by a schema that lies inside `file`, from which `extract` takes it. */
export function xsdErrorsIn(xml: string, file: string, extract: () => string): string[] {
  return errorsBy(
    validator(file, () => XmlDocument.fromString(extract(), { url: file })),
    xml,
  );
}

function errorsBy(xsd: XsdValidator, xml: string | Uint8Array): string[] {
  let document: XmlDocument | undefined;
  try {
    document = XmlDocument.fromBuffer(typeof xml === "string" ? Buffer.from(xml) : xml);
    xsd.validate(document);
    return [];
  } catch (error) {
    if (!(error instanceof XmlLibError)) throw error;
    const details = error.details.map(({ line, message }) => `line ${line}: ${message.trim()}`);
    return details.length > 0 ? details : [error.message];
  } finally {
    document?.dispose();
  }
}
