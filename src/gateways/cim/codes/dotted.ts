// Every CIM code is whole numbers with dots between them, and a table names each number.
import { OadrError } from "../../../protocol/errors.js";
import { quote } from "../../../xml/error.js";

export type Table = ReadonlyMap<number, string>;

/** From entries such as `8=maximum`, with space between them. */
export function table(entries: string): Table {
  return new Map([...entries.matchAll(/(-?\d+)=(\S+)/g)].map(([, value, name]) => [Number(value), name as string]));
}

/** Nothing for 0, which is "not applicable". A value that the table lacks is its field and its number. */
export function wordFor(field: string, value: number, names: Table): string {
  return value === 0 ? "" : (names.get(value) ?? `${field}=${value}`);
}

export const inWords = (words: readonly string[]): string => words.filter(Boolean).join(" ");

export interface Form<Field extends string> {
  /** With its article. */
  name: string;
  fields: readonly Field[];
  /** The field that may be negative. */
  signed?: Field;
  /** The field that may be `*`, which is read as 0. */
  wild?: Field;
}

/** Throws an `OadrError` that says what is wrong. */
export function fieldsOf<Field extends string>(code: string, form: Form<Field>): Record<Field, number> {
  const refuse = (reason: string): never => {
    throw new OadrError("invalid", `${quote(code)} is not ${form.name}: ${reason}.`);
  };
  if (code.trim() === "") refuse("it is empty");
  const texts = code.trim().split(".");
  if (texts.length !== form.fields.length) {
    refuse(`it has ${texts.length} ${texts.length === 1 ? "field" : "fields"}, not ${form.fields.length}`);
  }
  const entries = form.fields.map((field, index) => {
    const text = texts[index] as string;
    if (field === form.wild && text === "*") return [field, 0];
    if (!(field === form.signed ? /^-?\d{1,9}$/ : /^\d{1,9}$/).test(text)) {
      const expected = `${field === form.signed ? "an integer" : "a whole number"} of at most 9 digits`;
      refuse(`field ${index + 1}, ${field}, is ${text ? quote(text) : "empty"}, not ${expected}`);
    }
    // Adding 0 makes -0 plain.
    return [field, Number(text) + 0];
  });
  return Object.fromEntries(entries) as Record<Field, number>;
}
