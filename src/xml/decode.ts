import { quote, XmlError } from "./error.js";
import { nameOf, placeOf, type XmlAttribute, type XmlElement, XSI } from "./parse.js";
import type { Catalogue, ComplexType, Declaration, Part, SimpleType, Type } from "./schema.js";
import { boolean, collapseSpace, id, listOf } from "./simple-types.js";
import { writeSubtree } from "./write.js";

type Fields = Record<string, unknown>;

const isBlank = (text: string): boolean => text === "" || !/[^ \t\n\r]/.test(text);

function refuse(element: XmlElement, reason: string): never {
  throw new XmlError(reason, placeOf(element));
}

/** Validates one document's elements against a schema table, and builds their values. */
export class Decoder {
  private ids: Set<unknown> | undefined;
  /** Set inside content whose value is dropped, where writing a subtree at every level would multiply the work. */
  private checkingOnly = false;

  constructor(
    private readonly catalogue: Catalogue,
    private readonly tolerate: (deviation: string, element: XmlElement) => void,
  ) {}

  /** The value of `element` if it is one of `part`'s elements, else undefined. */
  decode<T>(part: Part<string, T>, element: XmlElement): T | undefined {
    const declaration = match(part, element);
    return declaration && (this.option(part, declaration, element) as T);
  }

  private option(part: Part, declaration: Declaration, element: XmlElement): unknown {
    const value = this.content(declaration.type, element);
    return part.tagged && typeof value === "object" ? { kind: declaration.name, ...value } : value;
  }

  private content(type: Type, element: XmlElement): unknown {
    switch (type.form) {
      case "simple":
        this.attributes([], element, {});
        return this.text(type, element);
      case "complex":
        return this.complex(type, element);
      case "carried":
        if (type.check) this.check(type.check, element);
        return this.checkingOnly ? "" : writeSubtree(element);
      case "ignored":
        this.ignored(element);
        return {};
    }
  }

  private check(type: Type, element: XmlElement): void {
    const before = this.checkingOnly;
    this.checkingOnly = true;
    this.content(type, element);
    this.checkingOnly = before;
  }

  private ignored(element: XmlElement): void {
    for (const attribute of element.attributes) {
      if (attribute.ns !== XSI || this.tolerateInstanceAttribute(attribute, element)) continue;
      const nil = attribute.name === "nil" && this.simple(boolean, attribute.value, element, "in the attribute nil, ");
      if (nil && (element.children.length > 0 || !isBlank(element.text))) {
        refuse(element, "expected no content, since xsi:nil is true.");
      }
      if (nil && element.text !== "") this.tolerate("space-around-token", element);
    }
    for (const child of element.children) this.checkIfKnown(child, false);
  }

  private text(type: SimpleType<unknown>, element: XmlElement): unknown {
    const child = element.children[0];
    if (child) refuse(element, `expected ${type.expected}, but found the element ${nameOf(child)}.`);
    return this.simple(type, element.text, element, "");
  }

  private simple(type: SimpleType<unknown>, text: string, element: XmlElement, subject: string): unknown {
    const tolerate = (deviation: string): void => this.tolerate(deviation, element);
    let value = type.parse(type.collapse ? collapseSpace(text) : text, tolerate);
    if (value === undefined && !type.collapse && !isBlank(text)) {
      value = type.parse(text.replace(/^[ \t\n\r]+|(?<![ \t\n\r])[ \t\n\r]+$/g, ""), tolerate);
      if (value !== undefined) tolerate("space-around-token");
    }
    if (value === undefined) {
      refuse(element, `${subject}expected ${type.expected}, but found ${isBlank(text) ? "nothing" : quote(text)}.`);
    }
    if (type === id) {
      this.ids ??= new Set();
      if (this.ids.has(value)) refuse(element, `${subject}${quote(text)} is already the Id of another element.`);
      this.ids.add(value);
    }
    return value;
  }

  private complex(type: ComplexType<unknown>, element: XmlElement): unknown {
    const fields: Fields = {};
    this.attributes(type.attributes, element, fields);
    if (typeof type.text === "object") return this.text(type.text, element);
    if (!type.text) refuseText(type, element);
    // An element that can have no children may not even hold space.
    if (!type.text && type.particles.length === 0 && element.text !== "") this.tolerate("space-around-token", element);
    const { children } = element;
    let next = 0;
    // The first particle that could still have taken the next child, for the message.
    let open = 0;
    for (let index = 0; index < type.particles.length; index++) {
      const part = type.particles[index] as Part;
      const first = next;
      for (let child = children[next]; child && this.take(part, child, fields); child = children[next]) {
        next++;
        if (!part.repeats) break;
      }
      if (next > first) open = part.repeats ? index : index + 1;
      else if (!part.optional) refuseChild(type, element, next, type.particles.slice(open, index + 1));
    }
    if (next < children.length) refuseChild(type, element, next, type.particles.slice(open));
    return type.wraps === undefined ? fields : fields[type.wraps];
  }

  /** Stores `child` in `fields` if it belongs to `part`. */
  private take(part: Part, child: XmlElement, fields: Fields): boolean {
    const declaration = match(part, child);
    if (!declaration) {
      const { wildcard } = part;
      if (!wildcard || (wildcard.outside !== null && (child.ns === wildcard.outside || child.ns === ""))) return false;
      this.checkIfKnown(child, wildcard.mustBeKnown);
      return true;
    }
    const value = part.optional ? this.optionalValue(part, declaration, child) : this.option(part, declaration, child);
    if (value === undefined) return true;
    const list = fields[part.key];
    if (Array.isArray(list) && part.repeats) list.push(value);
    else fields[part.key] = part.repeats ? [value] : value;
    return true;
  }

