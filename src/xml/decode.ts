import { quote, XmlError } from "./error.js";
import { nameOf, placeOf, type XmlAttribute, type XmlElement, XSI } from "./parse.js";
import {
  type Catalogue,
  type ComplexType,
  type Declaration,
  DROPPED,
  type Part,
  type SimpleType,
  type Tolerate,
  type Type,
} from "./schema.js";
import { boolean, collapseSpace, id, listOf } from "./simple-types.js";
import { detach } from "./strings.js";
import { writeSubtree } from "./write.js";

type Fields = Record<string, unknown>;

const NO_PARTS: readonly Part[] = [];
const NOT_OF_PART = Symbol("not of this part");
const overlook: Tolerate = () => {};

const isBlank = (text: string): boolean => text.length === 0 || !/[^ \t\n\r]/.test(text);

function refuse(element: XmlElement, reason: string): never {
  throw new XmlError(reason, placeOf(element));
}

/** Validates one document's elements against a schema table, and builds their values. */
export class Decoder {
  private ids: Set<unknown> | undefined;
  /** Set inside content whose value is dropped, where writing a subtree at every level would multiply the work. */
  private checkingOnly = false;
  /** The element whose text or attribute is being parsed, so that one callback serves every value. */
  private parsing: XmlElement | undefined;
  private readonly tolerateInValue: Tolerate = (deviation) => this.parsing && this.tolerate(deviation, this.parsing);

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
    const { type, name } = declaration;
    if (!part.tagged) return this.content(type, element);
    if (type.form === "complex" && type.wraps === undefined) return this.complex(type, element, name);
    const value = this.content(type, element);
    return typeof value === "object" ? { kind: name, ...value } : value;
  }

  private content(type: Type, element: XmlElement): unknown {
    switch (type.form) {
      case "simple":
        if (element.attributes.length > 0) this.attributes(NO_PARTS, element, {});
        return this.text(type, element);
      case "complex":
        return this.complex(type, element, undefined);
      case "carried":
        if (type.check) this.check(type.check, element);
        return this.checkingOnly ? "" : detach(writeSubtree(element));
      case "ignored":
        this.ignored(element);
        return DROPPED;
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
      const nil = attribute.name === "nil" && this.simple(boolean, attribute.value, element, "nil");
      if (nil && (element.children.length > 0 || !isBlank(element.text))) {
        refuse(element, "expected no content, since xsi:nil is true.");
      }
      if (nil && element.text !== "") this.tolerate("space-around-token", element);
    }
    for (const child of element.children) this.checkIfKnown(child, false);
  }

  private text(type: SimpleType<unknown>, element: XmlElement): unknown {
    const child = element.children.length > 0 ? element.children[0] : undefined;
    if (child) refuse(element, `expected ${type.expected}, but found the element ${nameOf(child)}.`);
    return this.simple(type, element.text, element, undefined);
  }

  private simple(type: SimpleType<unknown>, text: string, element: XmlElement, attribute: string | undefined): unknown {
    const tolerate = this.tolerateInValue;
    this.parsing = element;
    let value = type.parse(type.collapse ? collapseSpace(text) : text, tolerate);
    if (value === undefined && !type.collapse && !isBlank(text)) {
      value = type.parse(text.replace(/^[ \t\n\r]+|(?<![ \t\n\r])[ \t\n\r]+$/g, ""), tolerate);
      if (value !== undefined) tolerate("space-around-token");
    }
    if (value === undefined) {
      const found = isBlank(text) ? "nothing" : quote(text);
      refuse(element, `${subject(attribute)}expected ${type.expected}, but found ${found}.`);
    }
    if (type === id) {
      this.ids ??= new Set();
      if (this.ids.has(value))
        refuse(element, `${subject(attribute)}${quote(text)} is already the Id of another element.`);
      this.ids.add(value);
    }
    return value;
  }

  private complex(type: ComplexType<unknown>, element: XmlElement, kind: string | undefined): unknown {
    const fields: Fields = {};
    if (kind !== undefined) fields.kind = kind;
    if (type.attributes.length > 0 || element.attributes.length > 0) this.attributes(type.attributes, element, fields);
    if (typeof type.text === "object") return this.text(type.text, element);
    const { particles, wraps } = type;
    const { children } = element;
    if (type.text === undefined) {
      refuseText(type, element);
      // An element that can have no children may not even hold space.
      if (particles.length === 0 && element.text !== "") this.tolerate("space-around-token", element);
    }
    let wrapped: unknown;
    let next = 0;
    // The first particle that could still have taken the next child, for the message.
    let open = 0;
    for (let index = 0; index < particles.length; index++) {
      const part = particles[index] as Part;
      const first = next;
      let field: unknown;
      while (next < children.length) {
        const value = this.child(part, children[next] as XmlElement);
        if (value === NOT_OF_PART) break;
        next++;
        if (value !== undefined) field = part.repeats ? append(field as unknown[] | undefined, value) : value;
        if (!part.repeats || part.single) break;
      }
      if (wraps !== undefined) wrapped = field;
      else if (field !== undefined) fields[part.key] = field;
      if (next > first) open = part.repeats && !part.single ? index : index + 1;
      else if (!part.optional) refuseChild(type, element, next, particles.slice(open, index + 1));
    }
    if (next < children.length) refuseChild(type, element, next, particles.slice(open));
    return wraps === undefined ? fields : wrapped;
  }

  /** Undefined for a child that belongs to `part` and has no value. */
  private child(part: Part, child: XmlElement): unknown {
    const declaration = match(part, child);
    if (declaration) {
      return part.optional ? this.optionalValue(part, declaration, child) : this.option(part, declaration, child);
    }
    const { wildcard } = part;
    if (!wildcard || (wildcard.outside !== null && (child.ns === wildcard.outside || child.ns === "")))
      return NOT_OF_PART;
    this.checkIfKnown(child, wildcard.mustBeKnown);
    return undefined;
  }

  /** An optional element that is empty equals one that is absent, unless its type gives emptiness a meaning. */
  private optionalValue(part: Part, declaration: Declaration, element: XmlElement): unknown {
    const empty = element.children.length === 0 && element.attributes.length === 0 && isBlank(element.text);
    if (!empty) return this.option(part, declaration, element);
    if (declaration.type.form === "simple") {
      const { type } = declaration;
      const value = type.parse(type.collapse ? "" : element.text, overlook);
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
      fields[attribute.name] = this.simple(declaration.type, attribute.value, element, attribute.name);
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

function subject(attribute: string | undefined): string {
  return attribute === undefined ? "" : `in the attribute ${attribute}, `;
}

function append(list: unknown[] | undefined, value: unknown): unknown[] {
  if (list === undefined) return [value];
  list.push(value);
  return list;
}

function match({ options }: Part, element: XmlElement): Declaration | undefined {
  const { name } = element;
  for (let index = 0; index < options.length; index++) {
    const option = options[index] as Declaration;
    const { alias } = option;
    const named = option.name === name || (alias !== undefined && alias.name === name && hasType(element, option));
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
  const { children } = element;
  let { text } = element;
  for (let index = 0; isBlank(text); index++) {
    if (index === children.length) return;
    text = (children[index] as XmlElement).tail;
  }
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
    const { uri } = namesake.namespace;
    refuse(child, `expected ${uri ? `the namespace "${uri}"` : "no namespace"}, but found ${found}.`);
  }
  const belongsLater = required && type.particles.slice(type.particles.indexOf(required)).some((p) => match(p, child));
  if (belongsLater) refuse(parent, `${missing} before ${child.name}, on line ${child.line}.`);
  const names = expected.length === 0 ? "" : namesOf(expected);
  const wanted = required ? names : [names, `the end of ${parent.name}`].filter(Boolean).join(", or ");
  refuse(child, `this element is not expected here. Expected ${wanted}.`);
}
