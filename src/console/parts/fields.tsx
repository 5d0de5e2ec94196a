import type { ComponentChildren, VNode } from "preact";
import { useId } from "preact/hooks";
import { Fault, useFault } from "./faults.js";

interface Props<Value> {
  label: string;
  /** As the API's faults name it. */
  name?: string;
  hint?: string;
  value: Value;
  onChange(value: Value): void;
}

/** Each is a value and its text. */
export type Options = readonly (readonly [string, string])[];

export const plainOptions = (values: readonly string[]): Options => values.map((value) => [value, value]);

interface Wiring {
  id: string;
  "aria-invalid": boolean;
  "aria-describedby": string;
}

function Field(props: Pick<Props<string>, "label" | "name" | "hint"> & { children(wiring: Wiring): VNode }): VNode {
  const { label, name, hint, children } = props;
  const id = useId();
  return (
    <div class="field">
      <label for={id}>{label}</label>
      {children({ id, "aria-invalid": !!useFault(name), "aria-describedby": `${id}-fault ${id}-hint` })}
      <Fault name={name} id={`${id}-fault`} />
      {hint && <small id={`${id}-hint`}>{hint}</small>}
    </div>
  );
}

interface TextProps extends Props<string> {
  type?: "text" | "search" | "password" | "number" | "datetime-local";
  required?: boolean;
  placeholder?: string;
  min?: number;
  suggestions?: readonly string[];
}

export function TextField({ label, name, hint, onChange, suggestions, type = "text", ...input }: TextProps): VNode {
  const list = useId();
  // Preact's types want one literal type for each input.
  const kind = { type: type as "text", step: type === "number" ? "any" : undefined, list: suggestions && list };
  return (
    <Field label={label} name={name} hint={hint}>
      {(wiring) => (
        <>
          <input
            {...wiring}
            {...input}
            {...kind}
            autocomplete="off"
            onInput={(event) => onChange(event.currentTarget.value)}
          />
          {suggestions && (
            <datalist id={list}>
              {suggestions.map((each) => (
                <option key={each} value={each} />
              ))}
            </datalist>
          )}
        </>
      )}
    </Field>
  );
}

export function LinesField({ value, onChange, ...field }: Props<string>): VNode {
  return (
    <Field {...field}>
      {(wiring) => (
        <textarea {...wiring} rows={3} value={value} onInput={(event) => onChange(event.currentTarget.value)} />
      )}
    </Field>
  );
}

interface FileProps extends Omit<Props<File | undefined>, "value"> {
  accept: string;
}

export function FileField({ onChange, accept, ...field }: FileProps): VNode {
  // A browser reports no change when a mended file is chosen again.
  const forget = ({ currentTarget }: { currentTarget: HTMLInputElement }): void => {
    currentTarget.value = "";
    onChange(undefined);
  };
  return (
    <Field {...field}>
      {(wiring) => (
        <input
          {...wiring}
          type="file"
          required
          accept={accept}
          onClick={forget}
          onChange={(event) => onChange(event.currentTarget.files?.[0])}
        />
      )}
    </Field>
  );
}

export const linesIn = (text: string): string[] => text.split("\n").flatMap((line) => line.trim() || []);

export function SelectField({ value, onChange, options, ...field }: Props<string> & { options: Options }): VNode {
  return (
    <Field {...field}>
      {(wiring) => (
        <select {...wiring} value={value} onChange={(event) => onChange(event.currentTarget.value)}>
          {options.map(([each, text]) => (
            <option key={each} value={each}>
              {text}
            </option>
          ))}
        </select>
      )}
    </Field>
  );
}

export function CheckField({ label, value, onChange }: Props<boolean>): VNode {
  return (
    <label class="check">
      <input type="checkbox" checked={value} onChange={(event) => onChange(event.currentTarget.checked)} />
      <span>{label}</span>
    </label>
  );
}

/** A few radio buttons, side by side. */
export function Choice({ label, value, onChange, options }: Props<string> & { options: Options }): VNode {
  const name = useId();
  return (
    <div class="choice" role="radiogroup" aria-label={label}>
      {options.map(([each, text]) => (
        <label key={each}>
          <input type="radio" name={name} checked={each === value} onChange={() => onChange(each)} />
          {text}
        </label>
      ))}
    </div>
  );
}

export function FieldGroup({ legend, children }: { legend: string; children: ComponentChildren }): VNode {
  return (
    <fieldset>
      <legend>{legend}</legend>
      <div class="stack">{children}</div>
    </fieldset>
  );
}
