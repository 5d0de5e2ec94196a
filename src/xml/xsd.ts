// A schema table as XML Schema, for a WSDL. It says what the table accepts, less what that only tolerates.
import {
  type ComplexType,
  type Declaration,
  type Namespace,
  type Part,
  type SimpleType,
  type Type,
  UNQUALIFIED,
} from "./schema.js";
import { writeAttribute, writeElement } from "./write.js";

export const XSD = "http://www.w3.org/2001/XMLSchema";

type Attributes = Record<string, string | undefined>;

export const tag = (name: string, attributes: Attributes, ...content: string[]): string =>
  writeElement(
    name,
    Object.entries(attributes)
      .map(([key, value]) => (value === undefined ? "" : writeAttribute(key, value)))
      .join(""),
    content.join(""),
  );

/** One xs:schema for each namespace that `roots` reach. `builtIn` names the simple types that are not text. */
export function schemasOf(roots: readonly Part[], builtIn: ReadonlyMap<SimpleType<unknown>, string>): string[] {
  const globals = new Map<Namespace, Set<Declaration>>();
  const reach = (declaration: Declaration): void => {
    globals.set(declaration.namespace, (globals.get(declaration.namespace) ?? new Set()).add(declaration));
  };
  for (const root of roots) for (const declaration of root.options) reach(declaration);
  const schemas: string[] = [];
  // Writing one finds the namespaces that it refers to.
  for (const [namespace, declarations] of globals)
    schemas.push(new Writer(namespace, builtIn, reach).schema(declarations));
  return schemas;
}

class Writer {
  private readonly imported = new Set<Namespace>();

  constructor(
    private readonly namespace: Namespace,
    private readonly builtIn: ReadonlyMap<SimpleType<unknown>, string>,
    private readonly reach: (declaration: Declaration) => void,
  ) {}

  schema(declarations: Iterable<Declaration>): string {
    const elements = [...declarations].map(({ name, type }) => this.typed("xs:element", { name }, type));
    const imported = [...this.imported];
    const prefixes = Object.fromEntries(imported.map(({ prefix, uri }) => [`xmlns:${prefix}`, uri]));
    const attributes = {
      "xmlns:xs": XSD,
      ...prefixes,
      targetNamespace: this.namespace.uri,
      elementFormDefault: "qualified",
    };
    return tag(
      "xs:schema",
      attributes,
      ...imported.map(({ uri }) => tag("xs:import", { namespace: uri })),
      ...elements,
    );
  }

  private typed(kind: string, attributes: Attributes, type: Type): string {
    if (type.form === "complex") return tag(kind, attributes, this.complex(type));
    if (type.form !== "simple") return tag(kind, { ...attributes, type: "xs:anyType" });
    if (!type.names) return tag(kind, { ...attributes, type: `xs:${this.builtIn.get(type) ?? "string"}` });
    const values = type.names.map((value) => tag("xs:enumeration", { value }));
    return tag(kind, attributes, tag("xs:simpleType", {}, tag("xs:restriction", { base: "xs:string" }, ...values)));
  }

  private complex({ particles, attributes }: ComplexType<unknown>): string {
    const declared = attributes.flatMap(({ options, optional }) =>
      options.map(({ name, type }) =>
        this.typed("xs:attribute", { name, use: optional ? undefined : "required" }, type),
      ),
    );
    return tag(
      "xs:complexType",
      {},
      tag("xs:sequence", {}, ...particles.map((part) => this.particle(part))),
      ...declared,
    );
  }

  private particle({ options, optional, repeats }: Part): string {
    const occurs = { minOccurs: optional ? "0" : undefined, maxOccurs: repeats ? "unbounded" : undefined };
    const [only, ...others] = options;
    if (!only) return "";
    if (others.length === 0) return this.element(only, occurs);
    return tag("xs:choice", occurs, ...options.map((each) => this.element(each, {})));
  }

  private element(declaration: Declaration, occurs: Attributes): string {
    const { name, namespace, type } = declaration;
    if (namespace === this.namespace) return this.typed("xs:element", { name, ...occurs }, type);
    if (namespace === UNQUALIFIED) return this.typed("xs:element", { name, form: "unqualified", ...occurs }, type);
    this.imported.add(namespace);
    this.reach(declaration);
    return tag("xs:element", { ref: `${namespace.prefix}:${name}`, ...occurs });
  }
}
