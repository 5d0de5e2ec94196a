import { useState } from "preact/hooks";

export interface Draft<Values> {
  values: Values;
  /** The properties of the field that edits one value. */
  bind<Name extends keyof Values>(name: Name): { name: Name; value: Values[Name]; onChange(value: Values[Name]): void };
  change(some: Partial<Values>): void;
}

/** What a form holds. A value that has the API's name for it gets the API's faults beside it. */
export function useDraft<Values extends object>(initial: Values): Draft<Values> {
  const [values, setValues] = useState(initial);
  const change = (some: Partial<Values>): void => setValues((last) => ({ ...last, ...some }));
  return {
    values,
    change,
    bind: (name) => ({
      name,
      value: values[name],
      onChange: (value) => setValues((last) => ({ ...last, [name]: value })),
    }),
  };
}
