// Each noun has a namespace of its own, in which the same few classes are declared again.
import {
  type Catalogue,
  DROPPED,
  ignored,
  Namespace,
  optional,
  type Part,
  type SimpleType,
  sequence,
  simpleType,
  type Type,
  zeroOrMore,
} from "../../../xml/schema.js";
import { dateTimeText, string } from "../../../xml/simple-types.js";

/** "2013" is the standard's own. EPRI's test harness has another envelope namespace, and some other orders. */
export const REVISIONS = ["2013", "epri"] as const;
export type Revision = (typeof REVISIONS)[number];

export interface Name {
  name: string;
  NameType?: { description?: string; name: string; NameTypeAuthority?: { description?: string; name: string } };
}

/** Annex G. */
export interface Identity {
  mRID?: string;
  Names?: Name[];
}

export interface TimeInterval {
  end?: string;
  start?: string;
}

export const integer: SimpleType<number> = simpleType({
  expected: "a whole number",
  collapse: true,
  parse: (text) => (/^[+-]?\d{1,15}$/.test(text) ? Number(text) : undefined),
  format: (value) => (Number.isSafeInteger(value) ? String(value) : undefined),
});

/** The vocabulary of one noun's table. */
export class Profile {
  readonly namespace: Namespace;

  constructor(prefix: string, uri: string) {
    this.namespace = new Namespace(prefix, uri, new Map() as Catalogue);
  }

  static of(noun: string): Profile {
    return new Profile(noun, `http://iec.ch/TC57/2011/${noun}#`);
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

  get mRID(): Part<"mRID", string, true> {
    return this.maybe("mRID", string);
  }

  get nameType(): Type<Name> {
    const described = [this.maybe("description", string), this.one("name", string)] as const;
    const authority = this.maybe("NameTypeAuthority", sequence(...described));
    return sequence(this.one("name", string), this.maybe("NameType", sequence(...described, authority)));
  }

  get names(): Part<"Names", Name[], true> {
    return this.many("Names", this.nameType);
  }

  get identity(): Type<Identity> {
    return sequence(this.mRID, this.names);
  }

  get interval(): Type<TimeInterval> {
    return sequence(...this.each(dateTimeText, "end", "start"));
  }

  /** An element that names a code in its attribute. */
  code<const N extends string>(name: N): Part<N, { ref: string }, false> {
    return this.one(name, sequence(this.namespace.attribute("ref", string, "unqualified")));
  }

  get timeSchedules(): Part<"TimeSchedule", { scheduleInterval: TimeInterval }[], true> {
    return this.many("TimeSchedule", sequence(this.one("scheduleInterval", this.interval)));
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
