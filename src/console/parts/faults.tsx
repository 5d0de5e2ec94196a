// Puts each of the API's faults beside the field that it names.
import { type ComponentChildren, createContext, type VNode } from "preact";
import { useContext } from "preact/hooks";
import type { ApiError } from "../data/api.js";
import { Notice } from "./notice.js";

const CurrentError = createContext<ApiError | undefined>(undefined);

/** `signals[0].unit` is a fault of `signals`. */
const rootOf = (field: string): string => field.replace(/[.[].*/, "");

export function useFault(name: string | undefined): string | undefined {
  const faults = useContext(CurrentError)?.fields.filter(({ field }) => rootOf(field) === name);
  return faults?.map(({ message }) => message).join(" ") || undefined;
}

interface Props {
  error: ApiError | undefined;
  /** The names of the fields within. Any other fault is shown below them. */
  fields?: readonly string[];
  children?: ComponentChildren;
}

export function Faults({ error, fields = [], children }: Props): VNode {
  const isPlaced =
    error && error.fields.length > 0 && error.fields.every(({ field }) => fields.includes(rootOf(field)));
  return (
    <CurrentError.Provider value={error}>
      {children}
      {error && !isPlaced && <Notice tone="bad">{error.message}</Notice>}
    </CurrentError.Provider>
  );
}

export function Fault({ name, id }: { name: string | undefined; id?: string }): VNode | null {
  const fault = useFault(name);
  return fault ? (
    <small id={id} class="fault" role="alert">
      {fault}
    </small>
  ) : null;
}