  /** An optional element that is empty equals one that is absent, unless its type gives emptiness a meaning. */
  private optionalValue(part: Part, declaration: Declaration, element: XmlElement): unknown {
    const empty = element.children.length === 0 && element.attributes.length === 0 && isBlank(element.text);
    if (!empty) return this.option(part, declaration, element);
    if (declaration.type.form === "simple") {
      const { type } = declaration;
      const value = type.parse(type.collapse ? "" : element.text, () => {});
      if (value !== undefined) return value === "" ? undefined : value;
    } else if (mayBeEmpty(declaration.type)) {
      return this.option(part, declaration, element);
    }
    this.tolerate("empty-optional", element);
    return undefined;
  }

  private attributes(parts: readonly Part[], element: XmlElement, fields: Fields): void {
    for (const attribute of element.attributes) {
      if (attribute.ns === XSI && this.tolerateInstanceAttribute(attribute, element)) continue;
      const part = parts.find(({ key }) => key === attribute.name);
      const declaration = part?.options[0];
      const ns = part?.attribute === "qualified" ? declaration?.namespace.uri : "";
      if (declaration?.type.form !== "simple" || (attribute.ns !== ns && attribute.ns !== "")) {
        refuse(element, `the attribute ${inNamespace(attribute)} is not allowed here.`);
      }
      if (attribute.name in fields) refuse(element, `the attribute ${attribute.name} is given twice.`);
      if (attribute.ns !== ns) this.tolerate("unqualified-attribute", element);
      const subject = `in the attribute ${attribute.name}, `;
      fields[attribute.name] = this.simple(declaration.type, attribute.value, element, subject);
    }
    for (const part of parts) {
      if (!part.optional && !(part.key in fields)) refuse(element, `the attribute ${part.key} is missing.`);
    }
  }

  private tolerateInstanceAttribute({ name }: XmlAttribute, element: XmlElement): boolean {
    if (name === "type") this.tolerate("xsi-type", element);
    else if (name === "schemaLocation" || name === "noNamespaceSchemaLocation")
      this.tolerate("schema-location", element);
    else return false;
    return true;
  }

  private checkIfKnown(element: XmlElement, mustBeKnown: boolean): void {
    const declaration = this.catalogue.get(`{${element.ns}}${element.name}`);
    if (declaration) this.check(declaration.type, element);
    else if (mustBeKnown) refuse(element, `${inNamespace(element)} is not in the schema.`);
    else for (const child of element.children) this.checkIfKnown(child, false);
  }
}

function match(part: Part, element: XmlElement): Declaration | undefined {
  for (const option of part.options) {
    const named = option.name === element.name || (option.alias?.name === element.name && hasType(element, option));
    if (named && option.namespace.uri === element.ns) return option;
  }
  return undefined;
}

function hasType(element: XmlElement, { alias }: Declaration): boolean {
  return element.attributes.some(({ ns, name, value }) => ns === XSI && name === "type" && value === alias?.xsiType);
}

function mayBeEmpty(type: Type): boolean {
  if (type.form === "carried") return !type.check || mayBeEmpty(type.check);
  return type.form !== "complex" || [...type.particles, ...type.attributes].every((part) => part.optional);
}

function inNamespace(node: XmlElement | XmlAttribute): string {
  return node.ns ? `${nameOf(node)} (in ${quote(node.ns)})` : nameOf(node);
}

function namesOf(parts: readonly Part[]): string {
  const names = parts.flatMap((part) => part.options.map((option) => option.name));
  if (parts.some((part) => part.wildcard)) names.push("an element of another namespace");
  return listOf(names);
}

function refuseText(type: ComplexType<unknown>, element: XmlElement): void {
  const text = isBlank(element.text) ? element.children.find((child) => !isBlank(child.tail))?.tail : element.text;
  if (text === undefined) return;
  const expected = type.particles.length > 0 ? `only elements (${namesOf(type.particles)})` : "no content";
  refuse(element, `expected ${expected}, but found the text ${quote(text.trim())}.`);
}

/** Says why the child at `index`, or the lack of one, does not fit the particles that could have come there. */
function refuseChild(type: ComplexType<unknown>, parent: XmlElement, index: number, expected: readonly Part[]): never {
  const child = parent.children[index];
  const required = expected.find((part) => !part.optional && !(part.repeats && part !== expected.at(-1)));
  const missing = required && `${namesOf([required])} is missing`;
  if (!child) refuse(parent, `${missing}.`);
  const namesake = expected.flatMap((part) => part.options).find((option) => option.name === child.name);
  if (namesake) {
    const found = child.ns ? quote(child.ns) : "no namespace";
    refuse(child, `expected the namespace "${namesake.namespace.uri}", but found ${found}.`);
  }
  const belongsLater = required && type.particles.slice(type.particles.indexOf(required)).some((p) => match(p, child));
  if (belongsLater) refuse(parent, `${missing} before ${child.name}, on line ${child.line}.`);
  const names = expected.length === 0 ? "" : namesOf(expected);
  const wanted = required ? names : [names, `the end of ${parent.name}`].filter(Boolean).join(", or ");
  refuse(child, `this element is not expected here. Expected ${wanted}.`);
}
