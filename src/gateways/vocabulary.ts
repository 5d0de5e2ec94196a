// Short forms for a gateway's schema tables.
import {
  type Catalogue,
  DROPPED,
  ignored,
  Namespace,
  optional,
  type Part,
  type SimpleType,
  simpleType,
  type Type,
  zeroOrMore,
} from "../xml/schema.js";

export const integer: SimpleType<number> = simpleType({
  expected: "a whole number",
  collapse: true,
  parse: (text) => (/^[+-]?\d{1,15}$/.test(text) ? Number(text) : undefined),
  format: (value) => (Number.isSafeInteger(value) ? String(value) : undefined),
});

/** The elements of one namespace. */
export class Vocabulary {
  readonly namespace: Namespace;

  constructor(prefix: string, uri: string) {
    this.namespace = new Namespace(prefix, uri, new Map() as Catalogue);
  }

  root<const N extends string, T>(name: N, type: Type<T>): Part<N, T, false> {
    return this.namespace.element(name, type);
  }

  one<const N extends string, T>(name: N, type: Type<T>): Part<N, T, false> {
    return this.namespace.local(name, type);
  }

  maybe<const N extends string, T>(name: N, type: Type<T>): Part<N, T, true> {
    return optional(this.one(name, type));
  }

  many<const N extends string, T>(name: N, type: Type<T>): Part<N, T[], true> {
    return zeroOrMore(this.one(name, type));
  }

  /** Optional elements of one type, in this order. */
  each<const N extends string, T>(type: Type<T>, ...names: N[]): (N extends string ? Part<N, T, true> : never)[] {
    return names.map((name) => this.maybe(name, type)) as (N extends string ? Part<N, T, true> : never)[];
  }

  /** Elements that have no meaning at a VTN. Their content is not examined, and `unusedIn` finds them. */
  unused(names: string): Part<never, never, true>[] {
    return names.split(/\s+/).map((name) => this.many(name, ignored)) as Part<never, never, true>[];
  }
}

const isUnused = (field: unknown): boolean => Array.isArray(field) && field[0] === DROPPED;

/** The names of the `unused` elements that a decoded value holds, at any depth. */
export function unusedIn(value: unknown): string[] {
  if (typeof value !== "object" || value === null) return [];
  const names = Object.entries(value).flatMap(([name, field]) => (isUnused(field) ? name : unusedIn(field)));
  return [...new Set(names)];
}

export function withoutUnused<T>(value: T): T {
  return JSON.parse(JSON.stringify(value, (_, field) => (isUnused(field) ? undefined : field)));
}
