// libxml2's verdict, from the user's own copy of the official schemas.
import { readdirSync, readFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { XmlDocument, XmlLibError, XsdValidator } from "libxml2-wasm";
import { xmlRegisterFsInputProviders } from "libxml2-wasm/lib/nodejs.mjs";
import { messageOf, OadrError } from "../protocol/errors.js";
import { oadrA } from "../protocol/schema/profile-a.js";
import type { Profile } from "../protocol/schema/registration.js";
import { shorten } from "../xml/error.js";
import type { XmlElement } from "../xml/parse.js";
import type { XsdVerdict } from "./check-results.js";

const ROOT_SCHEMAS: Record<Profile, string> = { "2.0a": "oadr_20a.xsd", "2.0b": "oadr_20b.xsd" };
/** The root schema does not import this one, and ReplayProtect would go unchecked. */
const REPLAY_SCHEMA = "oadr_xmldsig-properties-schema.xsd";
const WITH_REPLAY_SCHEMA = `<schema xmlns="http://www.w3.org/2001/XMLSchema">
  <import namespace="http://openadr.org/oadr-2.0b/2012/07" schemaLocation="${ROOT_SCHEMAS["2.0b"]}"/>
  <import namespace="http://openadr.org/oadr-2.0b/2012/07/xmldsig-properties" schemaLocation="${REPLAY_SCHEMA}"/>
</schema>`;

xmlRegisterFsInputProviders();

export class Schemas {
  /** A validator points into its schema's document, so that must not be collected. */
  private readonly compiled = new Map<string, { schema: XmlDocument; validator: XsdValidator }>();

  constructor(private readonly directory: string) {
    const files = this.attempt(() => filesIn(directory));
    for (const [profile, name] of Object.entries(ROOT_SCHEMAS)) {
      const path = files.find((file) => basename(file) === name);
      if (path)
        this.compiled.set(
          profile,
          this.attempt(() => compile(path, files)),
        );
    }
    if (this.compiled.size === 0) this.refuse(`it holds no ${ROOT_SCHEMAS["2.0b"]} and no ${ROOT_SCHEMAS["2.0a"]}.`);
  }

  /** `root` is what our parser made of the source, so that libxml2 is never given a DOCTYPE. */
  verdictOn(source: Uint8Array | string, root: XmlElement): XsdVerdict {
    const profile = root.ns === oadrA.uri ? "2.0a" : "2.0b";
    const { validator } =
      this.compiled.get(profile) ?? this.refuse(`a ${profile} payload needs ${ROOT_SCHEMAS[profile]}.`);
    let document: XmlDocument | undefined;
    try {
      document = XmlDocument.fromBuffer(typeof source === "string" ? Buffer.from(undeclared(source)) : source);
      validator.validate(document);
      return { valid: true, errors: [] };
    } catch (error) {
      if (!(error instanceof XmlLibError)) throw error;
      const errors = error.details.map(({ line, message }) => ({ line, message: shorten(message.trim(), 600) }));
      return { valid: false, errors: errors.length > 0 ? errors : [{ message: error.message }] };
    } finally {
      document?.dispose();
    }
  }

  private attempt<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      const [first] = messageOf(error).trim().split("\n");
      return this.refuse(code === "ENOENT" || code === "ENOTDIR" ? "there is no such directory." : `${first}`);
    }
  }

  private refuse(reason: string): never {
    throw new OadrError("invalid", `Cannot use --xsd ${this.directory}: ${reason}`);
  }
}

/** Text has no encoding left to declare. Its lines stay where they are. */
const undeclared = (text: string): string => text.replace(/^(\s*)<\?xml\s[^>\n]*\?>/, "$1");

/** Each profile's schemas are often in a folder of their own. */
function filesIn(directory: string): string[] {
  const entries = readdirSync(directory, { withFileTypes: true });
  const own = entries.map(({ name }) => resolve(directory, name));
  const folders = entries.filter((entry) => entry.isDirectory()).map(({ name }) => resolve(directory, name));
  return [...own, ...folders.flatMap((folder) => readdirSync(folder).map((name) => join(folder, name)))];
}

function compile(path: string, files: readonly string[]): { schema: XmlDocument; validator: XsdValidator } {
  const folder = dirname(path);
  const schema =
    basename(path) === ROOT_SCHEMAS["2.0b"] && files.includes(join(folder, REPLAY_SCHEMA))
      ? XmlDocument.fromString(WITH_REPLAY_SCHEMA, { url: join(folder, "with-replay.xsd") })
      : XmlDocument.fromBuffer(readFileSync(path), { url: path });
  return { schema, validator: XsdValidator.fromDoc(schema) };
}
