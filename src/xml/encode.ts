import { Decoder } from "./decode.js";
import { quote, XmlError } from "./error.js";
import { parseXml } from "./parse.js";
import type { ComplexType, Declaration, Namespace, Part, SimpleType } from "./schema.js";
import { listOf } from "./simple-types.js";
import { escapeText, writeAttribute, writeElement, writeSubtree } from "./write.js";

type Fields = Record<string, unknown>;

/** Writes a value as a document. The value is checked as it is written, so it may come straight from JSON. */
export function encode<T>(root: Part<string, T>, value: T): string {
  return new Encoder().part(root, value);
}

const isFields = (value: unknown): value is Fields =>
  typeof value === "object" && value !== null && !Array.isArray(value);

function describe(value: unknown): string {
  if (value === undefined) return "nothing";
  if (typeof value === "string") return quote(value);
  if (Array.isArray(value)) return "a list";
  if (value instanceof Date) return "a Date";
  return isFields(value) ? "an object" : String(value);
}

class Encoder {
  private readonly used = new Set<Namespace>();
  private readonly path: string[] = [];

  part(part: Part, value: unknown): string {
    const absent = value === undefined || (part.repeats && Array.isArray(value) && value.length === 0);
    if (absent) return part.optional ? "" : this.refuse(`${part.key} is missing.`);
    if (!part.repeats) return this.option(part, value);
    if (!Array.isArray(value)) return this.refuse(`${part.key} should be a list, but is ${describe(value)}.`);
    let content = "";
    for (let index = 0; index < value.length; index++) {
      content += this.option(part, value[index], value.length > 1 ? `[${index + 1}]` : "");
    }
    return content;
  }

  private option(part: Part, value: unknown, index = ""): string {
    const kind = isFields(value) ? value.kind : undefined;
    const declaration = part.tagged ? part.options.find((option) => option.name === kind) : part.options[0];
    if (!declaration) {
      const kinds = listOf(part.options.map((option) => option.name));
      return this.refuse(`${part.key} should have the kind ${kinds}, but has ${describe(kind)}.`);
    }
    this.path.push(declaration.name + index);
    const written = this.element(part, declaration, value);
    this.path.pop();
    return written;
  }

  private element(part: Part, declaration: Declaration, value: unknown): string {
    const { type } = declaration;
    if (type.form === "carried") return this.carried(part, declaration, value);
    const name = this.qualify(declaration);
    if (type.form === "simple") return writeElement(name, "", escapeText(this.simple(type, value)));
    if (type.form === "ignored") {
      if (!isFields(value) || Object.keys(value).length > 0) this.refuse(`expected {}, but found ${describe(value)}.`);
      return writeElement(name, "", "");
    }

    const fields = type.wraps === undefined ? this.fields(type, value, part.tagged) : { [type.wraps]: value };
    let content = "";
    for (const particle of type.particles) content += this.part(particle, fields[particle.key]);
    let attributes = "";
    for (const attribute of type.attributes) attributes += this.attribute(attribute, fields[attribute.key]);
    return writeElement(name, this.path.length === 1 ? this.declarations() + attributes : attributes, content);
  }

  private fields(type: ComplexType<unknown>, value: unknown, tagged: boolean | undefined): Fields {
    if (!isFields(value)) return this.refuse(`expected an object, but found ${describe(value)}.`);
    for (const key in value) {
      const named = (part: Part): boolean => part.key === key;
      if (value[key] === undefined || type.particles.some(named) || type.attributes.some(named)) continue;
      if (tagged && key === "kind") continue;
      this.refuse(`${quote(key)} is not a field here. Expected ${listOf(type.particles.map((part) => part.key))}.`);
    }
    return value;
  }

  private attribute(part: Part, value: unknown): string {
    const declaration = part.options[0];
    if (value === undefined || declaration?.type.form !== "simple") return this.part(part, undefined);
    const name = part.attribute === "qualified" ? this.qualify(declaration) : declaration.name;
    return writeAttribute(name, this.simple(declaration.type, value, `in the attribute ${declaration.name}, `));
  }

  private simple(type: SimpleType<unknown>, value: unknown, subject = ""): string {
    return type.format(value) ?? this.refuse(`${subject}expected ${type.expected}, but found ${describe(value)}.`);
  }

  private carried(part: Part, { name, namespace }: Declaration, value: unknown): string {
    if (typeof value !== "string") return this.refuse(`expected XML text, but found ${describe(value)}.`);
    try {
      const { root } = parseXml(value, this.path.length - 1);
      const decoder = new Decoder(namespace.catalogue, (deviation) => {
        throw new XmlError(`It is not strictly valid (${deviation}).`);
      });
      if (decoder.decode(part, root) !== undefined) return writeSubtree(root);
    } catch (error) {
      if (!(error instanceof XmlError)) throw error;
      this.refuse(`its XML text is refused. ${error.message}`);
    }
    return this.refuse(`expected XML text whose root is ${name} in "${namespace.uri}".`);
  }

  private qualify({ namespace, name }: Declaration): string {
    this.used.add(namespace);
    return `${namespace.prefix}:${name}`;
  }

  private declarations(): string {
    return [...this.used].map(({ prefix, uri }) => writeAttribute(`xmlns:${prefix}`, uri)).join("");
  }

  private refuse(reason: string): never {
    throw new XmlError(reason, { path: this.path.join("/") });
  }
}
