import { Decoder } from "./decode.js";
import { quote, XmlError } from "./error.js";
import { parseXml } from "./parse.js";
import {
  type ComplexType,
  type Declaration,
  type Namespace,
  type Part,
  type SimpleType,
  UNQUALIFIED,
} from "./schema.js";
import { listOf } from "./simple-types.js";
import { detach, intern } from "./strings.js";
import { escapeText, writeAttribute, writeElement, writeSubtree } from "./write.js";

type Fields = Record<string, unknown>;

interface Encoded {
  declaration: Declaration;
  text: string;
  namespaces: readonly Namespace[];
}

const encodedParts = new WeakMap<object, Encoded | null>();

/** Marks a part of many documents, which is then checked and written only once. It must not change afterwards. */
export function encodedOnce<T extends object>(value: T): T {
  encodedParts.set(value, null);
  return value;
}

/** What is the same each time that an element is written. */
interface Plan {
  name: string;
  start: string;
  end: string;
  keys: ReadonlySet<string>;
}

const plans = new Map<Declaration, Plan>();

function planOf(declaration: Declaration): Plan {
  let plan = plans.get(declaration);
  if (plan) return plan;
  const { namespace, type } = declaration;
  const name = namespace === UNQUALIFIED ? declaration.name : `${namespace.prefix}:${declaration.name}`;
  const parts = type.form === "complex" ? [...type.particles, ...type.attributes] : [];
  plan = { name, start: intern(`<${name}>`), end: intern(`</${name}>`), keys: new Set(parts.map(({ key }) => key)) };
  plans.set(declaration, plan);
  return plan;
}

const declarations = new Map<Namespace, string>();

function declarationOf(namespace: Namespace): string {
  if (namespace === UNQUALIFIED) return "";
  const written = declarations.get(namespace) ?? intern(writeAttribute(`xmlns:${namespace.prefix}`, namespace.uri));
  declarations.set(namespace, written);
  return written;
}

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
  private used: Namespace[] = [];
  private readonly path: string[] = [];

  part(part: Part, value: unknown): string {
    const absent = value === undefined || (part.repeats && Array.isArray(value) && value.length === 0);
    if (absent) return part.optional ? "" : this.refuse(`${part.key} is missing.`);
    if (!part.repeats) return this.option(part, value);
    if (!Array.isArray(value)) return this.refuse(`${part.key} should be a list, but is ${describe(value)}.`);
    if (part.single && value.length > 1) return this.refuse(`${part.key} should be a list of one.`);
    let content = "";
    for (let index = 0; index < value.length; index++) {
      content += this.option(part, value[index], value.length > 1 ? `[${index + 1}]` : "");
    }
    return content;
  }

  private option(part: Part, value: unknown, index = ""): string {
    const declaration = part.tagged ? this.chosen(part, value) : (part.options[0] ?? this.chosen(part, value));
    this.path.push(declaration.name + index);
    const known = typeof value === "object" && value !== null ? encodedParts.get(value) : undefined;
    const written =
      known === undefined ? this.element(part, declaration, value) : this.once(part, declaration, value as object);
    this.path.pop();
    return written;
  }

  private chosen(part: Part, value: unknown): Declaration {
    const kind = isFields(value) ? value.kind : undefined;
    for (const option of part.options) if (option.name === kind) return option;
    const kinds = listOf(part.options.map((option) => option.name));
    return this.refuse(`${part.key} should have the kind ${kinds}, but has ${describe(kind)}.`);
  }

  private once(part: Part, declaration: Declaration, value: object): string {
    let encoded = encodedParts.get(value);
    if (encoded?.declaration !== declaration) {
      const outer = this.used;
      this.used = [];
      encoded = { declaration, text: detach(this.element(part, declaration, value)), namespaces: this.used };
      encodedParts.set(value, encoded);
      this.used = outer;
    }
    for (const namespace of encoded.namespaces) this.use(namespace);
    return encoded.text;
  }

  private element(part: Part, declaration: Declaration, value: unknown): string {
    const { type } = declaration;
    if (type.form === "carried") return this.carried(part, declaration, value);
    const plan = planOf(declaration);
    this.use(declaration.namespace);
    let content = "";
    let attributes = "";
    if (type.form === "simple") {
      content = escapeText(this.simple(type, value));
    } else if (type.form === "ignored") {
      if (!isFields(value) || Object.keys(value).length > 0) this.refuse(`expected {}, but found ${describe(value)}.`);
    } else if (type.wraps !== undefined) {
      content = this.part(type.particles[0] as Part, value);
    } else {
      const fields = this.fields(type, plan, value, part.tagged);
      for (const particle of type.particles) content += this.part(particle, fields[particle.key]);
      for (const attribute of type.attributes) attributes += this.attribute(attribute, fields[attribute.key]);
    }
    if (this.path.length === 1) attributes = this.declarations() + attributes;
    return content && !attributes ? plan.start + content + plan.end : writeElement(plan.name, attributes, content);
  }

  private fields(type: ComplexType<unknown>, { keys }: Plan, value: unknown, tagged: boolean | undefined): Fields {
    if (!isFields(value)) return this.refuse(`expected an object, but found ${describe(value)}.`);
    for (const key in value) {
      if (keys.has(key) || value[key] === undefined || (tagged && key === "kind")) continue;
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

  private qualify(declaration: Declaration): string {
    this.use(declaration.namespace);
    return planOf(declaration).name;
  }

  private use(namespace: Namespace): void {
    // A table may share elements with another, which has its own object for the same namespace.
    for (const { prefix } of this.used) if (prefix === namespace.prefix) return;
    this.used.push(namespace);
  }

  private declarations(): string {
    let written = "";
    for (const namespace of this.used) written += declarationOf(namespace);
    return written;
  }

  private refuse(reason: string): never {
    throw new XmlError(reason, { path: this.path.join("/") });
  }
}
