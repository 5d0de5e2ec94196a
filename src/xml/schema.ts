// The vocabulary of a schema table. A table declares each element once; its static type, its decoding and its
// encoding all follow from that declaration.

/** Reports a harmless departure from the schema that was accepted. */
export type Tolerate = (deviation: string) => void;

export interface SimpleType<T> {
  readonly form: "simple";
  /** Completes "expected …". */
  readonly expected: string;
  /** Whether the schema itself ignores space around the value. */
  readonly collapse: boolean;
  /** The values that the schema lists, where it lists any. */
  readonly names?: readonly string[];
  /** Each gives undefined for what is not of the type. */
  parse(text: string, tolerate: Tolerate): T | undefined;
  format(value: unknown): string | undefined;
}

export interface ComplexType<T> {
  readonly form: "complex";
  readonly particles: readonly Part[];
  readonly attributes: readonly Part[];
  /** Text that may stand among the children, or the type of the text that stands instead of them. */
  readonly text?: "mixed" | SimpleType<unknown>;
  /** Set where the element only wraps one child, whose value then stands for it. */
  readonly wraps?: string;
  readonly value?: T;
}

/** Content that is carried as XML text: unexamined, or checked against a type. */
export interface CarriedType<T> {
  readonly form: "carried";
  readonly check?: Type;
  readonly value?: T;
}

/** The schema's nillable `anyType`: whatever it holds is dropped, once the elements that the table knows are checked. */
export interface IgnoredType<T> {
  readonly form: "ignored";
  readonly value?: T;
}

export type Type<T = unknown> = SimpleType<T> | ComplexType<T> | CarriedType<T> | IgnoredType<T>;

export interface Declaration {
  readonly namespace: Namespace;
  readonly name: string;
  readonly type: Type;
  /** Another spelling of this element: an abstract one in the same namespace, with this `xsi:type`. */
  readonly alias?: { readonly name: string; readonly xsiType: string };
}

/** One field of a value, and the elements or the attribute that hold it. */
export interface Part<Key extends string = string, T = unknown, Optional extends boolean = boolean> {
  readonly key: Key;
  readonly optional: Optional;
  readonly repeats: boolean;
  /** Its value is a list, and yet the element may occur only once. */
  readonly single?: boolean;
  readonly options: readonly Declaration[];
  /** A choice's value says in `kind` which element it was. */
  readonly tagged?: boolean;
  readonly attribute?: "qualified" | "unqualified";
  /** Also takes any element outside this namespace; null takes any at all. */
  readonly wildcard?: { readonly outside: string | null; readonly mustBeKnown: boolean };
  readonly value?: T;
}

export type ValueOf<D> = D extends Part<string, infer T> ? T : D extends Type<infer T> ? T : never;
type Flat<T> = { [K in keyof T]: T[K] } & {};
type Fields<P extends Part> = Flat<
  { [X in P as X["optional"] extends true ? never : X["key"]]: ValueOf<X> } & {
    [X in P as X["optional"] extends true ? X["key"] : never]?: ValueOf<X>;
  }
>;
type Tagged<P> = P extends Part<infer Name, infer T> ? Flat<{ kind: Name } & T> : never;

/** The global elements of a set of namespaces, by `{namespace}name`: what a wildcard may find. */
export type Catalogue = Map<string, Declaration>;

// Each form of type, and every part, is made in one place with all of its fields. V8 then sees one shape for each,
// which the decoder's speed depends on.

export function simpleType<T>({
  expected,
  collapse,
  names,
  parse,
  format,
}: Omit<SimpleType<T>, "form">): SimpleType<T> {
  return { form: "simple", expected, collapse, names, parse, format };
}

function complexType<T>({ particles, attributes, text, wraps }: Omit<ComplexType<T>, "form">): ComplexType<T> {
  return { form: "complex", particles, attributes, text, wraps };
}

function newPart<K extends string, T, O extends boolean>(part: Omit<Part<K, unknown, O>, "value">): Part<K, T, O> {
  const { key, optional, repeats, single = false, options, tagged = false, attribute, wildcard } = part;
  return { key, optional, repeats, single, options, tagged, attribute, wildcard };
}

export class Namespace {
  constructor(
    readonly prefix: string,
    readonly uri: string,
    readonly catalogue: Catalogue,
  ) {}

  /** A global element. */
  element<const Name extends string, T>(name: Name, type: Type<T>, alias?: Declaration["alias"]): Part<Name, T, false> {
    const declaration: Declaration = { namespace: this, name, type, alias };
    this.catalogue.set(`{${this.uri}}${name}`, declaration);
    return newPart({ key: name, optional: false, repeats: false, options: [declaration] });
  }

  /** An element that exists only inside its parent. */
  local<const Name extends string, T>(name: Name, type: Type<T>): Part<Name, T, false> {
    const declaration: Declaration = { namespace: this, name, type, alias: undefined };
    return newPart({ key: name, optional: false, repeats: false, options: [declaration] });
  }

  attribute<const Name extends string, T>(
    name: Name,
    type: SimpleType<T>,
    form: "qualified" | "unqualified",
  ): Part<Name, T, false> {
    return newPart({ ...this.local(name, type), attribute: form });
  }
}

/** For the local elements of a schema that does not qualify them. */
export const UNQUALIFIED: Namespace = new Namespace("", "", new Map());

export function optional<K extends string, T>(part: Part<K, T, false>): Part<K, T, true> {
  return newPart({ ...part, optional: true });
}

export function oneOrMore<K extends string, T>(part: Part<K, T, false>): Part<K, T[], false> {
  return newPart({ ...part, repeats: true });
}

/** For an element that repeats in a wider schema, whose values this one shares. */
export function listOfOne<K extends string, T>(part: Part<K, T, false>): Part<K, T[], false> {
  return newPart({ ...part, repeats: true, single: true });
}

/** The field is an array whenever it is there, and absent when there are none. */
export function zeroOrMore<K extends string, T>(part: Part<K, T, false>): Part<K, T[], true> {
  return optional(oneOrMore(part));
}

/** A choice or a substitution group. */
export function choice<const K extends string, const P extends readonly Part[]>(
  key: K,
  ...alternatives: P
): Part<K, Tagged<P[number]>, false> {
  return newPart({
    key,
    optional: false,
    repeats: false,
    tagged: true,
    options: alternatives.flatMap((part) => part.options),
    wildcard: alternatives.find((part) => part.wildcard)?.wildcard,
  });
}

/** The schema's `any`. It checks and yields nothing, so it belongs inside a `carried` type. */
export function anyElement(outside: Namespace | null, process: "lax" | "strict"): Part<"any", unknown, false> {
  const wildcard = { outside: outside?.uri ?? null, mustBeKnown: process === "strict" };
  return newPart({ key: "any", optional: false, repeats: false, options: [], wildcard });
}

export function sequence<const P extends readonly Part[]>(...parts: P): ComplexType<Fields<P[number]>> {
  return complexType({
    particles: parts.filter((part) => !part.attribute),
    attributes: parts.filter((part) => part.attribute),
  });
}

export function withText<T>(text: "mixed" | SimpleType<unknown>, type: ComplexType<T>): ComplexType<T> {
  return complexType({ ...type, text });
}

export function wrapping<T>(part: Part<string, T, false>): ComplexType<T> {
  return complexType({ particles: [part], attributes: [], wraps: part.key });
}

export function carried(check?: Type): CarriedType<string> {
  return { form: "carried", check };
}

/** The value of every `ignored` element that is decoded, by which it can be told from an empty one. */
export const DROPPED: Record<string, never> = Object.freeze({});

export const ignored: IgnoredType<Record<string, never>> = { form: "ignored" };
